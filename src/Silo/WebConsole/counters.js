import { get, path } from "./api.js";
import { card, h, keep, link, list, note, number, table } from "./dom.js";

export async function counters(query, signal) {
  const [place, next] = [h("div"), h("p")];
  const bound = value => (value === null ? "none" : number(value));
  const rightsOf = ([region, { decrement, increment }]) =>
    `${region}: ${[decrement !== null && `${number(decrement)} down`, increment !== null && `${number(increment)} up`].filter(Boolean).join(", ")}`;

  const problem = await keep(signal, async () => {
    const { items, cursor } = await get(`${path("counters")}?${new URLSearchParams({ cursor: query.get("after") ?? "" })}`);
    place.replaceChildren(items.length === 0
      ? note("There are no counters here. Define one with ", h("code", {}, 'PUT /v1/counters/stock {"min": 0, "initial": 100}'))
      : table(["Counter", "Value", "Min", "Max", "Rights by region"], items.map(item => [item.name, number(item.value), bound(item.min), bound(item.max), list(Object.entries(item.rights).map(rightsOf))])));

    // The link is made once, so that it keeps the keyboard's focus.
    if (cursor && !next.firstChild) next.append(link("Next page", "counters", { after: cursor }));
  });
  return [problem, card("As this region knows them", place, next)];
}
