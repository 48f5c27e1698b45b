// Finds a record by id or by key. What is searched for stays out of the address, and so out of the browser's history.

import { get, path, print, recordOf, send } from "./api.js";
import { actions, button, card, field, h, link, note, table } from "./dom.js";
import { editor } from "./editor.js";
import { feedback } from "./feedback.js";
import { noTables } from "./tables.js";

const recordsPerPage = 20;
const previewCharacters = 160;

export async function records(query) {
  const { items } = await get(path("tables"));
  if (items.length === 0) {
    return noTables();
  }

  const chosen = items.find(item => item.name === query.get("table")) ?? items[0];
  const others = items.filter(item => item !== chosen);
  const found = h("div");
  const { lines, run } = feedback();

  async function showRecord(url) {
    found.replaceChildren();
    const answer = await send(url);
    found.append(editor(chosen.name, recordOf(answer)));
    found.querySelector("textarea").focus();
  }

  const open = url => run(() => showRecord(url));
  const search = card(`Find in ${chosen.name}`, searchForm(chosen, open), lines, linksTo(others));
  const listing = await browser(chosen, open, run);
  return [search, found, listing];
}

function linksTo(otherTables) {
  if (otherTables.length === 0) {
    return null;
  }

  const links = otherTables.map(({ name }) => [" ", link(name, "records", { table: name })]);
  return note("Other tables:", links);
}

function searchForm({ name, keys }, open) {
  const inputs = actions();
  const keyOptions = keys.map(key => h("option", {}, `key ${key.name}`));
  const findBy = h("select", { onchange: showInputs }, h("option", {}, "id"), keyOptions);

  // The first option is the id, and gives no key.
  const chosenKey = () => keys[findBy.selectedIndex - 1];

  function showInputs() {
    const key = chosenKey();
    const labels = key?.fields ?? ["id"];

    // An empty string is a key's value like any other, but it is no id.
    const fields = labels.map(label => field(label, h("input", { required: !key })));
    inputs.replaceChildren(...fields);
  }

  function onsubmit(event) {
    event.preventDefault();
    const values = [...inputs.querySelectorAll("input")].map(input => input.value);
    open(searchUrl(name, chosenKey(), values));
  }

  showInputs();
  return h("form", { onsubmit }, field("Find by", findBy), inputs, h("button", {}, "Find"));
}

function searchUrl(tableName, key, values) {
  if (!key) {
    return path("tables", tableName, "records", values[0]);
  }

  const query = new URLSearchParams(values.map(value => ["value", value]));
  return `${path("tables", tableName, "keys", key.name)}?${query}`;
}

async function browser({ name }, open, run) {
  const place = h("div");
  const prefix = h("input");
  const order = h("select", {}, h("option", { value: "asc" }, "ascending"), h("option", { value: "desc" }, "descending"));

  // A cursor fits only the listing that gave it, so what is typed counts from the next "List" on.
  let listing = {};

  function onsubmit(event) {
    event.preventDefault();
    listing = { prefix: prefix.value, order: order.value };
    run(() => showPage(""));
  }

  function rowOf(record) {
    const opener = button(record.id, () => open(path("tables", name, "records", record.id)));
    const preview = print(record.value).slice(0, previewCharacters);
    return [opener, h("code", {}, preview)];
  }

  async function showPage(from) {
    const query = new URLSearchParams({ ...listing, limit: recordsPerPage, cursor: from });
    const { items, cursor } = await get(`${path("tables", name, "records")}?${query}`);
    const next = button("Next page", () => run(() => showPage(cursor)));
    place.replaceChildren(tableOf(items.map(rowOf)), actions(cursor && next));

    // The button that had the focus is gone.
    if (from) {
      place.querySelector("button")?.focus();
    }
  }

  await run(() => showPage(""));
  const form = h("form", { onsubmit }, field("Start of the id", prefix), field("Order", order), h("button", {}, "List"));
  return card("In the order of their ids", form, place);
}

function tableOf(rows) {
  if (rows.length === 0) {
    return note("There are no records here.");
  }
  return table(["Id", "Start of the value"], rows);
}
