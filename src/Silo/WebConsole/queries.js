// Queries one of a table's indexes.

import { path } from "./api.js";
import { actions, card, field, h } from "./dom.js";
import { feedback } from "./feedback.js";
import { orderChoice, pager } from "./pager.js";

/** Null if the table has no index. A click on an id calls `open` with it. */
export function queries({ name, keys, indexes }, open) {
  if (!indexes) {
    return null;
  }

  const { lines, run } = feedback();
  const { place, show } = pager(keys, open, run);
  const inputs = actions();
  const options = indexes.map(index => h("option", {}, index.name));
  const choice = h("select", { onchange: showInputs }, options);
  const { order, labelled } = orderChoice("Direction");
  const chosenIndex = () => indexes[choice.selectedIndex];

  function showInputs() {
    const index = chosenIndex();
    const values = index.fields.map(label => field(label, h("input", { name: "value" })));
    inputs.replaceChildren(...values, ...boundsOf(index.orderBy));
    place.replaceChildren();
  }

  function onsubmit(event) {
    event.preventDefault();

    // An empty value is a value like any other, and an empty bound is none.
    const given = [...inputs.querySelectorAll("input")].filter(input => input.name === "value" || input.value !== "");
    const parameters = given.map(input => [input.name, input.value]);
    show(path("tables", name, "indexes", chosenIndex().name), [...parameters, ["order", order.value]]);
  }

  showInputs();
  const form = h("form", { onsubmit }, field("Index", choice), inputs, labelled, h("button", {}, "Query"));
  return card("By an index", form, lines, place);
}

function boundsOf(orderBy) {
  if (!orderBy) {
    return [];
  }

  const bounds = [
    field(`${orderBy.field} from`, h("input", { name: "from" })),
    field(`${orderBy.field} below`, h("input", { name: "to" })),
  ];
  if (orderBy.as === "text") {
    bounds.push(field(`${orderBy.field} begins with`, h("input", { name: "prefix" })));
  }
  return bounds;
}
