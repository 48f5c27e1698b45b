// Runs a page's actions and refreshes, and tells how they went in lines that a screen reader announces.

import { h } from "./dom.js";

export const refreshMilliseconds = 2000;

export const pause = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds));

/** A line for a success and one for a failure, and a way to run an action that reports in them. */
export function feedback() {
  const good = h("p", { role: "status" });
  const bad = h("p", { role: "alert" });

  async function run(action) {
    good.textContent = "";
    bad.textContent = "";
    try {
      const message = await action();
      good.textContent = message ?? "";
    } catch (error) {
      bad.textContent = error.message;
    }
  }

  return { lines: [good, bad], run };
}

/** Runs a step now, and every two seconds until the page is left. Its last failure stays in the returned line. */
export async function keep(signal, step) {
  const problem = h("p", { role: "alert" });
  await step();

  // Not awaited: it goes on while the page is shown.
  repeat(signal, step, problem);
  return problem;
}

async function repeat(signal, step, problem) {
  while (true) {
    await pause(refreshMilliseconds);
    if (signal.aborted) {
      return;
    }

    try {
      await step();
      problem.textContent = "";
    } catch (error) {
      problem.textContent = `${error.message} What is shown may be out of date.`;
    }
  }
}
