import { get, path } from "./api.js";
import { card, h, link, list, note, number, table } from "./dom.js";
import { keep } from "./feedback.js";

export async function counters(query, signal) {
  const place = h("div");
  const next = h("p");
  const pageQuery = new URLSearchParams({ cursor: query.get("after") ?? "" });

  async function refresh() {
    const { items, cursor } = await get(`${path("counters")}?${pageQuery}`);
    place.replaceChildren(tableOf(items));

    // The link is made once, so that it keeps the keyboard's focus.
    if (cursor && !next.firstChild) {
      next.append(link("Next page", "counters", { after: cursor }));
    }
  }

  const problem = await keep(signal, refresh);
  return [problem, card("As this region knows them", place, next)];
}

function tableOf(items) {
  if (items.length === 0) {
    const example = h("code", {}, 'PUT /v1/counters/stock {"min": 0, "initial": 100}');
    return note("There are no counters here. Define one with ", example);
  }
  return table(["Counter", "Value", "Min", "Max", "Rights by region"], items.map(rowOf));
}

function rowOf(counter) {
  const rights = Object.entries(counter.rights).map(describeRights);
  return [counter.name, number(counter.value), describeBound(counter.min), describeBound(counter.max), list(rights)];
}

function describeBound(bound) {
  return bound === null ? "none" : number(bound);
}

function describeRights([region, { decrement, increment }]) {
  const parts = [];
  if (decrement !== null) {
    parts.push(`${number(decrement)} down`);
  }
  if (increment !== null) {
    parts.push(`${number(increment)} up`);
  }
  return `${region}: ${parts.join(", ")}`;
}
