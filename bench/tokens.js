// Token issue: client_credentials for a signed JWT, beside oidc-provider.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import path from 'node:path';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { compare } from './load.js';
import { freePort } from './machine.js';
import { Server, startPostern } from './server.js';

/** @import { Contender, Plan, Result } from './load.js' */
/** @typedef {'ES256' | 'RS256'} Alg */

const CLIENT = { id: 'bench', secret: randomBytes(32).toString('hex'), scope: 'orders:read', audience: 'https://api.example' };
const AUTHORIZATION = `Basic ${btoa(`${CLIENT.id}:${CLIENT.secret}`)}`;
const FORM = new URLSearchParams({ grant_type: 'client_credentials', scope: CLIENT.scope });

/**
 * @param {Alg} alg
 * @param {Plan} plan
 * @returns {Promise<Result[]>} Postern's, then the peer's
 */
export async function compareTokenIssue(alg, plan) {
  const contenders = [await postern(alg), await oidcProvider(alg)];
  return compare(contenders, { authorizations: [AUTHORIZATION], form: String(FORM), expected: '"access_token":"ey' }, plan);
}

/**
 * @param {Alg} alg
 * @returns {Promise<Contender>}
 */
async function postern(alg) {
  const listen = `127.0.0.1:${await freePort()}`;
  const issuer = `http://${listen}`;
  const clients = [{
    client_id: CLIENT.id,
    client_secret: CLIENT.secret,
    grant_types: ['client_credentials'],
    scope: CLIENT.scope,
    audience: CLIENT.audience,
    access_token_signed_response_alg: alg,
  }];
  const server = await startPostern('serve', `${issuer}/readyz`, { issuer, listen, clients });
  return { name: 'Postern', server, url: await checkedTokenEndpoint(issuer, alg) };
}

/**
 * @param {Alg} alg
 * @returns {Promise<Contender>}
 */
async function oidcProvider(alg) {
  const issuer = `http://127.0.0.1:${await freePort()}`;
  const server = await Server.start({
    command: [process.execPath, path.join(import.meta.dirname, 'peers/oidc-provider.js')],
    env: { NODE_ENV: 'production', SETTINGS: JSON.stringify({ issuer, alg, client: CLIENT }) },
    readyUrl: `${issuer}/jwks`,
  });
  return { name: 'oidc-provider', server, url: await checkedTokenEndpoint(issuer, alg) };
}

/**
 * Makes sure that the server does the work being compared: it checks the secret, and signs a new token each time.
 * @param {string} issuer
 * @param {Alg} alg
 * @returns {Promise<string>}
 */
async function checkedTokenEndpoint(issuer, alg) {
  const discovery = await fetch(`${issuer}/.well-known/openid-configuration`);
  const metadata = /** @type {{ token_endpoint: string, jwks_uri: string }} */ (await discovery.json());
  /** @param {string} authorization */
  const ask = (authorization) => fetch(metadata.token_endpoint, { method: 'POST', headers: { authorization }, body: FORM });
  const verifiedId = async () => {
    const { access_token: token } = /** @type {{ access_token: string }} */ (await (await ask(AUTHORIZATION)).json());
    const expected = { issuer, audience: CLIENT.audience, algorithms: [alg], typ: 'at+jwt' };
    return (await jwtVerify(token, createRemoteJWKSet(new URL(metadata.jwks_uri)), expected)).payload.jti;
  };
  assert.notEqual(await verifiedId(), await verifiedId());
  assert.equal((await ask(`Basic ${btoa(`${CLIENT.id}:wrong`)}`)).status, 401);
  return metadata.token_endpoint;
}
