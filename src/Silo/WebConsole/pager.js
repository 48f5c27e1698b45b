// Shows a listing or a query page by page.

import { get, print } from "./api.js";
import { actions, button, field, h, note, table } from "./dom.js";

const recordsPerPage = 20;
const previewCharacters = 160;

/**
 * A place for pages, and the function that shows the first one of a route with these parameters.
 * A click on an id calls `open` with it.
 */
export function pager(open, run) {
  const place = h("div");

  function rowOf(record) {
    const opener = button(record.id, () => open(record.id));
    const preview = print(record.value).slice(0, previewCharacters);
    return [opener, h("code", {}, preview)];
  }

  async function showPage(url, parameters, from = "") {
    const query = new URLSearchParams([...parameters, ["limit", recordsPerPage], ["cursor", from]]);
    const { items, cursor } = await get(`${url}?${query}`);
    const next = button("Next page", () => run(() => showPage(url, parameters, cursor)));
    place.replaceChildren(tableOf(items.map(rowOf)), actions(cursor && next));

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

function tableOf(rows) {
  if (rows.length === 0) {
    return note("There are no records here.");
  }
  return table(["Id", "Start of the value"], rows);
}
