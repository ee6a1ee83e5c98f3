// Helpers for JSON values.

/** HTTP/2's headers have no prototype. */
export const isObject = (value) => typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value));

/** Objects are merged, later ones over earlier ones. Any other value, a list too, replaces what was there. */
export function merge(...parts) {
  const merged = {};
  for (const [key, value] of parts.flatMap((part) => Object.entries(part ?? {}))) {
    merged[key] = isObject(value) && isObject(merged[key]) ? merge(merged[key], value) : value;
  }
  return merged;
}

/** A copy in which `change` has been applied to each text, keys included. */
export function mapText(value, change) {
  if (typeof value === 'string') return change(value);
  if (Array.isArray(value)) return value.map((item) => mapText(item, change));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [change(key), mapText(item, change)]));
}

export function jsonOrText(text) {
  try {
    return /^\s*[[{]/.test(text) ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

/** The bytes and headers of a message whose `body` is text, bytes or a JSON value. */
export function encodeBody({ headers = {}, body }) {
  const isJson = isObject(body) || Array.isArray(body);
  const lowered = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]));
  const all = Object.entries({ ...(isJson && { 'content-type': 'application/json' }), ...lowered });
  return { headers: Object.fromEntries(all.filter(([, value]) => value !== undefined)), body: isJson ? JSON.stringify(body) : body };
}
