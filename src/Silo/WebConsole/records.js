// Finds a record by id or by key. What is searched for stays out of the address, and so out of the browser's history.

import { get, path, recordOf, send } from "./api.js";
import { actions, card, field, h, link, note } from "./dom.js";
import { editor } from "./editor.js";
import { feedback } from "./feedback.js";
import { labelOf, normalized } from "./fields.js";
import { orderChoice, pager } from "./pager.js";
import { queries } from "./queries.js";
import { noTables } from "./tables.js";

export async function records(query) {
  const { items } = await get(path("tables"));
  if (items.length === 0) {
    return noTables();
  }

  const chosen = items.find(item => item.name === query.get("table")) ?? items[0];
  const others = items.filter(item => item !== chosen);
  const found = h("div");
  const { lines, run } = feedback();

  async function showRecord(urls) {
    found.replaceChildren();
    const answer = await readFirst(urls);
    found.append(editor(chosen.name, recordOf(answer)));
    found.querySelector("textarea").focus();
  }

  const open = (...urls) => run(() => showRecord(urls));
  const search = card(`Find in ${chosen.name}`, searchForm(chosen, open), lines, linksTo(others));
  const openById = id => open(path("tables", chosen.name, "records", id));
  const listing = await browser(chosen, openById, run);
  return [search, found, queries(chosen, openById), listing];
}

/** The answer of the first of these that finds a record. */
async function readFirst([url, ...others]) {
  try {
    return await send(url);
  } catch (error) {
    if (error.code === "not-found" && others.length > 0) {
      return readFirst(others);
    }
    throw error;
  }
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
    const labels = key?.fields.map(labelOf) ?? ["id"];

    // An empty string is a key's value like any other, but it is no id.
    const fields = labels.map(label => field(label, h("input", { required: !key })));
    inputs.replaceChildren(...fields);
  }

  function onsubmit(event) {
    event.preventDefault();
    const values = [...inputs.querySelectorAll("input")].map(input => input.value);
    const key = chosenKey();
    const spellings = key ? [values, normalized(key, values)] : [values];
    open(...new Set(spellings.map(spelling => searchUrl(name, key, spelling))));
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

async function browser({ name, keys }, open, run) {
  const { place, show } = pager(keys, open, run);
  const url = path("tables", name, "records");
  const prefix = h("input");
  const { order, labelled } = orderChoice("Order");

  function onsubmit(event) {
    event.preventDefault();
    show(url, Object.entries({ prefix: prefix.value, order: order.value }));
  }

  await show(url, []);
  const form = h("form", { onsubmit }, field("Start of the id", prefix), labelled, h("button", {}, "List"));
  return card("In the order of their ids", form, place);
}
