import { get, path, send } from "./api.js";
import { actions, button, card, field, h, list, note, number, replaceIfChanged, state, table, writes } from "./dom.js";
import { feedback, keep } from "./feedback.js";
import { restock } from "./restock.js";

const countersPerPage = 50;

export async function counters(_, signal) {
  const place = h("div");
  const panel = h("div");
  const search = h("input", { type: "search" });
  const { lines, run } = feedback();

  // What is shown: the start of the names, and the name after which the page begins, if it is not the first.
  let shown = { prefix: "", after: null };

  function turnTo(page) {
    shown = page;
    run(refresh);
  }

  async function refresh() {
    const asked = shown;
    const { items, cursor } = await readPage(asked);
    if (asked !== shown) {
      return;
    }

    const next = cursor && button("Next page", () => turnTo({ ...shown, after: cursor }));
    const first = asked.after && button("First page", () => turnTo({ ...shown, after: null }));
    replaceIfChanged(place, h("div", {}, tableOf(items, asked, buttonsOf), actions(first, next)));
  }

  function buttonsOf({ name }) {
    const restocker = button("Restock", () => openRestock(name));
    restocker.ariaLabel = `Restock ${name}`;
    const deleter = button("Delete", () => run(() => remove(name)));
    deleter.ariaLabel = `Delete ${name}`;
    return writes(restocker, deleter);
  }

  function openRestock(name) {
    panel.replaceChildren(restock(name, refresh));
    panel.querySelector("input").focus();
  }

  async function remove(name) {
    const isConfirmed = confirm(`Delete the counter ${name}? This cannot be undone.`);
    if (!isConfirmed) {
      return "";
    }

    await send(path("counters", name), { method: "DELETE" });
    panel.replaceChildren();
    await refresh();
    return `Deleted ${name}.`;
  }

  function onsubmit(event) {
    event.preventDefault();
    turnTo({ prefix: search.value, after: null });
  }

  const problem = await keep(signal, refresh);
  const form = h("form", { onsubmit }, field("Start of the name", search), h("button", {}, "Search"));
  return [problem, panel, card("As this region knows them", form, lines, place)];
}

/** The list goes by name and begins after its cursor, so a counter whose name is the prefix is read by itself. */
async function readPage({ prefix, after }) {
  const query = new URLSearchParams({ cursor: after ?? prefix, limit: countersPerPage });
  const page = await get(`${path("counters")}?${query}`);
  const items = page.items.filter(counter => counter.name.startsWith(prefix));
  const cursor = items.length === page.items.length ? page.cursor : null;
  const exact = prefix !== "" && after === null ? await tryRead(prefix) : [];
  return { items: [...exact, ...items], cursor };
}

async function tryRead(name) {
  // A browser would take these for steps in the path, and no counter can be called so.
  if (name === "." || name === "..") {
    return [];
  }

  try {
    return [await get(path("counters", name))];
  } catch (error) {
    if (error.code === "not-found") {
      return [];
    }
    throw error;
  }
}

function tableOf(items, { prefix, after }, buttonsOf) {
  if (items.length > 0) {
    const rows = items.map(counter => [...rowOf(counter), buttonsOf(counter)]);
    return table(["Counter", "Value", "Minimum", "Maximum", "Room to change", ""], rows);
  }
  if (after !== null) {
    return note("There are no more.");
  }
  if (prefix !== "") {
    return note("No counter's name begins so.");
  }

  const example = h("code", {}, 'PUT /v1/counters/stock {"min": 0, "initial": 100}');
  return note("There are no counters here. Define one with ", example);
}

function rowOf(counter) {
  const value = [number(counter.value), " ", markOf(counter)];
  return [counter.name, value, describeBound(counter.min), describeBound(counter.max), describeRights(counter.rights)];
}

function markOf({ value, min, max }) {
  if ((min !== null && value < min) || (max !== null && value > max)) {
    return state("past its bound", "alarm");
  }
  if (value === min) {
    return state("at its minimum", "warning");
  }
  return value === max && state("at its maximum", "warning");
}

function describeBound(bound) {
  return bound === null ? "none" : number(bound);
}

function describeRights(rights) {
  const regions = Object.entries(rights);
  if (regions.length === 1) {
    return describeRoom(regions[0][1]);
  }
  return list(regions.map(([region, own]) => `In ${region}: ${describeRoom(own)}`));
}

function describeRoom({ decrement, increment }) {
  const parts = [];
  if (decrement !== null) {
    parts.push(`${number(decrement)} can be taken`);
  }
  if (increment !== null) {
    parts.push(`${number(increment)} can be added`);
  }
  return parts.join("; ");
}
