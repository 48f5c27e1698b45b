// Keeps the secrets of ASP.NET Core Identity off the screen. The silo's IdentitySecrets has the same rule.

import { changeStrings } from "./json.js";

const secretNames = ["passwordhash", "securitystamp"];

const anyMask = /^"\(hidden(?: [0-9a-z]{6})?\)"$/;

/** A value's text with a mask for each secret, and a function that puts them back into an edited text. */
export function masked(json) {
  const secrets = new Map();
  const isUser = isOfIdentity(JSON.parse(json));

  function mask(text, steps) {
    if (!isUser || !isSecret(steps)) {
      return text;
    }

    // With a name of its own, it finds its secret again when tokens are reordered, and none in another record.
    const stand = `"(hidden ${randomName()})"`;
    secrets.set(stand, text);
    return stand;
  }

  function unmask(text, steps) {
    if (secrets.has(text) && isSecret(steps)) {
      return secrets.get(text);
    }

    const isStray = secrets.has(text) || (isSecret(steps) && anyMask.test(text));
    if (isStray) {
      throw new Error(`${text} stands for a secret only where it was shown, so nothing was saved. Move it back.`);
    }
    return text;
  }

  const text = changeStrings(json, mask);
  return { text, hasSecrets: secrets.size > 0, restore: edited => changeStrings(edited, unmask) };
}

function randomName() {
  const [random] = crypto.getRandomValues(new Uint32Array(1));
  return random.toString(36).padStart(6, "0").slice(-6);
}

function isOfIdentity(value) {
  const names = typeof value === "object" && value !== null ? Object.keys(value) : [];
  return names.some(name => secretNames.includes(name.toLowerCase()));
}

function isSecret(steps) {
  const [first, ...rest] = steps.map(step => step.toLowerCase());
  return secretNames.includes(first) || (first === "tokens" && rest[1] === "value");
}
