// Builds the page from nodes. Text only ever becomes a text node, so a record's value cannot become markup.

/**
 * An element. Properties that begin with "aria-", and "role" and "class", become attributes.
 * Lists of children are flattened, and a child that is null, undefined or false is left out.
 */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (isAttribute(name)) {
      element.setAttribute(name, value);
    } else {
      element[name] = value;
    }
  }
  element.append(...children.flat(Infinity).filter(isShown));
  return element;
}

export const card = (title, ...children) => h("section", { "aria-label": title }, h("h2", {}, title), children);

export const note = (...children) => h("p", { class: "note" }, children);

/** The kind chooses the colour. */
export const state = (words, kind = words) => h("span", { class: `state ${kind}` }, words);

/** What only a key that can write is shown. */
export const writes = (...children) => h("span", { class: "writes" }, children);

export const field = (label, control) => h("label", {}, label, control);

export const button = (text, onclick) => h("button", { onclick }, text);

export const actions = (...children) => h("div", { class: "actions" }, children);

export const columns = (...children) => h("div", { class: "columns" }, children);

export const number = value => BigInt(value).toLocaleString("en");

export const capitalize = word => word[0].toUpperCase() + word.slice(1);

export const link = (text, page, query) => h("a", { href: `#${page}?${new URLSearchParams(query)}` }, text);

export function list(items) {
  const entries = items.map(item => h("li", {}, item));
  return h("ul", {}, entries);
}

export function table(headings, rows) {
  const headingCells = headings.map(heading => h("th", { scope: "col" }, heading));
  const head = h("thead", {}, h("tr", {}, headingCells));
  const body = h("tbody", {}, rows.map(tableRow));
  return h("table", {}, head, body);
}

/** Shows new content only if it looks different, and gives the keyboard its place back. */
export function replaceIfChanged(place, content) {
  if (place.firstChild?.isEqualNode(content)) {
    return;
  }

  const nameOf = control => control.ariaLabel ?? control.textContent;
  const focused = place.contains(document.activeElement) ? nameOf(document.activeElement) : null;
  place.replaceChildren(content);
  const controls = [...place.querySelectorAll("button, a")];
  controls.find(control => nameOf(control) === focused)?.focus();
}

function tableRow(contents) {
  const cells = contents.map(content => h("td", {}, content));
  return h("tr", {}, cells);
}

function isAttribute(name) {
  return name === "role" || name === "class" || name.startsWith("aria-");
}

function isShown(child) {
  return child !== null && child !== undefined && child !== false;
}
