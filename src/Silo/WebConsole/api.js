// Calls the silo's HTTP API. The API key stays in this tab's session storage.

export const rememberKey = key => sessionStorage.setItem("apiKey", key);

export const hasKey = () => sessionStorage.getItem("apiKey") !== null;

/** A path under /v1, with each part percent-encoded. */
export const path = (...parts) => `v1/${parts.map(encodeURIComponent).join("/")}`;

/** The answer's text. A refusal is thrown with its message and its code. */
export async function send(url, { method = "GET", body, ifMatch } = {}) {
  const headers = { ...(hasKey() && { Authorization: `Bearer ${encodeKey()}` }), ...(ifMatch && { "If-Match": ifMatch }) };
  let response, text;
  try {
    response = await fetch(url, { method, body, headers, cache: "no-store" });
    text = await response.text();
  } catch {
    throw new Error(`The silo did not answer.${method === "GET" ? " Check that it is running." : " The change may or may not have happened."}`);
  }
  if (response.ok) return text;
  const problem = response.headers.get("Content-Type") === "application/problem+json" ? JSON.parse(text) : { detail: `The answer had the status ${response.status}.` };
  throw Object.assign(new Error(problem.detail), { code: problem.code });
}

/** The answer as JSON. A whole number that JavaScript would round becomes a BigInt. */
export const get = async url => JSON.parse(await send(url), (_, value, context) => (/^-?\d{16,}$/.test(context?.source) ? BigInt(context.source) : value));

export const print = json => JSON.stringify(json, (_, value) => (typeof value === "bigint" ? JSON.rawJSON(`${value}`) : value));

/** A record with its value as the stored text, because parsing and printing it again could change its numbers. */
export function recordOf(text) {
  const { id, etag, awaitingRepair } = JSON.parse(text);
  const start = /^\{"id":"(?:[^"\\]|\\.)*","etag":"(?:[^"\\]|\\.)*","value":/.exec(text)[0].length;
  return { id, etag, awaitingRepair, text: text.slice(start, awaitingRepair ? text.lastIndexOf(',"awaitingRepair"') : -1) };
}

// A key that no header can carry is a wrong key, not a broken connection.
const encodeKey = () => sessionStorage.getItem("apiKey").replace(/[^!-~]/g, "?");
