// The layout, the move that is under way, and a form that plans and begins another.

import { get, path, send } from "./api.js";
import { actions, button, card, field, h, list, note, number, state, table } from "./dom.js";
import { feedback, keep } from "./feedback.js";

const url = path("admin", "reshard");
const noWayBack = "A move that has begun can only be finished, and then reversed by another.";

export async function reshard(_, signal) {
  const moveCard = h("div");
  const planCard = h("div", { class: "writes" });
  let shownChoices;

  async function refresh() {
    const status = await get(url);
    moveCard.replaceChildren(status.layout.phase ? underWay(status) : settled(status));

    // The form keeps what has been ticked for as long as it offers the same.
    const { epoch, phase } = status.layout;
    const choices = JSON.stringify([epoch, status.spares]);
    if (choices !== shownChoices) {
      shownChoices = choices;
      planCard.replaceChildren(phase ? "" : planForm(status, refresh));
    }
  }

  const problem = await keep(signal, refresh);
  return [problem, moveCard, planCard];
}

function settled({ layout, advice }) {
  const tidying = advice && note(`This silo's configuration can be tidied. ${advice}`);
  return card("Layout", shardLists(layout), note("No move is under way."), tidying);
}

function underWay({ job, layout }) {
  // Without a value, the bar shows that the rows are still being counted.
  const bar = h("progress", { "aria-label": "Progress", max: 1 });
  if (job.share !== undefined) {
    bar.value = job.share;
  }

  const { rowsToMove = 0, copied = 0, checked = 0, removed = 0 } = job.counts;
  const done = `${number(copied)} copied, ${number(checked)} checked, ${number(removed)} removed`;
  const jobState = job.state === "waiting" ? "waiting" : "running";
  return card(
    "A move is under way",
    h("p", {}, state(jobState), ` Phase: ${layout.phase}. ${estimate(job)}`),
    bar,
    h("p", {}, `${number(rowsToMove)} rows to move: ${done}.`),
    job.waitsFor && h("p", { role: "alert" }, job.waitsFor),
    h("h3", {}, "It leads to"),
    shardLists(layout),
    transfers(layout),
    note(noWayBack),
  );
}

function estimate({ secondsLeft, waitsFor }) {
  if (secondsLeft === undefined || waitsFor) {
    return "";
  }
  if (secondsLeft < 120) {
    return `About ${secondsLeft} seconds left.`;
  }
  return `About ${number(Math.round(secondsLeft / 60))} minutes left.`;
}

function shardLists({ dataShards, indexShards }) {
  return list([`Data shards: ${dataShards.join(", ")}`, `Index shards: ${indexShards.join(", ")}`]);
}

function transfers(layout) {
  const rows = layout.transfers.map(one => [one.role, one.from, one.to, number(one.buckets)]);
  return table(["Role", "From", "To", "Buckets, of 4,096"], rows);
}

function planForm({ layout, spares }, refresh) {
  const names = [...new Set([...layout.dataShards, ...layout.indexShards, ...spares])];
  const data = names.map(name => checkbox(name, "data", layout.dataShards));
  const index = names.map(name => checkbox(name, "index", layout.indexShards));
  const rate = h("input", { type: "number", min: 1, placeholder: "The default" });
  const plan = h("div");
  const { lines, run } = feedback();

  function wanted() {
    const ticked = boxes => names.filter((_, position) => boxes[position].checked);
    const request = { dataShards: ticked(data), indexShards: ticked(index) };
    if (request.dataShards.length === 0 || request.indexShards.length === 0) {
      throw new Error("Tick at least one data shard and one index shard.");
    }
    return request;
  }

  async function check() {
    plan.replaceChildren();
    const request = wanted();
    const planned = await post({ ...request, dryRun: true });
    if (!planned.phase) {
      return "The layout has these shards already.";
    }

    const rows = `${planned.hasMoreRows ? "More than " : ""}${number(planned.rows ?? 0)} rows would move.`;
    const start = button("Begin the move", () => run(() => begin(request)));
    plan.replaceChildren(transfers(planned), h("p", {}, `${rows} ${noWayBack}`), actions(start));
  }

  async function begin(request) {
    await post({ ...request, rowsPerSecond: rate.value === "" ? null : Number(rate.value) });
    await refresh();
  }

  // A plan that is shown must be the one that is ticked.
  const rows = names.map((name, position) => [name, data[position], index[position]]);
  const choices = h("div", { onchange: () => plan.replaceChildren() }, table(["Shard", "Data", "Index"], rows));
  const hint = note("A new shard needs an empty database, and a name in the SpareShards of every silo.");
  const controls = h("form", { onsubmit: event => event.preventDefault() }, field("Rows per second", rate));
  controls.append(button("Check the plan", () => run(check)));
  return card("Move to other shards", hint, choices, controls, lines, plan);
}

function checkbox(name, role, members) {
  return h("input", { type: "checkbox", checked: members.includes(name), "aria-label": `${name} as ${role} shard` });
}

async function post(request) {
  const text = await send(url, { method: "POST", body: JSON.stringify(request) });
  return JSON.parse(text);
}
