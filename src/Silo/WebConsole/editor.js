import { path, recordOf, send } from "./api.js";
import { actions, button, card, field, h, note } from "./dom.js";
import { feedback } from "./feedback.js";

/** One record, to change or delete. Both are conditional on the ETag that was shown. */
export function editor(table, record, changed = () => {}) {
  const url = path("tables", table, "records", record.id);
  const textarea = h("textarea", { value: record.text, spellcheck: false });
  const repairMark = note();
  const { lines, run } = feedback();

  function show(latest) {
    record = latest;
    textarea.value = latest.text;
    repairMark.textContent = latest.awaitingRepair ? "It has a key that it has not claimed." : "";
  }

  async function save() {
    checkJson(textarea.value);
    const answer = await send(url, { method: "PUT", body: `{"value":${textarea.value}}`, ifMatch: record.etag });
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
    button("Save", () => run(save)),
    button("Reload", () => run(reload)),
    button("Delete", () => run(remove)),
  ];
  return card(`Record ${record.id}`, field("Value", textarea), actions(buttons), repairMark, lines);
}

function checkJson(text) {
  try {
    JSON.parse(text);
  } catch (error) {
    throw new Error(`This is not JSON: ${error.message}`);
  }
}
