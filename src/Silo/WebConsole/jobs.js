import { get, path, send } from "./api.js";
import { actions, button, capitalize, card, columns, h, list, note, number, state } from "./dom.js";
import { feedback, keep } from "./feedback.js";

const kinds = [
  { name: "audit", purpose: "Checks the records against the index. It changes nothing.", manual: true },
  { name: "repair", purpose: "Claims every key that a record has and has not claimed.", manual: true },
  { name: "sweep", purpose: "Removes what dead writers and old keys have left behind.", manual: true },
  { name: "build", purpose: "Starts by itself when a key is added or dropped, and frees the rows of dropped tables." },
  { name: "mend", purpose: "Starts by itself while records await repair." },
];

export async function jobs(_, signal) {
  const cards = kinds.map(jobCard);
  const refreshAll = () => Promise.all(cards.map(job => job.refresh()));
  const problem = await keep(signal, refreshAll);
  return [problem, columns(cards.map(job => job.element))];
}

function jobCard({ name, purpose, manual }) {
  const url = path("admin", name);
  const place = h("div");
  const { lines, run } = feedback();
  const toggle = button(null, () => run(startOrCancel));
  let isRunning = false;

  async function startOrCancel() {
    await send(url, { method: isRunning ? "DELETE" : "POST" });
    await refresh();
  }

  async function refresh() {
    const job = await get(url);
    isRunning = job.state === "running" || job.state === "waiting";
    toggle.textContent = isRunning ? `Cancel ${name}` : `Start ${name}`;

    const summary = h("p", {}, state(job.state), describeProgress(job));
    const counts = Object.entries(job.counts).map(describeCount);
    place.replaceChildren(summary, note(job.waitsFor), list(counts));
  }

  const element = card(capitalize(name), note(purpose), place, manual && actions(toggle), lines);
  return { element, refresh };
}

function describeProgress(job) {
  if (!job.started) {
    return " It has never run.";
  }

  const started = new Date(job.started).toLocaleString();
  return ` Rows visited: ${number(job.rows)}. Started ${started}.`;
}

function describeCount([camelCaseName, value]) {
  const words = camelCaseName.replace(/[A-Z]/g, letter => ` ${letter.toLowerCase()}`);
  return `${words}: ${number(value)}`;
}
