// Postern and oidc-provider with the same client, and what that client asks of either.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import path from 'node:path';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { folderWith, freePort } from './machine.js';
import { Server, answers, startPostern } from './server.js';

/** @import { Load } from './load.js' */
/** @typedef {{ alg: 'ES256' | 'RS256', format: 'jwt' | 'opaque' }} Tokens */
/** @typedef {Record<string, string>} Fields */

export const CLIENT = {
  id: 'bench',
  secret: randomBytes(32).toString('hex'),
  scope: 'orders:read',
  audience: 'https://api.example',
  callback: 'https://app.example/callback',
};
export const AUTHORIZATION = `Basic ${btoa(`${CLIENT.id}:${CLIENT.secret}`)}`;
export const PASSWORD = randomBytes(16).toString('hex');
export const SERVICE_FORM = { grant_type: 'client_credentials', scope: CLIENT.scope };
const VERIFIER = randomBytes(32).toString('base64url');
export const CODE_FORM = { grant_type: 'authorization_code', redirect_uri: CLIENT.callback, code_verifier: VERIFIER };

/** @type {(fields: Fields) => string} */
export const encoded = (fields) => String(new URLSearchParams(fields));

export class Provider {
  /**
   * @param {string} name
   * @param {Server} server
   * @param {Fields} metadata
   * @param {Tokens} tokens
   */
  constructor(name, server, metadata, tokens) {
    this.name = name;
    this.server = server;
    this.metadata = metadata;
    this.tokens = tokens;
    this.keys = createRemoteJWKSet(new URL(metadata.jwks_uri));
  }

  /**
   * @param {Tokens} tokens
   * @param {object} [options]
   * @param {(issuer: string) => object} [options.config] more of postern.toml
   * @param {object} [options.client] more of the client's entry
   * @param {Fields | ((issuer: string) => Fields)} [options.files]
   * @param {number[]} [options.cores]
   * @returns {Promise<Provider>}
   */
  static async postern(tokens, { config, client, files, cores } = {}) {
    const listen = `127.0.0.1:${await freePort()}`;
    const issuer = `http://${listen}`;
    const clients = [{
      client_id: CLIENT.id,
      client_secret: CLIENT.secret,
      grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
      redirect_uris: [CLIENT.callback],
      scope: `openid ${CLIENT.scope}`,
      audience: CLIENT.audience,
      rotate_refresh_tokens: true,
      access_token_format: tokens.format,
      ...client,
    }];
    const settings = { issuer, listen, clients, keys: { default_alg: tokens.alg }, ...config?.(issuer) };
    const server = await startPostern('serve', `${issuer}/readyz`, settings, { files: typeof files === 'function' ? files(issuer) : files, cores });
    return new Provider('Postern', server, await discover(issuer), tokens);
  }

  /**
   * @param {Tokens} tokens
   * @returns {Promise<Provider>}
   */
  static async peer(tokens) {
    const issuer = `http://127.0.0.1:${await freePort()}`;
    const server = await new Server({
      command: [process.execPath, path.join(import.meta.dirname, 'peers/oidc-provider.js')],
      cwd: folderWith({}),
      env: { NODE_ENV: 'production', SETTINGS: JSON.stringify({ issuer, ...tokens, client: CLIENT }) },
      isReady: answers(`${issuer}/jwks`),
    }).start();
    return new Provider('oidc-provider', server, await discover(issuer), tokens);
  }

  get authorizationPath() {
    const query = encoded({
      client_id: CLIENT.id,
      response_type: 'code',
      scope: `openid ${CLIENT.scope}`,
      redirect_uri: CLIENT.callback,
      state: 'a-state',
      nonce: 'a-nonce',
      code_challenge: createHash('sha256').update(VERIFIER).digest('base64url'),
      code_challenge_method: 'S256',
    });
    return `${new URL(this.metadata.authorization_endpoint).pathname}?${query}`;
  }

  /**
   * @param {string} endpoint its name in the metadata
   * @param {Fields} fields
   * @param {string} [authorization]
   * @returns {Promise<Response>}
   */
  post(endpoint, fields, authorization = AUTHORIZATION) {
    return fetch(this.metadata[endpoint], { method: 'POST', headers: { authorization }, body: new URLSearchParams(fields) });
  }

  /**
   * Checks each token that is signed.
   * @param {Fields} fields
   * @returns {Promise<Fields>}
   */
  async token(fields) {
    const answer = await this.post('token_endpoint', fields);
    const issued = /** @type {Fields} */ (await answer.json());
    assert.equal(answer.status, 200, `${this.name}: ${JSON.stringify(issued)}`);
    const expected = { issuer: this.metadata.issuer, algorithms: [this.tokens.alg] };
    if (this.tokens.format === 'jwt') await jwtVerify(issued.access_token, this.keys, { ...expected, audience: CLIENT.audience, typ: 'at+jwt' });
    if (fields.grant_type !== 'client_credentials') await jwtVerify(issued.id_token, this.keys, { ...expected, audience: CLIENT.id });
    return issued;
  }

  /**
   * Goes through the pages as a browser would, and allows what is asked.
   * @param {string} username
   * @param {{ cookies?: Map<string, string>, password?: string }} [browser]
   * @returns {Promise<{ code: string, cookies: Map<string, string> }>}
   */
  async signIn(username, { cookies = new Map(), password = PASSWORD } = {}) {
    let url = new URL(this.authorizationPath, this.metadata.issuer);
    let body;
    for (let step = 0; step < 8; step += 1) {
      const headers = { cookie: cookieLine(cookies) };
      const answer = await fetch(url, { method: body ? 'POST' : 'GET', headers, body, redirect: 'manual' });
      for (const line of answer.headers.getSetCookie()) {
        const [, name, value] = line.match(/^([^=]+)=([^;]*)/) ?? [];
        if (value) cookies.set(name, value); else cookies.delete(name);
      }
      const [location, page] = [answer.headers.get('location'), await answer.text()];
      if (location?.startsWith(CLIENT.callback)) return { code: String(new URL(location).searchParams.get('code')), cookies };
      assert.ok(location || (answer.status === 200 && !(body?.has('password') && page.includes('name="password"'))), 'the sign-in was refused');
      url = new URL(location ?? page.match(/<form [^>]*action="([^"]*)"/)?.[1] ?? '', url);
      body = location ? undefined : filledIn(page, username, password);
    }
    throw new Error('the sign-in did not end');
  }

  /**
   * @param {string} list of refresh tokens, which each run replaces with their successors
   * @returns {Load}
   */
  refreshing(list) {
    const more = [AUTHORIZATION, 'grant_type=refresh_token&refresh_token='];
    return { mode: 'refresh', url: this.metadata.token_endpoint, list, expected: '"id_token":"ey', more };
  }
}

/** @type {(cookies: Map<string, string>) => string} */
export const cookieLine = (cookies) => [...cookies].map((pair) => pair.join('=')).join('; ');

/** @type {(issuer: string) => Promise<Fields>} */
const discover = async (issuer) => /** @type {Fields} */ (await (await fetch(`${issuer}/.well-known/openid-configuration`)).json());

/**
 * @param {string} page one of Postern's
 * @param {string} username
 * @param {string} password
 * @returns {URLSearchParams}
 */
function filledIn(page, username, password) {
  const hidden = Object.fromEntries([...page.matchAll(/name="(interaction|form_token)" value="([^"]*)"/g)].map(([, name, value]) => [name, value]));
  return new URLSearchParams({ ...hidden, ...(page.includes('name="password"') ? { username, password } : { decision: 'allow' }) });
}
