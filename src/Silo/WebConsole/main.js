// Chooses the page by the address, and asks for the API key when the silo does.

import { hasKey, rememberKey } from "./api.js";
import { button, capitalize, card, field, h, note } from "./dom.js";
import { counters } from "./counters.js";
import { keepHeader, refreshHeader } from "./header.js";
import { jobs } from "./jobs.js";
import { overview } from "./overview.js";
import { records } from "./records.js";
import { reshard } from "./reshard.js";
import { tables } from "./tables.js";
import { violations } from "./violations.js";

const pages = { overview, tables, records, counters, jobs, violations, reshard };
const main = document.querySelector("main");

// Tells the page that is shown, or is still loading, that it has been left.
let leaving = new AbortController();

async function show(takesFocus) {
  leaving.abort();
  leaving = new AbortController();
  const signal = leaving.signal;

  const { name, query } = readAddress();
  document.title = `${capitalize(name)} · Uniqorn`;
  const links = Object.keys(pages).map(page => navigationLink(page, name));
  document.querySelector("nav").replaceChildren(...links);

  const content = await load(name, query, signal);
  if (signal.aborted) {
    return;
  }

  const heading = h("h1", {}, capitalize(name));
  main.replaceChildren(h("div", {}, heading, content));
  moveFocus(takesFocus);
  scrollTo(0, 0);
}

/** The address ends in "#page?query". */
function readAddress() {
  const [, given, query] = /^#?([^?]*)\??(.*)$/s.exec(location.hash);
  const name = Object.hasOwn(pages, given) ? given : "overview";
  return { name, query: new URLSearchParams(query) };
}

function navigationLink(page, currentPage) {
  const properties = { href: `#${page}` };
  if (page === currentPage) {
    properties["aria-current"] = "page";
  }
  return h("a", properties, capitalize(page));
}

async function load(name, query, signal) {
  try {
    return await pages[name](query, signal);
  } catch (error) {
    if (error.code === "unauthorized") {
      return keyForm(error);
    }
    return failure(error);
  }
}

function moveFocus(takesFocus) {
  const input = main.querySelector("[autofocus]");
  if (input) {
    input.focus({ preventScroll: true });
  } else if (takesFocus) {
    main.focus({ preventScroll: true });
  }
}

function failure(error) {
  const reason = h("p", { role: "alert" }, error.message);
  const retry = button("Try again", () => show(true));
  return card("This page could not be loaded", reason, retry);
}

function keyForm(error) {
  const key = h("input", { type: "password", required: true, autofocus: true, autocomplete: "off" });

  function onsubmit(event) {
    event.preventDefault();
    rememberKey(key.value.trim());
    show(true);
    refreshHeader();
  }

  const form = h("form", { onsubmit }, field("API key", key), h("button", {}, "Sign in"));
  return card("Sign in", whyKeyIsAsked(error), form);
}

function whyKeyIsAsked(error) {
  if (hasKey()) {
    return h("p", { role: "alert" }, error.message);
  }
  return note("Enter the silo's setting ApiKey or ReadOnlyApiKey. It is kept until this tab is closed.");
}

addEventListener("hashchange", () => show(true));
show(false);
keepHeader();
