// Builds the page from nodes. Text only ever becomes a text node, so a record's value cannot become markup.

/** An element. Properties that begin with "aria-", and "role" and "class", become attributes. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name === "role" || name === "class" || name.startsWith("aria-")) element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...children.flat(Infinity).filter(child => child !== null && child !== undefined && child !== false));
  return element;
}

export const card = (title, ...children) => h("section", { "aria-label": title }, h("h2", {}, title), children);

export const note = (...children) => h("p", { class: "note" }, children);

export const state = word => h("span", { class: `state ${word}` }, word);

export const field = (label, control) => h("label", {}, label, control);

export const list = items => h("ul", {}, items.map(item => h("li", {}, item)));

export const number = value => BigInt(value).toLocaleString("en");

export const link = (text, page, query) => h("a", { href: `#${page}?${new URLSearchParams(query)}` }, text);

export const table = (headings, rows) => h("table", {},
  h("thead", {}, h("tr", {}, headings.map(heading => h("th", { scope: "col" }, heading)))),
  h("tbody", {}, rows.map(cells => h("tr", {}, cells.map(cell => h("td", {}, cell))))));

/** Two lines that a screen reader announces, and a way to run an action that reports in them. */
export function feedback() {
  const [good, bad] = [h("p", { role: "status" }), h("p", { role: "alert" })];
  async function run(action) {
    good.textContent = bad.textContent = "";
    try {
      good.textContent = await action() ?? "";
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
  (async () => {
    while (await new Promise(resolve => setTimeout(() => resolve(!signal.aborted), 2000))) {
      try {
        await step();
        problem.textContent = "";
      } catch (error) {
        problem.textContent = `${error.message} What is shown may be out of date.`;
      }
    }
  })();
  return problem;
}
