import { get, path } from "./api.js";
import { card, h, link, list, note, state, table } from "./dom.js";

export const noTables = () => card("There are no tables yet",
  note("Define one from your program, or load a file:"),
  h("code", {}, `uniqorn import users.csv --table users --id id --unique email --url ${location.origin}`));

export async function tables() {
  const { items } = await get(path("tables"));
  const keyOf = key => [
    state(key.state), " ", h("strong", {}, key.name), ` on ${key.fields.join(" + ")}, ${key.match} `,
    key.state === "violated" && link("See the clashes", "violations"),
    key.state === "building" && link("See the progress", "jobs"),
  ];
  return items.length === 0 ? noTables() : card("Tables and their keys", table(
    ["Table", "Unique keys", "In an index outage"],
    items.map(item => [link(item.name, "records", { table: item.name }), item.keys.length === 0 ? "none" : list(item.keys.map(keyOf)), item.onIndexOutage])));
}
