// What needs attention: as a list, and as a line in the header of every page.

import { get, path } from "./api.js";
import { h, link, list, note, state } from "./dom.js";
import { recentFailures } from "./metrics.js";

const pageOfSubject = new Map([
  ["key", ["violations", "See the records"]],
  ["job", ["jobs", "See the jobs"]],
  ["move", ["reshard", "See the layout"]],
]);

/** The silo's status. Its findings have those of this page's own measurements added. */
export async function readStatus() {
  const status = await get(path("admin", "status"));
  const attention = [...status.attention, ...ofFailures()];
  const grave = attention.filter(isGrave);
  return { ...status, attention: [...grave, ...attention.filter(finding => !isGrave(finding))] };
}

export function attentionCard(findings) {
  const { level, words } = summaryOf(findings);
  const heading = h("h2", {}, state(words, level));
  const properties = { "aria-label": "Attention", class: `attention is-${level}` };
  return h("section", properties, heading, list(findings.map(describe)));
}

export function summaryOf(findings) {
  const count = findings.filter(isGrave).length;
  if (count === 0) {
    return { level: "good", words: "Nothing needs attention" };
  }

  const level = findings.some(finding => finding.level === "alarm") ? "alarm" : "warning";
  return { level, words: count === 1 ? "1 thing needs attention" : `${count} things need attention` };
}

function isGrave(finding) {
  return finding.level !== "notice";
}

function describe({ level, subject, problem, advice }) {
  const [page, words] = pageOfSubject.get(subject) ?? [];
  return [h("p", {}, state(level), " ", problem), note(advice, " ", page && link(words, page))];
}

function ofFailures() {
  const { unavailable, unknown } = recentFailures();
  const findings = [];
  if (unavailable > 0) {
    const advice = "If all shards are up, the silo is overloaded, or a key or an index is not ready.";
    const problem = `Calls that were unavailable in the last minute: ${unavailable}.`;
    findings.push({ level: "warning", problem, advice });
  }
  if (unknown > 0) {
    const advice = "A shard or a silo failed during writes. Callers repeat them under their idempotency keys.";
    findings.push({ level: "warning", problem: `Writes of unknown outcome in the last minute: ${unknown}.`, advice });
  }
  return findings;
}
