import { get, path, print, send } from "./api.js";
import { button, card, h, link, list, note, state, table } from "./dom.js";
import { feedback } from "./feedback.js";

export function noTables() {
  const advice = note("Define one from your program, or load a file:");
  const command = `uniqorn import users.csv --table users --id id --unique email --url ${location.origin}`;
  return card("There are no tables yet", advice, h("code", {}, command));
}

export async function tables() {
  const place = h("div");
  const { lines, run } = feedback();

  async function refresh() {
    const { items } = await get(path("tables"));
    const headings = ["Table", "Unique keys", "In an index outage", "Actions"];
    const listing = card("Tables and their keys", table(headings, items.map(rowOf)));
    place.replaceChildren(items.length === 0 ? noTables() : listing);
  }

  function rowOf({ name, keys, onIndexOutage }) {
    const keyList = keys.length === 0 ? "none" : list(keys.map(describeKey));
    const dropper = button("Drop", () => run(() => drop(name)));
    dropper.ariaLabel = `Drop ${name}`;
    return [link(name, "records", { table: name }), keyList, onIndexOutage, dropper];
  }

  async function drop(name) {
    const typed = prompt(`Drop the table ${name} and all its records? This cannot be undone. Type its name to go on.`);
    if (typed === null) {
      return "";
    }
    if (typed !== name) {
      throw new Error("That is not the table's name, so nothing was dropped.");
    }

    await send(path("tables", name), { method: "DELETE" });
    await refresh();
    return `Dropped ${name}. The build job frees its rows.`;
  }

  await refresh();
  return [place, lines];
}

function describeKey(key) {
  const matches = [key.match].flat().join(" + ");
  const where = key.where ? `, where ${print(key.where)}` : "";
  const parts = [state(key.state), " ", h("strong", {}, key.name), ` on ${key.fields.join(" + ")}, ${matches}${where} `];
  if (key.state === "violated") {
    parts.push(link("See the clashes", "violations"));
  } else if (key.state === "building") {
    parts.push(link("See the progress", "jobs"));
  }
  return parts;
}
