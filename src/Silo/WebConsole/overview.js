// Shards, silos and regions, and charts of this silo's calls.

import { get, path } from "./api.js";
import { chart } from "./chart.js";
import { card, columns, note, state, table } from "./dom.js";
import { keep } from "./feedback.js";
import { callsBetween, scrape } from "./metrics.js";

export async function overview(_, signal) {
  const health = columns();
  const throughput = chart("Throughput", "calls/s");
  const latency = chart("Latency, 99th percentile", "ms");
  const conflicts = chart("Conflicts", "per second");
  let before;

  async function refresh() {
    const [status, now] = await Promise.all([get(path("admin", "status")), scrape()]);
    health.replaceChildren(shardsCard(status.shards), silosCard(status.silos), regionsCard(status));

    // A total that has fallen means that the silo has restarted.
    if (before && now.calls >= before.calls) {
      const calls = callsBetween(before, now);
      throughput.add(calls.perSecond);
      latency.add(calls.p99Milliseconds);
      conflicts.add(calls.conflictsPerSecond);
    }
    before = now;
  }

  const problem = await keep(signal, refresh);
  const charts = columns(throughput.element, latency.element, conflicts.element);
  const caption = note("The charts show the grain calls of the silo that serves this page, for two minutes.");
  return [problem, charts, health, caption];
}

function shardsCard(shards) {
  const rows = shards.map(shard => [shard.name, shard.role, state(shard.state)]);
  const someAreDown = shards.some(shard => shard.state === "down");
  const advice = note("The silo's log says why a shard is down. It is used again as soon as it is sound.");
  return card("Shards", table(["Shard", "Role", "State"], rows), someAreDown && advice);
}

function silosCard(silos) {
  const rows = silos.map(silo => [silo.address, state(silo.state)]);
  return card("Silos", table(["Address", "State"], rows));
}

function regionsCard({ region, regions }) {
  if (regions.length === 0) {
    return card("Regions", note("There is one region."));
  }

  const rows = [[region, "this one"], ...regions.map(otherRegionRow)];
  return card("Regions", table(["Region", "State"], rows));
}

function otherRegionRow({ name, problem }) {
  if (problem) {
    return [name, [state("down"), note(problem)]];
  }
  return [name, state("up")];
}
