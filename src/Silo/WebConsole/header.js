// The header's line on the silo's state, which is kept up to date on every page.

import { forgetKey, hasKey } from "./api.js";
import { readStatus, summaryOf } from "./attention.js";
import { state } from "./dom.js";
import { pause, refreshMilliseconds } from "./feedback.js";
import { measured } from "./metrics.js";

const summary = document.querySelector("#summary");
const signOut = document.querySelector("#sign-out");

export async function refreshHeader() {
  signOut.hidden = !hasKey();
  try {
    const [status] = await Promise.all([readStatus(), measured()]);
    const { level, words } = summaryOf(status.attention);
    summary.replaceChildren(state(words, level));
    document.body.classList.toggle("read-only", status.readOnly);
  } catch (error) {
    const isSignedOut = error.code === "unauthorized";
    summary.replaceChildren(isSignedOut ? "" : state("The silo does not answer", "alarm"));
  }
}

export async function keepHeader() {
  while (true) {
    await refreshHeader();
    await pause(refreshMilliseconds);
  }
}

signOut.onclick = () => {
  forgetKey();
  location.reload();
};
