// Signing in through a real oidc-provider and a second Postern, in Chromium.
// Both are at 127.0.0.1 and we are at localhost, so the browser treats their answers as cross-site.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { after, before, test } from 'node:test';
import { decodeJwt, exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { assertAccessible, launchBrowser, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, configure, runPostern } from './support/postern.mjs';
import { freePorts } from './support/process.mjs';

const SECRET = 'a secret that is long enough for HS256: 100%+';
const TYPES = ['code', 'id_token', 'id_token token', 'code id_token', 'code token', 'code id_token token'];
const SETTINGS = {
  'defaults': {},
  'code-form-post': { response_mode: 'form_post', token_endpoint_auth_method: 'client_secret_post' },
  'code-fragment': { response_mode: 'fragment', token_endpoint_auth_method: 'private_key_jwt' },
  'id-token-form-post': { claims_from: 'authorization_endpoint' },
  'id-token-fragment': { claims_from: 'authorization_endpoint', response_mode: 'fragment' },
  'implicit-userinfo': { claims_from: 'userinfo', response_type: 'id_token token', response_mode: 'fragment', userinfo_method: 'POST' },
  'hybrid-userinfo': { claims_from: 'userinfo', response_type: 'code token', token_endpoint_auth_method: 'client_secret_jwt' },
  'hybrid-posted': { response_type: 'code id_token token', authorization_method: 'POST' },
};

const programs = [];
let app, browser, issuer, peer, redirectUri;

before(async () => {
  const [port, secondPort, deadPort] = await freePorts(3);
  [app, peer] = await Promise.all([listen(), listen()]);
  app.on('request', (_, response) => response.end('back at the app'));
  issuer = `http://localhost:${port}`;
  redirectUri = `http://localhost:${app.address().port}/callback`;
  const issuers = { 'oidc-provider': `http://127.0.0.1:${peer.address().port}`, postern: `http://127.0.0.1:${secondPort}` };

  peer.on('request', (await oidcProvider(issuers['oidc-provider'])).callback());
  await serve({ issuer: issuers.postern, listen: `127.0.0.1:${secondPort}`, users: [ALICE], clients: registrations('postern') });
  const upstreams = Object.entries(issuers).flatMap(([kind, theirs]) => Object.entries(SETTINGS).map(([name, settings]) => (
    { id: `${kind}-${name}`, issuer: theirs, client_id: name, client_secret: SECRET, hidden: name !== 'defaults', ...settings }
  )));
  upstreams.push({ id: 'down', name: 'Corp SSO', issuer: `http://127.0.0.1:${deadPort}`, client_id: 'x', client_secret: SECRET });
  const clients = [{ client_id: 'shop', client_secret: SECRET, redirect_uris: [redirectUri], skip_consent: true }];
  await serve({ issuer, listen: `127.0.0.1:${port}`, upstreams, clients });
  browser = await launchBrowser();
});

after(async () => {
  await browser?.close();
  await Promise.all(programs.map((program) => program.stop()));
  for (const server of [app, peer]) server?.close().closeAllConnections();
});

for (const name of Object.keys(SETTINGS)) {
  test(`through oidc-provider: ${name}`, async (t) => {
    const page = await openPage(t, browser);
    await page.goto(authorizationUrl({ idp_hint: `oidc-provider-${name}` }));
    assert.equal((await claimsAtTheApp(page)).email, 'carol@corp.example');
  });

  test(`through a second Postern: ${name}`, async (t) => {
    const page = await openPage(t, browser);
    await page.goto(authorizationUrl({ idp_hint: `postern-${name}` }));
    await logInAndAllow(page, ALICE);
    assert.equal((await claimsAtTheApp(page)).email, ALICE.claims.email);
  });
}

test('an upstream that is down gives a plain page, and the others still work', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(authorizationUrl({}));
  await assertAccessible(page);
  await page.getByRole('link', { name: 'Continue with Corp SSO' }).click();
  await page.getByRole('heading', { name: 'Corp SSO isn’t working right now' }).waitFor();
  await assertAccessible(page);
  await page.click('#back');
  await page.click('#upstream-oidc-provider-defaults');
  assert.equal((await claimsAtTheApp(page)).name, 'Carol Example');
});

test('the account page signs in through an upstream', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(`${issuer}/account`);
  await page.click('#upstream-oidc-provider-defaults');
  await page.getByText('Carol Example').waitFor();
  await assertAccessible(page);
});

function registrations(kind) {
  return Object.entries(SETTINGS).map(([name, { token_endpoint_auth_method: method = 'client_secret_basic' }]) => ({
    client_id: name,
    redirect_uris: [`${issuer}/signin/upstream/${kind}-${name}/callback`],
    // So that every way in leads to one account, which can keep its address.
    subject_type: 'public',
    response_types: TYPES,
    grant_types: ['authorization_code', 'implicit'],
    token_endpoint_auth_method: method,
    ...(method === 'private_key_jwt' ? { jwks_uri: `${issuer}/oauth/jwks` } : { client_secret: SECRET }),
  }));
}

/** It signs Carol in without a page. */
async function oidcProvider(theirs) {
  const { privateKey } = await generateKeyPair('RS256', { extractable: true });
  const provider = new Provider(theirs, {
    // Only a native client may get tokens at a loopback redirect URI.
    clients: registrations('oidc-provider').map((client) => ({ ...client, application_type: 'native' })),
    responseTypes: TYPES,
    jwks: { keys: [await exportJWK(privateKey)] },
    cookies: { keys: [SECRET], long: { sameSite: 'none' } },
    enableHttpPostMethods: true,
    conformIdTokenClaims: false,
    claims: { openid: ['sub'], profile: ['name'], email: ['email'] },
    features: { devInteractions: { enabled: false } },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, name: 'Carol Example', email: 'carol@corp.example' }) }),
    // Its own fetcher refuses loopback, where our JWK set is.
    fetch: (url, options) => fetch(url, { ...options, dispatcher: undefined }),
  });
  provider.use(async (context, next) => {
    if (!context.path.startsWith('/interaction')) return next();
    const { params } = await provider.interactionDetails(context.req, context.res);
    const grant = new provider.Grant({ accountId: 'carol', clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    const result = { login: { accountId: 'carol' }, consent: { grantId: await grant.save() } };
    return context.redirect(await provider.interactionResult(context.req, context.res, result));
  });
  return provider;
}

async function listen() {
  const server = http.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

async function serve(config) {
  const program = runPostern(['serve'], { cwd: configure(config) });
  programs.push(program);
  await program.untilAnswers(`${config.issuer}/readyz`);
}

function authorizationUrl(changes) {
  const params = { client_id: 'shop', redirect_uri: redirectUri, response_type: 'code', scope: 'openid profile email', ...changes };
  return `${issuer}/oauth/authorize?${new URLSearchParams(params)}`;
}

async function claimsAtTheApp(page) {
  await page.waitForURL(`${redirectUri}?*`).catch((error) => assert.fail(`${error}\n${page.url()}\n${programs.at(-1).stderr}`));
  const code = new URL(page.url()).searchParams.get('code');
  const form = { grant_type: 'authorization_code', code, redirect_uri: redirectUri, client_id: 'shop', client_secret: SECRET };
  const response = await fetch(`${issuer}/oauth/token`, { method: 'POST', body: new URLSearchParams(form) });
  return decodeJwt((await response.json()).id_token);
}
