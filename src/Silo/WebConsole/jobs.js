import { get, path, send } from "./api.js";
import { readStatus } from "./attention.js";
import { actions, button, capitalize, card, columns, h, list, note, number, state, writes } from "./dom.js";
import { feedback, keep } from "./feedback.js";

const kinds = [
  { name: "audit", purpose: "Checks the records against the index. It changes nothing.", manual: true },
  { name: "repair", purpose: "Claims every key that a record has and has not claimed.", manual: true },
  { name: "sweep", purpose: "Removes what dead writers and old keys have left behind.", manual: true },
  { name: "build", purpose: "Starts by itself when a key is added or dropped, and frees the rows of dropped tables." },
  { name: "mend", purpose: "Starts by itself while records await repair." },
];

export async function jobs(_, signal) {
  const cards = kinds.map(kind => jobCard(kind, refreshAll));

  async function refreshAll() {
    // The findings are read after the jobs, so that they are never older than a job that is shown as done.
    const reports = await Promise.all(kinds.map(({ name }) => get(path("admin", name))));
    const { attention } = await readStatus();
    for (const [position, report] of reports.entries()) {
      const findings = attention.filter(finding => finding.job === report.job && finding.level !== "notice");
      cards[position].show(report, findings);
    }
  }

  const problem = await keep(signal, refreshAll);
  return [problem, columns(cards.map(job => job.element))];
}

function jobCard({ name, purpose, manual }, refreshAll) {
  const url = path("admin", name);
  const place = h("div");
  const { lines, run } = feedback();
  const toggle = button(null, () => run(startOrCancel));
  let isRunning = false;

  async function startOrCancel() {
    await send(url, { method: isRunning ? "DELETE" : "POST" });
    await refreshAll();
  }

  function show(job, findings) {
    isRunning = job.state === "running" || job.state === "waiting";
    toggle.textContent = isRunning ? `Cancel ${name}` : `Start ${name}`;

    const summary = h("p", {}, stateOf(job, findings), describeProgress(job));
    const problems = findings.map(({ problem, advice }) => [h("p", { class: "alarm" }, problem), note(advice)]);
    const counts = Object.entries(job.counts).map(describeCount);
    place.replaceChildren(h("div", {}, summary, problems, list(counts)));
  }

  const element = card(capitalize(name), note(purpose), place, manual && actions(writes(toggle)), lines);
  return { element, show };
}

function stateOf(job, findings) {
  const hasFailed = job.state === "done" && findings.length > 0;
  return hasFailed ? state("found faults", "alarm") : state(job.state);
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
