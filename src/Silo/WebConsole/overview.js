// Shards, silos and regions, and charts of this silo's calls from the differences between scrapes of /metrics.

import { get, path, send } from "./api.js";
import { card, h, keep, note, state, table } from "./dom.js";

const points = 60;

export async function overview(_, signal) {
  const health = h("div", { class: "columns" });
  const charts = [chart("Throughput", "calls/s"), chart("Latency, 99th percentile", "ms"), chart("Conflicts", "per second")];
  let before;
  const problem = await keep(signal, async () => {
    const [status, now] = await Promise.all([get(path("admin", "status")), scrape()]);
    health.replaceChildren(...healthOf(status));
    if (before && now.calls >= before.calls) {
      const seconds = (now.time - before.time) / 1000;
      [(now.calls - before.calls) / seconds, percentile(before, now, 0.99), (now.conflicts - before.conflicts) / seconds].forEach((value, at) => charts[at].add(value));
    }
    before = now;
  });
  return [problem, h("div", { class: "columns" }, charts.map(({ element }) => element)), health, note("The charts show the grain calls of the silo that serves this page, for two minutes.")];
}

function healthOf({ shards, silos, region, regions }) {
  return [
    card("Shards", table(["Shard", "Role", "State"], shards.map(shard => [shard.name, shard.role, state(shard.state)])),
      shards.some(shard => shard.state === "down") && note("The silo's log says why a shard is down. It is used again as soon as it is sound.")),
    card("Silos", table(["Address", "State"], silos.map(silo => [silo.address, state(silo.state)]))),
    card("Regions", regions.length === 0
      ? note("There is one region.")
      : table(["Region", "State"], [[region, "this one"], ...regions.map(other => [other.name, other.problem ? [state("down"), note(other.problem)] : state("up")])])),
  ];
}

async function scrape() {
  const totals = { time: performance.now(), calls: 0, conflicts: 0, buckets: new Map() };
  for (const [, kind, labels, text] of (await send("metrics")).matchAll(/^uniqorn_call_duration_seconds_(bucket|count)\{(.*)\} (\d+)/gm)) {
    const value = Number(text);
    if (kind === "bucket") {
      const bound = Number(/le="([^"]*)"/.exec(labels)[1].replace("+Inf", "Infinity"));
      totals.buckets.set(bound, (totals.buckets.get(bound) ?? 0) + value);
    } else {
      totals.calls += value;
      totals.conflicts += labels.includes('outcome="conflict"') ? value : 0;
    }
  }
  return totals;
}

/** In milliseconds, by a straight line within the bucket that holds it. */
function percentile(before, now, share) {
  const rank = (now.calls - before.calls) * share;
  let [low, below] = [0, 0];
  for (const [bound, total] of now.buckets) {
    const count = total - (before.buckets.get(bound) ?? 0);
    if (rank > 0 && count >= rank) return 1000 * (bound === Infinity ? low : low + (bound - low) * (rank - below) / (count - below));
    [low, below] = [bound, count];
  }
  return 0;
}

function chart(title, unit) {
  const [svg, line] = ["svg", "polyline"].map(tag => document.createElementNS("http://www.w3.org/2000/svg", tag));
  Object.entries({ viewBox: `0 -2 ${points - 1} 104`, preserveAspectRatio: "none", "aria-hidden": "true" }).forEach(pair => svg.setAttribute(...pair));
  svg.append(line);
  const [figure, peak, values] = [h("p", { class: "figure" }, "Measuring…"), note("\u00a0"), []];
  const text = value => value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 });
  function add(value) {
    values.splice(0, values.push(value) - points);
    const most = Math.max(...values);
    line.setAttribute("points", values.map((each, at) => `${points - values.length + at},${100 - 100 * each / (most || 1)}`).join(" "));
    [figure.textContent, peak.textContent] = [`${text(value)} ${unit}`, `Peak ${text(most)}`];
  }
  return { element: card(title, figure, svg, peak), add };
}
