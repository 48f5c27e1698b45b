import { get, path, send } from "./api.js";
import { button, card, h, link, list, note, number, table } from "./dom.js";
import { feedback, keep } from "./feedback.js";

export async function counters(query, signal) {
  const place = h("div");
  const next = h("p");
  const pageQuery = new URLSearchParams({ cursor: query.get("after") ?? "" });
  const { lines, run } = feedback();

  function deleterOf({ name }) {
    const deleter = button("Delete", () => run(() => remove(name)));
    deleter.ariaLabel = `Delete ${name}`;
    return deleter;
  }

  async function remove(name) {
    const isConfirmed = confirm(`Delete the counter ${name}? This cannot be undone.`);
    if (!isConfirmed) {
      return "";
    }

    await send(path("counters", name), { method: "DELETE" });
    await refresh();
    return `Deleted ${name}.`;
  }

  async function refresh() {
    const { items, cursor } = await get(`${path("counters")}?${pageQuery}`);
    const focused = place.contains(document.activeElement) ? document.activeElement.ariaLabel : null;
    place.replaceChildren(tableOf(items, deleterOf));

    // The buttons are new, and the keyboard must not lose its place at every refresh.
    const buttons = [...place.querySelectorAll("button")];
    buttons.find(deleter => deleter.ariaLabel === focused)?.focus();

    // The link is made once, so that it keeps the keyboard's focus.
    if (cursor && !next.firstChild) {
      next.append(link("Next page", "counters", { after: cursor }));
    }
  }

  const problem = await keep(signal, refresh);
  return [problem, card("As this region knows them", place, next, lines)];
}

function tableOf(items, deleterOf) {
  if (items.length === 0) {
    const example = h("code", {}, 'PUT /v1/counters/stock {"min": 0, "initial": 100}');
    return note("There are no counters here. Define one with ", example);
  }

  const rows = items.map(counter => [...rowOf(counter), deleterOf(counter)]);
  return table(["Counter", "Value", "Min", "Max", "Rights by region", "Actions"], rows);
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
