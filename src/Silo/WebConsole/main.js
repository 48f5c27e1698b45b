// Chooses the page by the address, and asks for the API key when the silo does.

import { hasKey, rememberKey } from "./api.js";
import { card, field, h, note } from "./dom.js";
import { counters } from "./counters.js";
import { jobs } from "./jobs.js";
import { overview } from "./overview.js";
import { records } from "./records.js";
import { tables } from "./tables.js";
import { violations } from "./violations.js";

const pages = { overview, tables, records, counters, jobs, violations };
const titleOf = name => name[0].toUpperCase() + name.slice(1);
const main = document.querySelector("main");
let leaving = new AbortController();

async function show(takesFocus) {
  leaving.abort();
  const { signal } = leaving = new AbortController();
  const [, given, query] = /^#?([^?]*)\??(.*)$/s.exec(location.hash);
  const name = Object.hasOwn(pages, given) ? given : "overview";
  document.title = `${titleOf(name)} · Uniqorn`;
  document.querySelector("nav").replaceChildren(...Object.keys(pages).map(page => h("a", { href: `#${page}`, ...(page === name && { "aria-current": "page" }) }, titleOf(page))));

  const content = await pages[name](new URLSearchParams(query), signal).catch(error => (error.code === "unauthorized" ? keyForm(error) : failure(error)));
  if (signal.aborted) return;
  main.replaceChildren(h("div", {}, h("h1", {}, titleOf(name)), content));
  (main.querySelector("[autofocus]") ?? (takesFocus ? main : null))?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function failure(error) {
  return card("This page could not be loaded", h("p", { role: "alert" }, error.message), h("button", { onclick: () => show(true) }, "Try again"));
}

function keyForm(error) {
  const key = h("input", { type: "password", required: true, autofocus: true, autocomplete: "off" });
  function onsubmit(event) {
    event.preventDefault();
    rememberKey(key.value.trim());
    show(true);
  }
  return card("Sign in",
    hasKey() ? h("p", { role: "alert" }, error.message) : note("Enter the silo's setting ApiKey. It is kept until this tab is closed."),
    h("form", { onsubmit }, field("API key", key), h("button", {}, "Sign in")));
}

addEventListener("hashchange", () => show(true));
show(false);
