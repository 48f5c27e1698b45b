// Adds to a counter, or takes from it.

import { parse, path, send } from "./api.js";
import { button, card, field, h, number } from "./dom.js";
import { feedback } from "./feedback.js";

// To repeat the change would only give these again.
const refusals = ["invalid", "not-found", "bound-reached", "rights-elsewhere"];

export function restock(name, changed) {
  // A change whose end is not known yet is kept under this name, also through a reload. The same change is then sent
  // under the same key, so it happens once.
  const openName = `restock/${name}`;
  const readOpen = () => JSON.parse(sessionStorage.getItem(openName));

  const amount = h("input", { inputMode: "numeric", autocomplete: "off", value: readOpen()?.digits ?? "" });
  const { lines, run } = feedback();
  let isBusy = false;

  async function press(direction) {
    if (isBusy) {
      return;
    }

    isBusy = true;
    await run(() => change(direction));
    isBusy = false;
  }

  async function change(direction) {
    const digits = amount.value.trim();
    if (!/^[1-9]\d*$/.test(digits)) {
      throw new Error("The amount must be a whole number above zero.");
    }

    const open = readOpen();
    const isRepeat = open?.direction === direction && open.digits === digits;
    const request = isRepeat ? open : { direction, digits, idempotencyKey: newKey() };
    sessionStorage.setItem(openName, JSON.stringify(request));
    const { value } = parse(await post(request));
    sessionStorage.removeItem(openName);
    amount.value = "";

    // The change is made, and a list that cannot be read must not make it look failed.
    await changed().catch(() => {});
    return `${direction === "increment" ? "Added" : "Took"} ${number(digits)}. The value is ${number(value)}.`;
  }

  async function post({ direction, digits, idempotencyKey }) {
    const request = { method: "POST", body: `{"amount":${digits}}`, idempotencyKey };
    try {
      return await send(path("counters", name, direction), request);
    } catch (error) {
      if (refusals.includes(error.code)) {
        throw error;
      }
      throw new Error(`${error.message} It is safe to press the button again.`);
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    press("increment");
  }

  const taker = button("Take", () => press("decrement"));
  taker.type = "button";
  const form = h("form", { onsubmit }, field("Amount", amount), h("button", {}, "Add"), taker);
  return card(`Restock ${name}`, form, lines);
}

function newKey() {
  const random = crypto.getRandomValues(new BigUint64Array(2));
  return `console/${random.join("-")}`;
}
