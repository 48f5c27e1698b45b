import { get, path, recordOf, send } from "./api.js";
import { card, columns, h, note } from "./dom.js";
import { editor } from "./editor.js";

const mostGroups = 10;
const mostRecords = 6;

export async function violations() {
  const all = await readViolations();
  if (all.length === 0) {
    const hint = "Clashes show here after a key is added to a table with records, or after an accepted index outage.";
    return card("No two records share a key", note(hint));
  }

  const cards = await Promise.all(all.slice(0, mostGroups).map(groupCard));
  if (all.length <= mostGroups) {
    return cards;
  }
  return [note(`These are the first ${mostGroups}. Load the page again for more once they are resolved.`), cards];
}

async function readViolations() {
  const answer = await get(path("admin", "violations"));
  return answer.violations;
}

async function groupCard(group) {
  const verdict = h("p", { role: "status" });

  async function changed() {
    const current = await readViolations();
    const remains = current.some(other => overlaps(group, other));
    verdict.textContent = remains ? "There is still a clash." : "Resolved.";
  }

  const shownIds = group.ids.slice(0, mostRecords);
  const editors = await Promise.all(shownIds.map(id => recordCard(group.table, id, changed)));
  const kind = group.ids.length === 1 ? "key or index" : "key";
  const title = `Table ${group.table}, ${kind} ${group.key}`;
  return card(title, clashOf(group), note(adviceFor(group)), columns(editors), verdict);
}

async function recordCard(table, id, changed) {
  const url = path("tables", table, "records", id);
  let answer;
  try {
    answer = await send(url);
  } catch (error) {
    return card(`Record ${id}`, note(error.message));
  }
  return editor(table, recordOf(answer), changed);
}

function overlaps(group, other) {
  const isSameKey = other.table === group.table && other.key === group.key;
  return isSameKey && other.ids.some(id => group.ids.includes(id));
}

function clashOf({ ids, values }) {
  if (values.length === 0) {
    return null;
  }

  const marks = values.map(value => h("mark", {}, value === "" ? "empty text" : value));
  const shared = marks.map((mark, position) => [position > 0 && " + ", mark]);
  return h("p", {}, `${ids.length} records share `, shared, ", as the key compares it.");
}

function adviceFor({ ids }) {
  if (ids.length === 1) {
    return "The key or index cannot take this value. Change it.";
  }
  return "Lookups give the first. Change or delete all but one.";
}
