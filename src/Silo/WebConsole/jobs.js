import { get, path, send } from "./api.js";
import { card, feedback, h, keep, list, note, number, state } from "./dom.js";

const kinds = [
  { name: "audit", purpose: "Checks the records against the index. It changes nothing.", manual: true },
  { name: "repair", purpose: "Claims every key that a record has and has not claimed.", manual: true },
  { name: "sweep", purpose: "Removes what dead writers and old keys have left behind.", manual: true },
  { name: "build", purpose: "Starts by itself when a key is added or dropped." },
  { name: "mend", purpose: "Starts by itself while records await repair." },
];

export async function jobs(_, signal) {
  const cards = kinds.map(jobCard);
  const problem = await keep(signal, () => Promise.all(cards.map(job => job.refresh())));
  return [problem, h("div", { class: "columns" }, cards.map(job => job.element))];
}

function jobCard({ name, purpose, manual }) {
  const [url, place, { lines, run }] = [path("admin", name), h("div"), feedback()];
  let isRunning = false;
  const button = h("button", { onclick: () => run(() => send(url, { method: isRunning ? "DELETE" : "POST" }).then(refresh)) });
  async function refresh() {
    const job = await get(url);
    isRunning = job.state === "running" || job.state === "waiting";
    button.textContent = `${isRunning ? "Cancel" : "Start"} ${name}`;
    place.replaceChildren(
      h("p", {}, state(job.state), job.started ? ` Rows visited: ${number(job.rows)}. Started ${new Date(job.started).toLocaleString()}.` : " It has never run."),
      note(job.waitsFor),
      list(Object.entries(job.counts).map(([count, value]) => `${count.replace(/[A-Z]/g, letter => ` ${letter.toLowerCase()}`)}: ${number(value)}`)));
  }
  return { refresh, element: card(name[0].toUpperCase() + name.slice(1), note(purpose), place, manual && h("div", { class: "actions" }, button), lines) };
}
