import { path, recordOf, send } from "./api.js";
import { card, feedback, field, h, note } from "./dom.js";

/** One record, to change or delete. Both are conditional on the ETag that was shown. */
export function editor(table, record, changed = () => {}) {
  const url = path("tables", table, "records", record.id);
  const value = h("textarea", { value: record.text, spellcheck: false });
  const { lines, run } = feedback();
  const mark = note();
  const show = shown => {
    record = shown;
    value.value = shown.text;
    mark.textContent = shown.awaitingRepair ? "It has a key that it has not claimed." : "";
  };

  async function save() {
    try {
      JSON.parse(value.value);
    } catch (error) {
      throw new Error(`This is not JSON: ${error.message}`);
    }
    show(recordOf(await send(url, { method: "PUT", body: `{"value":${value.value}}`, ifMatch: record.etag })));
    await changed();
    return "Saved.";
  }

  async function remove() {
    if (!confirm(`Delete the record ${record.id}? This cannot be undone.`)) return "";
    await send(url, { method: "DELETE", ifMatch: record.etag });
    await changed();
    return "Deleted.";
  }

  const reload = async () => show(recordOf(await send(url)));
  show(record);
  return card(`Record ${record.id}`, field("Value", value),
    h("div", { class: "actions" }, Object.entries({ Save: save, Reload: reload, Delete: remove }).map(([name, action]) => h("button", { onclick: () => run(action) }, name))),
    mark, lines);
}
