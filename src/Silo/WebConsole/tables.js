import { get, path } from "./api.js";
import { card, h, link, list, note, state, table } from "./dom.js";

export function noTables() {
  const advice = note("Define one from your program, or load a file:");
  const command = `uniqorn import users.csv --table users --id id --unique email --url ${location.origin}`;
  return card("There are no tables yet", advice, h("code", {}, command));
}

export async function tables() {
  const { items } = await get(path("tables"));
  if (items.length === 0) {
    return noTables();
  }

  const headings = ["Table", "Unique keys", "In an index outage"];
  return card("Tables and their keys", table(headings, items.map(rowOf)));
}

function rowOf({ name, keys, onIndexOutage }) {
  const keyList = keys.length === 0 ? "none" : list(keys.map(describeKey));
  return [link(name, "records", { table: name }), keyList, onIndexOutage];
}

function describeKey(key) {
  const parts = [state(key.state), " ", h("strong", {}, key.name), ` on ${key.fields.join(" + ")}, ${key.match} `];
  if (key.state === "violated") {
    parts.push(link("See the clashes", "violations"));
  } else if (key.state === "building") {
    parts.push(link("See the progress", "jobs"));
  }
  return parts;
}
