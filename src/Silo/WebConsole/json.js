// Lays JSON out as text. To parse and print it would round its numbers and reorder its properties.

// A string, a sign, or a number or a word.
const token = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]|[^\s{}[\],:"]+/g;

const indentation = "  ";

const opens = text => text === "{" || text === "[";
const closes = text => text === "}" || text === "]";

/** All of these take valid JSON. */
const tokensOf = json => json.match(token);

export const compact = json => tokensOf(json).join("");

export function indent(json) {
  const tokens = tokensOf(json);
  const parts = [];
  let depth = 0;
  for (const [position, text] of tokens.entries()) {
    const before = tokens[position - 1];
    if (closes(text)) {
      depth--;
    }

    const isEmpty = opens(before) && closes(text);
    const beginsLine = before === "," || opens(before) || closes(text);
    if (beginsLine && !isEmpty) {
      parts.push("\n", indentation.repeat(depth));
    }

    parts.push(text === ":" ? ": " : text);
    if (opens(text)) {
      depth++;
    }
  }
  return parts.join("");
}

/**
 * The compact text, with whatever `change` gives for each value that is a string. That gets the string with its quotes,
 * and the steps to it, in which * stands for any position in an array.
 */
export function changeStrings(json, change) {
  const tokens = tokensOf(json);
  const steps = [];
  const parts = [];
  for (const [position, text] of tokens.entries()) {
    const isName = tokens[position + 1] === ":";
    if (opens(text)) {
      steps.push("*");
    } else if (closes(text)) {
      steps.pop();
    } else if (isName) {
      steps[steps.length - 1] = JSON.parse(text);
    }

    const isString = text.startsWith('"') && !isName;
    parts.push(isString ? change(text, steps) : text);
  }
  return parts.join("");
}
