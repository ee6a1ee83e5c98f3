// A page in Chromium calls the gateway and the provider from another origin.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { launchBrowser, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, apiFor, serve, startProvider } from './support/postern.mjs';
import { freePorts } from './support/process.mjs';

const CLIENT = { client_id: 'shop', client_secret: 'a secret of thirty-two bytes, or more', grant_types: ['client_credentials'], scope: 'orders' };
/** RFC 7636, appendix B. */
const VERIFIER = 'dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk';
const CHALLENGE = 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM';

let app, browser, foreign, gateway, provider;
const seenByUpstream = [];

before(async () => {
  const upstream = await serve((request, response) => {
    seenByUpstream.push(`${request.method} ${request.url}`);
    // A browser refuses an answer that has this header twice.
    response.writeHead(200, { 'access-control-allow-origin': '*', 'x-total': '3', 'x-hidden': '1', 'mcp-session-id': 'one' }).end('{}');
  });
  const page = (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<title>An app</title>');
  [app, foreign] = await Promise.all([serve(page), serve(page)]);
  const [port] = await freePorts(1);
  gateway = `http://localhost:${port}`;
  const CORS = {
    enable: true,
    allowed_origins: [app.origin],
    allowed_methods: ['GET', 'PUT'],
    allowed_headers: ['Authorization', 'Content-Type'],
    exposed_headers: ['X-Total'],
  };
  const settings = (issuer) => ({
    clients: [CLIENT],
    registration: { mode: 'open', scope: 'notes' },
    resources: [{ url: `${gateway}/mcp`, name: 'Notes' }],
    scopes: [{ name: 'notes', description: 'Read your notes' }],
    gateway: {
      listen: `127.0.0.1:${port}`,
      access_log: 'off',
      resources: [{ api: 'notes', url: `${gateway}/mcp` }],
      split_tokens: [{ path: '/token', token_endpoint: `${issuer}/oauth/token`, apis: ['split'] }],
    },
  });
  const files = (issuer) => ({
    'apps/orders.json': { ...apiFor(issuer, 'orders', '/orders/', upstream.origin, ['orders']), CORS },
    'apps/split.json': { ...apiFor(issuer, 'split', '/split/', upstream.origin, ['orders']), CORS },
    'apps/notes.json': apiFor(issuer, 'notes', '/mcp', upstream.origin, ['notes']),
    'policies.json': { orders: { access_rights: { orders: {}, split: {} } }, notes: { access_rights: { notes: {} } } },
  });
  [provider, browser] = await Promise.all([startProvider(settings, files), launchBrowser()]);
});

after(async () => {
  await browser?.close();
  await provider?.stop();
});

/** Opens a page of `site`. Its `call` is that page's `fetch`, and gives `'blocked'` where the browser hides the answer. */
async function pageAt(t, site) {
  const page = await openPage(t, browser);
  await page.goto(site.origin);
  const call = (...request) => page.evaluate(async ([url, options]) => {
    const response = await fetch(url, options).catch(() => undefined);
    return response ? { status: response.status, headers: Object.fromEntries(response.headers), body: await response.json() } : 'blocked';
  }, request);
  return { page, call };
}

const form = (fields, headers) => ({
  method: 'POST',
  headers: { 'content-type': 'application/x-www-form-urlencoded', ...headers },
  body: new URLSearchParams(fields).toString(),
});
const asClient = form({ grant_type: 'client_credentials' }, { authorization: `Basic ${btoa(`shop:${encodeURIComponent(CLIENT.client_secret)}`)}` });
const put = (token) => ({ method: 'PUT', headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' }, body: '{}' });

test('a listed origin gets a token, calls the API and reads a refusal', async (t) => {
  const { call } = await pageAt(t, app);
  const token = (await call(`${provider.issuer}/oauth/token`, asClient)).body.access_token;
  const { status, headers } = await call(`${gateway}/orders/1`, put(token));
  assert.deepEqual([status, headers['x-total'], headers['x-hidden']], [200, '3', undefined]);
  assert.deepEqual(seenByUpstream.splice(0), ['PUT /orders/1']);

  const refusal = await call(`${gateway}/orders/1`, put('forged'));
  assert.deepEqual([refusal.status, refusal.body.error], [403, 'Key not authorized']);
  assert.equal(refusal.headers['www-authenticate'], 'Bearer error="invalid_token"');
  assert.equal(await call(`${gateway}/orders/1`, { ...put(token), method: 'DELETE' }), 'blocked');

  const signature = (await call(`${gateway}/token`, asClient)).body.access_token;
  assert.equal((await call(`${gateway}/split/1`, put(signature))).status, 200);
  assert.deepEqual(seenByUpstream.splice(0), ['PUT /split/1']);
});

test('a foreign origin is blocked, even with a good token', async (t) => {
  const { call } = await pageAt(t, foreign);
  const token = (await call(`${provider.issuer}/oauth/token`, asClient)).body.access_token;
  assert.equal(await call(`${gateway}/orders/1`, put(token)), 'blocked');
  assert.equal(await call(`${gateway}/orders/1`), 'blocked');
  assert.equal(await call(`${gateway}/token`, asClient), 'blocked');
  assert.deepEqual(seenByUpstream, []);
});

test('an MCP client in any page finds the provider, registers, signs in and keeps its session', async (t) => {
  const { page, call } = await pageAt(t, foreign);
  const version = { 'mcp-protocol-version': '2025-11-25' };
  const json = (body, headers) => ({ method: 'POST', headers: { 'content-type': 'application/json', ...version, ...headers }, body: JSON.stringify(body) });
  const challenge = (await call(`${gateway}/mcp`, json({}))).headers['www-authenticate'];
  const resource = (await call(challenge.match(/resource_metadata="(.*?)"/)[1], { headers: version })).body;
  const server = (await call(`${resource.authorization_servers[0]}/.well-known/oauth-authorization-server`, { headers: version })).body;
  const redirect = `${foreign.origin}/callback`;
  const { client_id } = (await call(server.registration_endpoint, json({ redirect_uris: [redirect], token_endpoint_auth_method: 'none' }))).body;

  const common = { client_id, redirect_uri: redirect, resource: resource.resource };
  const question = new URLSearchParams({ ...common, response_type: 'code', scope: 'notes', code_challenge: CHALLENGE, code_challenge_method: 'S256' });
  await page.goto(`${server.authorization_endpoint}?${question}`);
  await logInAndAllow(page, ALICE);
  await page.waitForURL(`${redirect}?**`);
  const code = new URL(page.url()).searchParams.get('code');
  const tokens = (await call(server.token_endpoint, form({ ...common, grant_type: 'authorization_code', code, code_verifier: VERIFIER }))).body;

  const authorization = `Bearer ${tokens.access_token}`;
  const session = (await call(`${gateway}/mcp`, json({}, { authorization }))).headers['mcp-session-id'];
  assert.equal(session, 'one');
  assert.equal((await call(`${gateway}/mcp`, { method: 'DELETE', headers: { authorization, 'mcp-session-id': session } })).status, 200);
  assert.deepEqual(seenByUpstream.splice(0), ['POST /mcp', 'DELETE /mcp']);
});
