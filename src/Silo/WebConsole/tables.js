import { get, path, print, send } from "./api.js";
import { button, card, h, link, list, note, state, table, writes } from "./dom.js";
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
    const headings = ["Table", "Unique keys", "Indexes", "In an index outage", ""];
    const listing = card("Tables and their keys", table(headings, items.map(rowOf)));
    place.replaceChildren(items.length === 0 ? noTables() : listing);
  }

  function rowOf({ name, keys, indexes = [], onIndexOutage }) {
    const dropper = button("Drop", () => run(() => drop(name)));
    dropper.ariaLabel = `Drop ${name}`;
    const opener = link(name, "records", { table: name });
    return [opener, describeAll(keys), describeAll(indexes), onIndexOutage, writes(dropper)];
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

function describeAll(rules) {
  return rules.length === 0 ? "none" : list(rules.map(describe));
}

/** For a key or an index. */
function describe(rule) {
  const matches = [rule.match].flat().join(" + ");
  const fields = rule.fields.length === 0 ? " on no field" : ` on ${rule.fields.join(" + ")}, ${matches}`;
  const order = rule.orderBy ? `, by ${rule.orderBy.field} as ${rule.orderBy.as}` : "";
  const where = rule.where ? `, where ${print(rule.where)}` : "";
  const parts = [state(rule.state), " ", h("strong", {}, rule.name), `${fields}${order}${where} `];
  if (rule.state === "violated") {
    parts.push(link("See the clashes", "violations"));
  } else if (rule.state === "building") {
    parts.push(link("See the progress", "jobs"));
  }
  return parts;
}
