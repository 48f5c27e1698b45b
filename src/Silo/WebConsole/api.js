// Calls the silo's HTTP API. The API key stays in this tab's session storage.

const longestReadMilliseconds = 20_000;

// JavaScript rounds whole numbers above 2^53, which has 16 digits.
const longWholeNumber = /^-?\d{16,}$/;

// The silo writes a record's properties in this order, with no spaces.
const textBeforeValue = /^\{"id":"(?:[^"\\]|\\.)*","etag":"(?:[^"\\]|\\.)*","value":/;

export const rememberKey = key => sessionStorage.setItem("apiKey", key);

export const forgetKey = () => sessionStorage.removeItem("apiKey");

export const hasKey = () => sessionStorage.getItem("apiKey") !== null;

/** A path under /v1, with each part percent-encoded. */
export const path = (...parts) => `v1/${parts.map(encodeURIComponent).join("/")}`;

/** The answer's text. A refusal is thrown with its message and its code. */
export async function send(url, { method = "GET", body, ifMatch, idempotencyKey } = {}) {
  const headers = headersOf(ifMatch, idempotencyKey);

  // A silo that is frozen must not leave an old state on the screen as if it were the present one.
  const signal = method === "GET" ? AbortSignal.timeout(longestReadMilliseconds) : null;
  let response;
  let text;
  try {
    response = await fetch(url, { method, body, headers, signal, cache: "no-store" });
    text = await response.text();
  } catch {
    const advice = method === "GET" ? "Check that it is running." : "The change may or may not have happened.";
    throw new Error(`The silo did not answer. ${advice}`);
  }

  if (!response.ok) {
    throw refusalOf(response, text);
  }
  return text;
}

/** The answer as JSON. */
export async function get(url) {
  return parse(await send(url));
}

/** A whole number that JavaScript would round becomes a BigInt. */
export const parse = text => JSON.parse(text, readBigInt);

export const print = json => JSON.stringify(json, writeBigInt);

/** A record with its value as the stored text, because parsing and printing it again could change its numbers. */
export function recordOf(text) {
  const { id, etag, awaitingRepair } = JSON.parse(text);
  const start = textBeforeValue.exec(text)[0].length;
  const end = awaitingRepair ? text.lastIndexOf(',"awaitingRepair"') : text.length - "}".length;
  return { id, etag, awaitingRepair, text: text.slice(start, end) };
}

function headersOf(ifMatch, idempotencyKey) {
  const headers = {};
  if (hasKey()) {
    // A key that no header can carry is a wrong key, not a broken connection.
    const key = sessionStorage.getItem("apiKey").replace(/[^!-~]/g, "?");
    headers.Authorization = `Bearer ${key}`;
  }
  if (ifMatch) {
    headers["If-Match"] = ifMatch;
  }
  if (idempotencyKey) {
    headers["Idempotency-Key"] = idempotencyKey;
  }
  return headers;
}

function refusalOf(response, text) {
  if (response.headers.get("Content-Type") !== "application/problem+json") {
    return new Error(`The answer had the status ${response.status}.`);
  }

  const problem = JSON.parse(text);
  const error = new Error(problem.detail);
  error.code = problem.code;
  return error;
}

function readBigInt(_, value, context) {
  return longWholeNumber.test(context?.source) ? BigInt(context.source) : value;
}

function writeBigInt(_, value) {
  return typeof value === "bigint" ? JSON.rawJSON(`${value}`) : value;
}
