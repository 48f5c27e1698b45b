// This silo's calls, from the differences between scrapes of /metrics. They are measured on every page.

import { send } from "./api.js";
import { pause, refreshMilliseconds } from "./feedback.js";

const millisecondsPerSecond = 1000;
const durationLine = /^uniqorn_call_duration_seconds_(bucket|count)\{(.*)\} (\d+)/gm;

// So that a chart has a point as soon as it is shown.
const firstMilliseconds = 200;

// Ten minutes.
const mostPoints = 300;

const recentSeconds = 60;

const points = [];
let latest = null;
let firstPoint = null;

/** The points so far, the oldest first. One that has only its time is a gap. The first call starts the measuring. */
export async function measured() {
  firstPoint ??= start();
  try {
    await firstPoint;
  } catch (error) {
    firstPoint = null;
    throw error;
  }
  return points;
}

/** Since the silo started. */
export const totalFailures = () => ({ unavailable: latest?.unavailable ?? 0, unknown: latest?.unknown ?? 0 });

/** In the last minute, or since the measuring began. */
export function recentFailures() {
  const since = Date.now() / millisecondsPerSecond - recentSeconds;
  const recent = points.filter(point => point.seconds > since && point.failures);
  const sum = name => recent.reduce((total, point) => total + point.failures[name], 0);
  return { unavailable: sum("unavailable"), unknown: sum("unknown") };
}

async function start() {
  latest = await scrape();
  await pause(firstMilliseconds);
  await measure();

  // Not awaited: it goes on while the console is open.
  keepMeasuring();
}

async function keepMeasuring() {
  while (true) {
    await pause(refreshMilliseconds);
    await measure();
  }
}

async function measure() {
  const before = latest;
  const now = await scrape().catch(() => null);

  // A total that has fallen means that the silo has restarted.
  const isComparable = now !== null && now.calls >= before.calls;
  points.push({ seconds: Date.now() / millisecondsPerSecond, ...(isComparable ? between(before, now) : {}) });
  if (points.length > mostPoints) {
    points.shift();
  }
  latest = now ?? before;
}

/** The totals since the silo started. For each bound in seconds, a bucket counts the calls that took no longer. */
async function scrape() {
  const text = await send("metrics");
  const buckets = new Map();
  const outcomes = new Map();
  let calls = 0;
  for (const [, kind, labels, digits] of text.matchAll(durationLine)) {
    const count = Number(digits);
    if (kind === "bucket") {
      addTo(buckets, boundOf(labels), count);
    } else {
      calls += count;
      addTo(outcomes, /outcome="([^"]*)"/.exec(labels)[1], count);
    }
  }

  const of = outcome => outcomes.get(outcome) ?? 0;
  const failures = { conflicts: of("conflict"), unavailable: of("unavailable"), unknown: of("outcome-unknown") };
  return { time: performance.now(), calls, buckets, ...failures };
}

function addTo(totals, key, count) {
  totals.set(key, (totals.get(key) ?? 0) + count);
}

function between(before, now) {
  const seconds = (now.time - before.time) / millisecondsPerSecond;
  const growthOf = name => Math.max(0, now[name] - before[name]);
  return {
    calls: growthOf("calls") / seconds,
    conflicts: growthOf("conflicts") / seconds,
    unavailable: growthOf("unavailable") / seconds,
    unknown: growthOf("unknown") / seconds,
    p99: millisecondsPerSecond * percentile(before, now, 0.99),
    failures: { unavailable: growthOf("unavailable"), unknown: growthOf("unknown") },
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
