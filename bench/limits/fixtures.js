// The provider, the gateway and the mock host that the cases start from.
import { createHmac, randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { Readable } from 'node:stream';
import { SignJWT, exportJWK, generateKeyPair } from 'jose';
import { form, message, send } from './wire.js';

/** @import { Setup } from './capped.js' */

export const KIB = 1024;
export const REDIRECT_URI = 'https://shop.example/';
const SECRET = randomBytes(32).toString('hex');
const keys = await generateKeyPair('ES256');
const jwk = { ...(await exportJWK(keys.publicKey)), kid: 'key' };

/**
 * @template T
 * @param {number} count
 * @param {(index: number) => T} make
 * @returns {T[]}
 */
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** @type {(count: number, make: (index: number) => [string, unknown]) => Record<string, any>} */
export const members = (count, make) => Object.fromEntries(times(count, make));

/** @type {(count: number) => string} */
export const scopes = (count) => times(count, (index) => `s${index}`).join(' ');

/** Serves JWK sets at /keys/COUNT and /bytes/COUNT, never answers /silent, and elsewhere counts the body. */
export const mock = { origin: '', fetches: 0 };
const listener = http.createServer({ maxHeaderSize: 128 * KIB }, (request, response) => {
  const [, kind, count] = String(request.url).split('/');
  if (kind === 'silent') return;
  if (kind === 'keys' || kind === 'bytes') {
    mock.fetches += 1;
    const others = times(kind === 'keys' ? Number(count) - 1 : 0, (index) => ({ ...jwk, kid: String(index) }));
    const set = JSON.stringify({ keys: [...others, jwk] });
    const padding = kind === 'bytes' ? Number(count) - set.length : 0;
    const spaces = Buffer.alloc(64 * KIB, ' ');
    const pieces = times(Math.ceil(padding / spaces.length), (index) => spaces.subarray(0, padding - index * spaces.length));
    Readable.from([set, ...pieces]).pipe(response);
    return;
  }
  let bytes = 0;
  request.on('data', (chunk) => { bytes += chunk.length; }).on('end', () => response.end(String(bytes)));
});
await once(listener.listen(0, '127.0.0.1'), 'listening');
mock.origin = `http://127.0.0.1:${/** @type {import('node:net').AddressInfo} */ (listener.address()).port}`;

/**
 * @param {object} [client] changes to the client `shop`
 * @param {object} [config] further keys
 * @returns {Setup}
 */
export function provider(client, config) {
  const shop = { client_id: 'shop', client_secret: SECRET, redirect_uris: [REDIRECT_URI], grant_types: ['authorization_code', 'client_credentials'], scope: 'openid s0' };
  const clients = [{ ...shop, access_token_signed_response_alg: 'ES256', ...client }];
  return { subcommand: 'serve', config: (listen) => ({ issuer: `http://${listen}`, listen, clients, ...config }) };
}

/** @type {(path: string) => Setup} */
export const providerFetching = (path) => provider({ client_secret: undefined, token_endpoint_auth_method: 'private_key_jwt', jwks_uri: mock.origin + path });

/** @type {(fields?: Record<string, string>) => string} */
export const tokenRequest = (fields) => form('/oauth/token', { grant_type: 'client_credentials', ...fields }, { authorization: `Basic ${btoa(`shop:${SECRET}`)}` });

/** @type {(fields?: Record<string, string>) => string} */
export const authorization = (fields) => message(`/oauth/authorize?${new URLSearchParams({ client_id: 'shop', response_type: 'code', redirect_uri: REDIRECT_URI, scope: 'openid', ...fields })}`);

/** @type {(claims: import('jose').JWTPayload) => Promise<string>} */
export const signedWithKey = (claims) => new SignJWT(claims).setProtectedHeader({ alg: 'ES256', kid: 'key' }).setExpirationTime('5m').sign(keys.privateKey);

/**
 * @param {number} port
 * @returns {Promise<string>}
 */
export async function assertedRequest(port) {
  return form('/oauth/token', {
    grant_type: 'client_credentials',
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await signedWithKey({ iss: 'shop', sub: 'shop', aud: `http://127.0.0.1:${port}`, jti: randomUUID() }),
  });
}

/**
 * Opens a login page.
 * @param {number} port
 * @returns {Promise<(username: string, password: string) => string>} makes a request that posts it
 */
export async function loginForm(port) {
  const { text } = await send(port, authorization());
  const hidden = Object.fromEntries([...text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, name, value]) => [name, value]));
  const cookie = [...text.matchAll(/^set-cookie: ([^;]+)/gm)].map(([, pair]) => pair).join('; ');
  return (username, password) => form('/signin/login', { ...hidden, username, password }, { cookie });
}

/**
 * A Classic definition, for tokens that `bearer` signs.
 * @param {string} id
 * @param {object} [changes]
 * @returns {object}
 */
export function api(id, changes) {
  const proxy = { listen_path: `/${id}/`, target_url: mock.origin };
  return { api_id: id, enable_jwt: true, jwt_source: btoa(SECRET), jwt_default_policies: ['all'], proxy, ...changes };
}

/**
 * @param {object} [changes] to the API `api`
 * @param {object} [policies] besides `all`
 * @returns {Setup}
 */
export function gateway(changes, policies) {
  const all = { access_rights: { api: {} } };
  const files = { 'apps/api.json': JSON.stringify(api('api', changes)), 'policies.json': JSON.stringify({ all, ...policies }) };
  return { subcommand: 'gateway', config: (listen) => ({ gateway: { listen, access_log: 'off', token_cache_bytes: 0 } }), files };
}

/**
 * @param {string} [claims] further members, as JSON text
 * @returns {string}
 */
export function bearer(claims = '"a":1') {
  const signed = ['{"alg":"HS256"}', `{"sub":"ada",${claims}}`].map((part) => Buffer.from(part).toString('base64url')).join('.');
  return `${signed}.${createHmac('sha256', SECRET).update(signed).digest('base64url')}`;
}

/** @type {(token: string, headers?: Record<string, string>, body?: string) => string} */
export const apiCall = (token, headers, body) => message('/api/', { authorization: `Bearer ${token}`, ...headers }, body);
