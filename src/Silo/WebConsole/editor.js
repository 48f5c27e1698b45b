import { path, recordOf, send } from "./api.js";
import { actions, button, card, field, h, note, writes } from "./dom.js";
import { feedback } from "./feedback.js";
import { indent } from "./json.js";
import { masked } from "./secrets.js";

const fewestRows = 6;
const mostRows = 24;

/** One record, to change or delete. Both are conditional on the ETag that was shown. */
export function editor(table, record, changed = () => {}) {
  const url = path("tables", table, "records", record.id);
  const textarea = h("textarea", { spellcheck: false });
  const repairMark = note();
  const secretsMark = note();
  const { lines, run } = feedback();
  let shown;

  function show(latest) {
    record = latest;
    shown = masked(latest.text);
    textarea.value = indent(shown.text);
    textarea.rows = Math.min(Math.max(textarea.value.split("\n").length, fewestRows), mostRows);
    secretsMark.textContent = shown.hasSecrets ? "Secrets are hidden. Each stays as it is, unless you replace it." : "";
    repairMark.textContent = latest.awaitingRepair ? "It has a key that it has not claimed." : "";
  }

  async function save() {
    checkJson(textarea.value);
    const value = shown.restore(textarea.value);
    const answer = await send(url, { method: "PUT", body: `{"value":${value}}`, ifMatch: record.etag });
    show(recordOf(answer));
    await changed();
    return "Saved.";
  }

  async function reload() {
    const answer = await send(url);
    show(recordOf(answer));
  }

  async function remove() {
    const isConfirmed = confirm(`Delete the record ${record.id}? This cannot be undone.`);
    if (!isConfirmed) {
      return "";
    }

    await send(url, { method: "DELETE", ifMatch: record.etag });
    await changed();
    return "Deleted.";
  }

  show(record);
  const buttons = [
    writes(button("Save", () => run(save))),
    button("Reload", () => run(reload)),
    writes(button("Delete", () => run(remove))),
  ];
  return card(`Record ${record.id}`, field("Value", textarea), actions(buttons), secretsMark, repairMark, lines);
}

function checkJson(text) {
  try {
    JSON.parse(text);
  } catch (error) {
    throw new Error(`This is not JSON: ${error.message}`);
  }
}
