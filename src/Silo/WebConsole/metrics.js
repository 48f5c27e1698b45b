// This silo's calls, from the differences between scrapes of /metrics.

import { send } from "./api.js";

const millisecondsPerSecond = 1000;
const durationLine = /^uniqorn_call_duration_seconds_(bucket|count)\{(.*)\} (\d+)/gm;

/** The totals since the silo started. For each bound in seconds, a bucket counts the calls that took no longer. */
export async function scrape() {
  const totals = { time: performance.now(), calls: 0, conflicts: 0, buckets: new Map() };
  const text = await send("metrics");
  for (const [, kind, labels, digits] of text.matchAll(durationLine)) {
    const count = Number(digits);
    if (kind === "bucket") {
      const bound = boundOf(labels);
      const soFar = totals.buckets.get(bound) ?? 0;
      totals.buckets.set(bound, soFar + count);
    } else {
      totals.calls += count;
      if (labels.includes('outcome="conflict"')) {
        totals.conflicts += count;
      }
    }
  }
  return totals;
}

export function callsBetween(before, now) {
  const seconds = (now.time - before.time) / millisecondsPerSecond;
  return {
    perSecond: (now.calls - before.calls) / seconds,
    p99Milliseconds: millisecondsPerSecond * percentile(before, now, 0.99),
    conflictsPerSecond: (now.conflicts - before.conflicts) / seconds,
  };
}

function boundOf(labels) {
  const [, bound] = /le="([^"]*)"/.exec(labels);
  return Number(bound.replace("+Inf", "Infinity"));
}

/** In seconds, by a straight line within the bucket that holds it. */
function percentile(before, now, share) {
  const rank = (now.calls - before.calls) * share;
  if (rank <= 0) {
    return 0;
  }

  let lowerBound = 0;
  let callsBelow = 0;
  for (const [bound, total] of now.buckets) {
    const callsUpToBound = total - (before.buckets.get(bound) ?? 0);
    if (callsUpToBound >= rank) {
      if (bound === Infinity) {
        return lowerBound;
      }

      const width = bound - lowerBound;
      const callsInBucket = callsUpToBound - callsBelow;
      return lowerBound + (width * (rank - callsBelow)) / callsInBucket;
    }

    lowerBound = bound;
    callsBelow = callsUpToBound;
  }
  return 0;
}
