// Shows a listing or a query page by page.

import { get, parse, print } from "./api.js";
import { actions, button, field, h, note, table } from "./dom.js";
import { describeKey } from "./fields.js";
import { masked } from "./secrets.js";

const recordsPerPage = 20;
const mostKeyColumns = 5;
const cellCharacters = 100;

/**
 * A place for pages, and the function that shows the first one of a route with these parameters.
 * Each of the keys has a column, and a click on an id calls `open` with it.
 */
export function pager(keys, open, run) {
  const shownKeys = keys.slice(0, mostKeyColumns);
  const place = h("div");

  function rowOf(record) {
    const opener = button(record.id, () => open(record.id));
    const { text } = masked(print(record.value));
    const value = parse(text);
    const ofKeys = shownKeys.map(key => shorten(describeKey(key, value)));
    return [opener, ...ofKeys, h("code", {}, shorten(text))];
  }

  async function showPage(url, parameters, from = "") {
    const query = new URLSearchParams([...parameters, ["limit", recordsPerPage], ["cursor", from]]);
    const { items, cursor } = await get(`${url}?${query}`);
    const next = button("Next page", () => run(() => showPage(url, parameters, cursor)));
    place.replaceChildren(tableOf(shownKeys, items.map(rowOf)), actions(cursor && next));

    // The button that had the focus is gone.
    if (from) {
      place.querySelector("button")?.focus();
    }
  }

  function show(url, parameters) {
    // If it fails, the answer to an earlier question must not stay.
    place.replaceChildren();
    return run(() => showPage(url, parameters));
  }

  return { place, show };
}

export function orderChoice(label) {
  const ascending = h("option", { value: "asc" }, "ascending");
  const descending = h("option", { value: "desc" }, "descending");
  const order = h("select", {}, ascending, descending);
  return { order, labelled: field(label, order) };
}

function shorten(text) {
  return text.length > cellCharacters ? `${text.slice(0, cellCharacters)}…` : text;
}

function tableOf(keys, rows) {
  if (rows.length === 0) {
    return note("There are no records here.");
  }
  return table(["Id", ...keys.map(key => key.name), "Start of the value"], rows);
}
