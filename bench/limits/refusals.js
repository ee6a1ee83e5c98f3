// Each size at its limit, one over it, and a hundred times over it.
import assert from 'node:assert/strict';
import { withServer } from './capped.js';
import { KIB, REDIRECT_URI, apiCall, assertedRequest, authorization, bearer, gateway, loginForm, members, provider, providerFetching, scopes, times, tokenRequest } from './fixtures.js';
import { grouped, printHead, printRow, rounded } from './table.js';
import { BASE_HEADERS, message, send } from './wire.js';

/** @import { Setup } from './capped.js' */

const SLOWEST_REFUSAL_MS = 1000;
const BASE_BYTES = Object.entries(BASE_HEADERS).flat().join('').length;

/** @type {(count: number) => string} */
const x = (count) => 'x'.repeat(count);

/**
 * @typedef {object} Case
 * @property {string} name
 * @property {number} limit
 * @property {[string, string]} outcomes at the limit, and one over it
 * @property {(size: number) => Setup} setup
 * @property {(size: number, port: number) => string | Promise<string>} request
 */

/** @type {Case[]} */
const CASES = [
  { name: 'URL, bytes', limit: 32 * KIB, outcomes: ['200', '414'], setup: () => provider(), request: (size) => message('/oauth/jwks?'.padEnd(size, 'x')) },
  { name: 'Headers, bytes', limit: 64 * KIB, outcomes: ['200', '431'], setup: () => provider(), request: (size) => message('/oauth/jwks', { a: x(size - BASE_BYTES - 1) }) },
  { name: 'Header fields', limit: 200, outcomes: ['200', '431'], setup: () => provider(), request: (size) => message('/oauth/jwks', members(size - 2, (index) => [`h${index}`, '1'])) },
  { name: 'Provider body, bytes', limit: 128 * KIB, outcomes: ['200', '413 invalid_request'], setup: () => provider(), request: (size) => tokenRequest({ a: x(size - 'grant_type=client_credentials&a='.length) }) },
  { name: '`state`, bytes', limit: 8 * KIB, outcomes: ['200', '303 invalid_request'], setup: () => provider(), request: (size) => authorization({ state: x(size) }) },
  { name: '`nonce`, bytes', limit: KIB, outcomes: ['200', '303 invalid_request'], setup: () => provider(), request: (size) => authorization({ nonce: x(size) }) },
  { name: 'Redirect URI, bytes', limit: 4 * KIB, outcomes: ['200', '400'], setup: () => provider({ redirect_uris: [REDIRECT_URI.padEnd(4 * KIB, 'x')] }), request: (size) => authorization({ redirect_uri: REDIRECT_URI.padEnd(size, 'x') }) },
  { name: 'Scope, bytes', limit: 8 * KIB, outcomes: ['200', '400 invalid_scope'], setup: (size) => provider({ scope: x(size) }), request: (size) => tokenRequest({ scope: x(size) }) },
  { name: 'Scope, values', limit: 256, outcomes: ['200', '400 invalid_scope'], setup: () => provider({ scope: scopes(257) }), request: (size) => tokenRequest({ scope: scopes(size) }) },
  { name: 'Password, bytes (200 is the form again)', limit: KIB, outcomes: ['303', '200'], setup: () => provider({}, { users: [{ username: 'ada', password: x(KIB) }] }), request: async (size, port) => (await loginForm(port))('ada', x(size)) },
  { name: 'Fetched document, bytes', limit: KIB * KIB, outcomes: ['200', '401 invalid_client'], setup: (size) => providerFetching(`/bytes/${size}`), request: (_, port) => assertedRequest(port) },
  { name: 'Fetched keys', limit: 256, outcomes: ['200', '401 invalid_client'], setup: (size) => providerFetching(`/keys/${size}`), request: (_, port) => assertedRequest(port) },
  { name: 'Token at the gateway, bytes', limit: 32 * KIB, outcomes: ['200', '403'], setup: () => gateway(), request: (size) => apiCall(tokenOfAtLeast(size)) },
  { name: 'JSON depth', limit: 32, outcomes: ['200', '403'], setup: () => gateway(), request: (size) => apiCall(bearer(`"a":${'['.repeat(size - 1)}${']'.repeat(size - 1)}`)) },
  { name: 'JSON list', limit: 2048, outcomes: ['200', '403'], setup: () => gateway(), request: (size) => apiCall(bearer(`"a":[${times(size, () => 1)}]`)) },
  { name: "Proxied body, under an API's cap, bytes", limit: 100_000, outcomes: ['200', '400'], setup: () => gateway({ version_data: { not_versioned: true, versions: { Default: { global_size_limit: 100_000 } } } }), request: (size) => apiCall(bearer(), {}, x(size)) },
];

/** @returns {Promise<void>} */
export async function refusals() {
  printHead(['Input', 'Limit', 'At it', 'One over', '100 times'], ['Slower refusal, ms', 'Peak, MB']);
  for (const each of CASES) {
    await printRow(each.name, async () => {
      const { limit, outcomes } = each;
      const [at, over, far] = [await attempt(each, limit), await attempt(each, limit + 1), await attempt(each, 100 * limit)];
      assert.deepEqual([at.outcome, over.outcome], outcomes);
      assert.ok(far.outcome === over.outcome || far.outcome.startsWith('4'), far.outcome);
      const ms = Math.max(over.ms, far.ms);
      assert.ok(ms < SLOWEST_REFUSAL_MS, `a refusal took ${ms} ms`);
      return [grouped(limit), at.outcome, over.outcome, far.outcome, rounded(ms), Math.max(over.mb, far.mb).toFixed(0)];
    });
  }
}

/**
 * @param {Case} each
 * @param {number} size
 * @returns {Promise<{ outcome: string, ms: number, mb: number }>}
 */
async function attempt({ setup, request }, size) {
  const { result, mb } = await withServer(setup(size), async ({ port }) => {
    const text = await request(size, port);
    const started = performance.now();
    return { outcome: (await send(port, text)).outcome, ms: performance.now() - started };
  });
  return { ...result, mb };
}

/**
 * Base64 cannot make every length.
 * @param {number} bytes
 * @returns {string}
 */
function tokenOfAtLeast(bytes) {
  for (let padding = Math.floor((bytes - bearer().length) * 0.75) - 8; ; padding += 1) {
    const token = bearer(`"a":"${x(padding)}"`);
    if (token.length >= bytes) return token;
  }
}
