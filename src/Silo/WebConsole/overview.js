// What needs attention, charts of this silo's calls, and the shards, silos and regions.

import { attentionCard, readStatus } from "./attention.js";
import { chart } from "./chart.js";
import { card, columns, h, list, note, number, replaceIfChanged, state, table } from "./dom.js";
import { keep } from "./feedback.js";
import { measured, totalFailures } from "./metrics.js";

export async function overview(_, signal) {
  const attention = h("div");
  const shards = h("div");
  const cluster = h("div");
  const charts = chartsOf(signal);

  async function refresh() {
    let status;
    try {
      [status] = await Promise.all([readStatus(), charts.draw()]);
    } catch (error) {
      // A silo that does not answer must not go on looking well.
      attention.replaceChildren();
      throw error;
    }

    replaceIfChanged(attention, attentionCard(status.attention));
    replaceIfChanged(shards, shardsCard(status));
    replaceIfChanged(cluster, columns(silosCard(status), regionsCard(status)));
  }

  const problem = await keep(signal, refresh);
  const caption = note("The charts show this silo's calls since the console was opened, for up to ten minutes.");
  return [problem, attention, charts.element, caption, shards, cluster];
}

function chartsOf(signal) {
  const failureLines = [
    { label: "unavailable", name: "unavailable", colour: "--bad" },
    { label: "outcome-unknown", name: "unknown", colour: "--busy" },
  ];
  const failures = chart("Failures a second", failureLines, signal);
  const others = [
    chart("Throughput", [{ label: "calls a second", name: "calls", colour: "--accent" }], signal),
    chart("Latency, 99th percentile", [{ label: "ms", name: "p99", colour: "--accent" }], signal),
    chart("Conflicts", [{ label: "a second", name: "conflicts", colour: "--accent" }], signal),
  ];

  async function draw() {
    const points = await measured();
    const { unavailable, unknown } = totalFailures();
    const totals = `${number(unavailable)} unavailable, ${number(unknown)} outcome-unknown`;
    failures.draw(points, `Since the silo started: ${totals}`);
    others.forEach(other => other.draw(points));
  }

  const cards = [failures, ...others].map(one => one.element);
  return { element: h("div", { class: "charts" }, cards), draw };
}

/** The status has a shard once for each role. Two databases may have one name, if their roles differ. */
function shardsCard({ shards, move }) {
  const byShard = Map.groupBy(shards, shard => JSON.stringify([shard.name, shard.provider]));
  const rows = [...byShard.values()].map(shardRow);
  const headings = ["Shard", "State", "Provider", "Roles", move ? "Share after the move" : "Share"];
  return card("Shards", table(headings, rows));
}

function shardRow(roles) {
  const [{ name, provider }] = roles;
  const states = describeEach(roles, role => role.state, state);
  const shares = describeEach(roles, role => role.share, percentOf);
  return [name, states, provider ?? "not configured", roles.map(role => role.role).join(", "), shares];
}

/** Once if the roles agree, and otherwise for each. */
function describeEach(roles, valueOf, describe) {
  const values = new Set(roles.map(valueOf));
  if (values.size === 1) {
    return describe(valueOf(roles[0]));
  }
  return list(roles.map(role => [`${role.role}: `, describe(valueOf(role))]));
}

function percentOf(share) {
  return share === null ? "not known yet" : share.toLocaleString("en", { style: "percent", maximumFractionDigits: 1 });
}

function silosCard({ silos, version, format }) {
  const rows = silos.map(silo => [silo.address, state(silo.state)]);
  const versions = note(`This one has version ${version}. The stored format is ${format ?? "not known yet"}.`);
  return card("Silos", table(["Address", "State"], rows), versions);
}

function regionsCard({ region, regions }) {
  if (regions.length === 0) {
    return card("Regions", note("There is one region."));
  }

  const others = regions.map(({ name, problem }) => [name, state(problem ? "down" : "up")]);
  return card("Regions", table(["Region", "State"], [[region, "this one"], ...others]));
}
