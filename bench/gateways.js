// An API on nginx, a provider whose tokens are minted here, and the gateways in front of that API.
import assert from 'node:assert/strict';
import { generateKeyPairSync, randomBytes, randomUUID } from 'node:crypto';
import path from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { SignJWT } from 'jose';
import { LOAD_CORE, folderWith, freePort } from './machine.js';
import { CLIENT, Provider, SERVICE_FORM } from './providers.js';
import { Server, answers, startPostern } from './server.js';

/** @import { Load } from './load.js' */
/** @typedef {{ server: Server, url: string }} Gateway */

const ANSWER = '{"orders":[]}';
const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });

/** The settings and files with which a provider signs with the same key as `bearer`. */
export const SUPPLIED_KEY = {
  config: { keys: { supplied: [{ private_key_file: 'signing.pem', kid: 'bench', alg: 'RS256' }] } },
  files: { 'signing.pem': String(keys.privateKey.export({ type: 'pkcs8', format: 'pem' })) },
};

/** @type {(api: number) => string} */
export const pathOf = (api) => `/api-${api}/orders`;

/** @type {(mode: 'cycle' | 'once', url: string, list: string) => Load} */
export const calling = (mode, url, list) => ({ mode, url, list, expected: ANSWER });

/** @returns {Promise<Provider>} It only serves its keys and its revocations, on the load's core. */
export function startIssuer() {
  const options = { config: () => SUPPLIED_KEY.config, files: SUPPLIED_KEY.files, client: { introspect_all: true }, cores: [LOAD_CORE] };
  return Provider.postern({ alg: 'RS256', format: 'jwt' }, options);
}

/**
 * A token as the provider would give it to a person of its own.
 * @param {Provider} issuer
 * @param {{ scope?: string, expires?: string, key?: import('node:crypto').KeyObject }} [changes]
 * @returns {Promise<string>}
 */
export async function bearer(issuer, { scope = CLIENT.scope, expires = '2 hours', key = keys.privateKey } = {}) {
  const id = () => randomBytes(16).toString('base64url');
  const claims = { iss: issuer.metadata.issuer, sub: randomUUID(), aud: CLIENT.audience, jti: id(), client_id: CLIENT.id, scope, grant_id: id() };
  const token = new SignJWT(claims).setProtectedHeader({ alg: 'RS256', typ: 'at+jwt', kid: 'bench' });
  return `Bearer ${await token.setIssuedAt().setExpirationTime(expires).sign(key)}`;
}

/**
 * @param {Provider} issuer
 * @param {number} count
 * @returns {Promise<string[]>}
 */
export async function bearers(issuer, count) {
  const tokens = [];
  while (tokens.length < count) tokens.push(...await Promise.all(Array.from({ length: 1000 }, () => bearer(issuer))));
  return tokens;
}

/** @returns {Promise<number>} its port. It shares the load's core. */
export async function startApi() {
  const port = await freePort();
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path .;`);
  const cwd = folderWith({
    'nginx.conf': `
      daemon off; master_process off; pid nginx.pid; user ${process.getuid?.() === 0 ? 'root' : 'nobody'};
      events { worker_connections 4096; }
      http {
        access_log off; keepalive_requests 1000000000; default_type application/json; ${temporary.join(' ')}
        server { listen 127.0.0.1:${port}; return 200 '${ANSWER}'; }
      }`,
  });
  const command = ['nginx', '-p', cwd, '-c', 'nginx.conf', '-e', 'stderr'];
  await new Server({ command, cwd, cores: [LOAD_CORE], isReady: answers(`http://127.0.0.1:${port}/`) }).start();
  return port;
}

/**
 * Each API maps the scope to a policy of its own, with a path rule, a rate and a quota.
 * @param {string} issuer
 * @param {number} apiPort
 * @param {number} count
 * @returns {Record<string, string>}
 */
export function definitions(issuer, apiPort, count) {
  const ids = Array.from({ length: count }, (_, number) => `api-${number}`);
  /** @param {string} id */
  const api = (id) => ({
    api_id: id,
    name: id,
    org_id: 'bench',
    active: true,
    enable_jwt: true,
    jwt_signing_method: 'rsa',
    jwt_source: `${issuer}/oauth/jwks`,
    scopes: { jwt: { scope_to_policy: { [CLIENT.scope]: id } } },
    version_data: { not_versioned: true, versions: { Default: { name: 'Default' } } },
    proxy: { listen_path: `/${id}/`, target_url: `http://127.0.0.1:${apiPort}` },
  });
  /** @param {string} id */
  const policy = (id) => ({
    org_id: 'bench',
    active: true,
    rate: 1e6,
    per: 1,
    quota_max: 1e9,
    quota_renewal_rate: 3600,
    access_rights: { [id]: { versions: ['Default'], allowed_urls: [{ url: '/orders', methods: ['GET'] }] } },
  });
  return {
    ...Object.fromEntries(ids.map((id) => [`apps/${id}.json`, JSON.stringify(api(id))])),
    'policies.json': JSON.stringify(Object.fromEntries(ids.map((id) => [id, policy(id)]))),
  };
}

/**
 * `postern gateway` with its defaults, following the issuer's revocations.
 * @param {Provider} issuer
 * @param {number} apiPort
 * @param {number} [apis]
 * @returns {Promise<Gateway>}
 */
export async function startPosternGateway(issuer, apiPort, apis = 1) {
  const [listen, name] = [`127.0.0.1:${await freePort()}`, issuer.metadata.issuer];
  const gateway = { listen, issuers: [{ issuer: name, client_id: CLIENT.id, client_secret: CLIENT.secret }] };
  const server = await startPostern('gateway', `http://${listen}/ready`, { gateway }, { files: definitions(name, apiPort, apis) });
  const url = `http://${listen}${pathOf(0)}`;
  await assertChecksTokens(url, issuer);
  assert.equal(await status(url, await bearer(issuer, { scope: 'other' })), 403);
  assert.equal(await status(url.replace('/orders', '/other'), await bearer(issuer)), 403);
  await assertFollowsRevocations(url, issuer);
  return { server, url };
}

/**
 * @param {number} apiPort
 * @param {Provider} [issuer] without one it checks nothing
 * @returns {Promise<Gateway>}
 */
export async function startHaproxy(apiPort, issuer) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}${pathOf(0)}`;
  const server = await new Server({
    command: ['haproxy', '-db', '-f', path.join(import.meta.dirname, 'peers/haproxy.cfg')],
    cwd: folderWith({ 'public.pem': String(keys.publicKey.export({ type: 'spki', format: 'pem' })) }),
    env: { PORT: String(port), UPSTREAM_PORT: String(apiPort), CHECK: issuer ? 'yes' : 'no' },
    isReady: answers(url, issuer ? 403 : 200),
  }).start();
  if (issuer) await assertChecksTokens(url, issuer);
  return { server, url };
}

/** @type {(url: string, authorization: string) => Promise<number>} */
const status = async (url, authorization) => (await fetch(url, { headers: { authorization } })).status;

/** @type {(url: string, issuer: Provider) => Promise<void>} */
async function assertChecksTokens(url, issuer) {
  assert.equal(await status(url, await bearer(issuer)), 200);
  for (const fault of [{ key: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey }, { expires: '5 minutes ago' }]) {
    assert.ok([401, 403].includes(await status(url, await bearer(issuer, fault))), `${url} ignores the ${Object.keys(fault)}`);
  }
}

/** @type {(url: string, issuer: Provider) => Promise<void>} */
async function assertFollowsRevocations(url, issuer) {
  const { access_token: token } = await issuer.token(SERVICE_FORM);
  assert.equal(await status(url, `Bearer ${token}`), 200);
  await issuer.post('revocation_endpoint', { token });
  for (const deadline = Date.now() + 2000; await status(url, `Bearer ${token}`) !== 401; await pause(50)) {
    assert.ok(Date.now() < deadline, `${url} ignores revocations`);
  }
}
