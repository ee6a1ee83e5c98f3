// The gateway: RS256 tokens in front of nginx, beside HAProxy.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import path from 'node:path';
import { SignJWT, exportJWK, exportSPKI, generateKeyPair } from 'jose';
import { compare } from './load.js';
import { LOAD_CORE, folderWith, freePort } from './machine.js';
import { Server, startPostern } from './server.js';

/** @import { Contender, Plan, Result } from './load.js' */

export const LIVE_TOKENS = 1000;
const SCOPE = 'orders:read';
const ANSWER = '{"orders":[]}';
const keys = await generateKeyPair('RS256');

/**
 * @param {Plan} plan
 * @returns {Promise<Result[]>} Postern's, the peer's, then variants of both
 */
export async function compareGateways(plan) {
  const upstreamPort = await freePort();
  const upstream = await nginx(upstreamPort);
  const guards = [
    await postern('Postern', upstreamPort),
    await haproxy('HAProxy', upstreamPort, true),
    await postern('Postern, with its access log', upstreamPort, { access_log: 'access.log' }),
    await postern('Postern, with no token cache', upstreamPort, { token_cache_bytes: 0 }),
  ];
  for (const { url } of guards) await assertGuards(url);
  const plain = await haproxy('HAProxy, checking nothing', upstreamPort, false);

  const authorizations = await Promise.all(Array.from({ length: LIVE_TOKENS }, () => bearer()));
  const results = await compare([...guards, plain], { authorizations, expected: ANSWER }, plan);
  await upstream.stop();
  return results;
}

/**
 * A token for a caller of its own.
 * @param {{ scope?: string, expires?: string, key?: import('jose').CryptoKey }} [changes]
 * @returns {Promise<string>}
 */
async function bearer({ scope = SCOPE, expires = '1 day', key = keys.privateKey } = {}) {
  const claims = { iss: 'https://id.example', aud: 'https://api.example', sub: randomUUID(), jti: randomUUID(), client_id: 'bench', scope };
  const token = new SignJWT(claims).setProtectedHeader({ alg: 'RS256', typ: 'at+jwt', kid: 'bench' });
  return `Bearer ${await token.setIssuedAt('1 hour ago').setExpirationTime(expires).sign(key)}`;
}

/**
 * Makes sure that the gateway does the work being compared.
 * @param {string} url
 * @returns {Promise<void>}
 */
async function assertGuards(url) {
  const { privateKey: strangersKey } = await generateKeyPair('RS256');
  /** @param {string} authorization */
  const status = async (authorization) => (await fetch(url, { headers: { authorization } })).status;
  assert.equal(await status(await bearer()), 200);
  for (const fault of [{ key: strangersKey }, { expires: '5 minutes ago' }, { scope: 'other' }]) {
    assert.ok([401, 403].includes(await status(await bearer(fault))), `${url} ignores the ${Object.keys(fault)}`);
  }
}

/**
 * The API and the issuer's JWK set. It shares the load's core.
 * @param {number} port
 * @returns {Promise<Server>}
 */
async function nginx(port) {
  const jwks = JSON.stringify({ keys: [{ ...(await exportJWK(keys.publicKey)), kid: 'bench', alg: 'RS256' }] });
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path .;`);
  const folder = folderWith({
    'nginx.conf': `
      daemon off; master_process off; pid nginx.pid; user ${process.getuid?.() === 0 ? 'root' : 'nobody'};
      events { worker_connections 1024; }
      http {
        access_log off; keepalive_requests 1000000000; default_type application/json; ${temporary.join(' ')}
        server {
          listen 127.0.0.1:${port};
          location = /jwks { return 200 '${jwks}'; }
          location / { return 200 '${ANSWER}'; }
        }
      }`,
  });
  const command = ['nginx', '-p', folder, '-c', 'nginx.conf', '-e', 'stderr'];
  return Server.start({ command, core: LOAD_CORE, readyUrl: `http://127.0.0.1:${port}/` });
}

/**
 * Besides what HAProxy does, it matches a path rule and counts each caller's rate and quota.
 * @param {string} name
 * @param {number} upstreamPort
 * @param {object} [settings] keys of the gateway table
 * @returns {Promise<Contender>}
 */
async function postern(name, upstreamPort, settings) {
  const [listen, upstream] = [`127.0.0.1:${await freePort()}`, `http://127.0.0.1:${upstreamPort}`];
  const api = {
    api_id: 'orders',
    name: 'Orders',
    org_id: 'bench',
    active: true,
    enable_jwt: true,
    jwt_signing_method: 'rsa',
    jwt_source: `${upstream}/jwks`,
    scopes: { jwt: { scope_to_policy: { [SCOPE]: 'read' } } },
    version_data: { not_versioned: true, versions: { Default: { name: 'Default' } } },
    proxy: { listen_path: '/orders', target_url: upstream },
  };
  const read = {
    org_id: 'bench',
    active: true,
    rate: 1e6,
    per: 1,
    quota_max: 1e9,
    quota_renewal_rate: 3600,
    access_rights: { orders: { versions: ['Default'], allowed_urls: [{ url: '/orders', methods: ['GET'] }] } },
  };
  const config = { gateway: { listen, apis: 'apps', policies: 'policies.json', access_log: 'off', ...settings } };
  const files = { 'apps/orders.json': JSON.stringify(api), 'policies.json': JSON.stringify({ read }) };
  const server = await startPostern('gateway', `http://${listen}/hello`, config, files);
  return { name, server, url: `http://${listen}/orders` };
}

/**
 * @param {string} name
 * @param {number} upstreamPort
 * @param {boolean} checksTokens
 * @returns {Promise<Contender>}
 */
async function haproxy(name, upstreamPort, checksTokens) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/orders`;
  const server = await Server.start({
    command: ['haproxy', '-db', '-f', path.join(import.meta.dirname, 'peers/haproxy.cfg')],
    cwd: folderWith({ 'public.pem': await exportSPKI(keys.publicKey) }),
    env: { PORT: String(port), UPSTREAM_PORT: String(upstreamPort), CHECK: checksTokens ? 'yes' : 'no' },
    readyUrl: url,
  });
  return { name, server, url };
}
