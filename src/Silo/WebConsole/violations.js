import { get, path, recordOf, send } from "./api.js";
import { card, h, note } from "./dom.js";
import { editor } from "./editor.js";

const mostGroups = 10;
const mostRecords = 6;

export async function violations() {
  const all = await read();
  return all.length === 0
    ? card("No two records share a key", note("Clashes show here after a key is added to a table with records, or after an accepted index outage."))
    : [all.length > mostGroups && note(`These are the first ${mostGroups}. Load the page again for more once they are resolved.`), await Promise.all(all.slice(0, mostGroups).map(group))];
}

const read = async () => (await get(path("admin", "violations"))).violations;

async function group({ table, key, ids }) {
  const verdict = h("p", { role: "status" });
  async function changed() {
    const remains = (await read()).some(other => other.table === table && other.key === key && other.ids.some(id => ids.includes(id)));
    verdict.textContent = remains ? "There is still a clash." : "Resolved.";
  }
  const editors = await Promise.all(ids.slice(0, mostRecords).map(id => send(path("tables", table, "records", id)).then(
    text => editor(table, recordOf(text), changed),
    error => card(`Record ${id}`, note(error.message)))));
  return card(`Table ${table}, key ${key}`,
    note(ids.length === 1 ? "The key cannot be derived from this value. Change it." : `${ids.length} records share a value, and lookups give the first. Change or delete all but one.`),
    h("div", { class: "columns" }, editors), verdict);
}
