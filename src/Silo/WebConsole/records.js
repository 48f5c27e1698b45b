// Finds a record by id or by key. What is searched for stays out of the address, and so out of the browser's history.

import { get, path, print, recordOf, send } from "./api.js";
import { card, feedback, field, h, link, note, table } from "./dom.js";
import { editor } from "./editor.js";
import { noTables } from "./tables.js";

export async function records(query) {
  const { items } = await get(path("tables"));
  if (items.length === 0) return noTables();
  const chosen = items.find(item => item.name === query.get("table")) ?? items[0];
  const [found, { lines, run }] = [h("div"), feedback()];
  const open = url => run(async () => {
    found.replaceChildren();
    found.append(editor(chosen.name, recordOf(await send(url))));
    found.querySelector("textarea").focus();
  });
  const others = items.filter(item => item !== chosen).map(item => [" ", link(item.name, "records", { table: item.name })]);
  return [card(`Find in ${chosen.name}`, searchForm(chosen, open), lines, others.length > 0 && note("Other tables:", others)), found, await browser(chosen, open, run)];
}

function searchForm({ name, keys }, open) {
  const inputs = h("div", { class: "actions" });
  const by = h("select", {}, h("option", {}, "id"), keys.map(key => h("option", {}, `key ${key.name}`)));
  const key = () => keys[by.selectedIndex - 1];
  by.onchange = () => inputs.replaceChildren(...(key()?.fields ?? ["id"]).map(label => field(label, h("input", { required: !key() }))));
  by.onchange();
  function onsubmit(event) {
    event.preventDefault();
    const values = [...inputs.querySelectorAll("input")].map(input => input.value);
    open(key() ? `${path("tables", name, "keys", key().name)}?${new URLSearchParams(values.map(value => ["value", value]))}` : path("tables", name, "records", values[0]));
  }
  return h("form", { onsubmit }, field("Find by", by), inputs, h("button", {}, "Find"));
}

async function browser({ name }, open, run) {
  const place = h("div");
  async function showPage(from) {
    const { items, cursor } = await get(`${path("tables", name, "records")}?limit=20&cursor=${from}`);
    const rows = items.map(item => [h("button", { onclick: () => open(path("tables", name, "records", item.id)) }, item.id), h("code", {}, print(item.value).slice(0, 160))]);
    place.replaceChildren(
      rows.length === 0 ? note("There are no records here.") : table(["Id", "Start of the value"], rows),
      h("div", { class: "actions" }, cursor && h("button", { onclick: () => run(() => showPage(cursor)) }, "Next page")));
    if (from) place.querySelector("button")?.focus();
  }
  await run(() => showPage(""));
  return card("In the order of their ids", place);
}
