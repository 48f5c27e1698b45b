// The fields of keys, as an operator knows them.

import { print } from "./api.js";

// Identity keeps its keys in upper case, beside the text as it was typed.
const typedFields = new Map([
  ["emailKey", "email"],
  ["normalizedUserName", "userName"],
  ["normalizedName", "name"],
]);

export const labelOf = field => typedFields.get(field) ?? field;

/** The values as Identity would have stored them; the same, for a key that is not one of its own. */
export function normalized(key, values) {
  return values.map((value, position) => (typedFields.has(key.fields[position]) ? upperCase(value) : value));
}

/** What a value has in a key's fields, as one line. */
export function describeKey(key, value) {
  const parts = key.fields.map(field => describeField(field, value));
  return parts.every(part => part === "") ? "" : parts.join(" + ");
}

function describeField(field, value) {
  const asTyped = valuesAt(value, stepsOf(labelOf(field)));
  const found = asTyped.length > 0 ? asTyped : valuesAt(value, stepsOf(field));
  return found.map(item => (typeof item === "string" ? item : print(item))).join(", ");
}

function stepsOf(field) {
  if (!field.startsWith("/")) {
    return [field];
  }

  const steps = field.split("/").slice(1);
  return steps.map(step => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

function valuesAt(value, [step, ...rest]) {
  if (step === undefined) {
    return [value].flat().filter(item => item !== null);
  }
  if (step === "*" && Array.isArray(value)) {
    return value.flatMap(element => valuesAt(element, rest));
  }

  const hasStep = typeof value === "object" && value !== null && Object.hasOwn(value, step);
  return hasStep ? valuesAt(value[step], rest) : [];
}

/** As .NET does it: letter by letter, so that ß stays, and so do the dotless i and the long s. */
function upperCase(text) {
  const letters = [...text.trim().normalize()];
  return letters.map(upperLetter).join("");
}

function upperLetter(letter) {
  const upper = letter.toUpperCase();
  const stays = upper.length !== letter.length || letter === "ı" || letter === "ſ";
  return stays ? letter : upper;
}
