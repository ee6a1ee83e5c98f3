// The library oidc-client-ts as a public client, in Chromium, on another origin than the provider.
/* global manager */
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { after, before, test } from 'node:test';
import { launchBrowser, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, startProvider } from './support/postern.mjs';

const read = (name) => fs.readFileSync(new URL(name, import.meta.url));
const SCRIPTS = {
  '/oidc-client-ts.js': read('node_modules/oidc-client-ts/dist/browser/oidc-client-ts.min.js'),
  '/app.js': read('spa/app.js'),
};
/** The library renews with a refresh token if it has one, and else in a hidden frame. */
const GRANT_TYPES = { refreshing: ['authorization_code', 'refresh_token'], framing: ['authorization_code'] };

let app, browser, provider, server;

before(async () => {
  server = http.createServer(({ url }, response) => {
    response.setHeader('content-type', SCRIPTS[url] ? 'text/javascript' : 'text/html');
    response.end(SCRIPTS[url] ?? read('spa/index.html'));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  app = `http://localhost:${server.address().port}`;
  const clients = Object.entries(GRANT_TYPES).map(([id, grantTypes]) => ({
    client_id: id,
    token_endpoint_auth_method: 'none',
    application_type: 'web',
    grant_types: grantTypes,
    redirect_uris: [`${app}/callback`, `${app}/silent`],
    post_logout_redirect_uris: [`${app}/goodbye`],
    claims_in_id_token: false,
  }));
  [provider, browser] = await Promise.all([startProvider({ clients }), launchBrowser()]);
});

after(async () => {
  server.close();
  await browser?.close();
  await provider?.stop();
});

async function signIn(t, clientId, further = {}) {
  const page = await openPage(t, browser);
  await page.addInitScript((settings) => { globalThis.settings = settings; }, {
    authority: provider.issuer,
    client_id: clientId,
    scope: 'openid email',
    redirect_uri: `${app}/callback`,
    silent_redirect_uri: `${app}/silent`,
    post_logout_redirect_uri: `${app}/goodbye`,
    loadUserInfo: true,
    ...further,
  });
  await page.goto(app);
  await page.evaluate(() => { manager.signinRedirect({ prompt: 'consent' }); });
  await logInAndAllow(page, ALICE);
  await page.getByText('signed in', { exact: true }).waitFor();
  return { page, user: await page.evaluate(() => manager.getUser()) };
}

/** The renewed user, or the OAuth error. */
function renew(page) {
  return page.evaluate(() => manager.signinSilent().catch((error) => error.error ?? error.message));
}

async function userInfoStatus(user) {
  return (await fetch(`${provider.issuer}/oauth/userinfo`, { headers: { authorization: `Bearer ${user.access_token}` } })).status;
}

async function signOutAtPostern(page) {
  const tab = await page.context().newPage();
  await tab.goto(await page.evaluate(() => manager.metadataService.getEndSessionEndpoint()));
  await Promise.all([tab.waitForEvent('load'), tab.click('#allow')]);
}

test('oidc-client-ts signs in, reads userinfo, and renews with rotating refresh tokens', async (t) => {
  const { page, user } = await signIn(t, 'refreshing');
  assert.equal(user.profile.email, ALICE.claims.email);
  const renewed = await renew(page);
  assert.equal(renewed.profile.sub, user.profile.sub);
  assert.notEqual(renewed.access_token, user.access_token);
  assert.notEqual(renewed.refresh_token, user.refresh_token);
  assert.equal(await userInfoStatus(await renew(page)), 200);
});

test('oidc-client-ts renews in a hidden frame for as long as the session lasts', async (t) => {
  const { page, user } = await signIn(t, 'framing');
  assert.equal(user.refresh_token, undefined);
  const renewed = await renew(page);
  assert.equal(renewed.profile?.sub, user.profile.sub, renewed);
  assert.notEqual(renewed.access_token, user.access_token);

  await signOutAtPostern(page);
  assert.equal(await renew(page), 'login_required');
});

test('oidc-client-ts revokes its tokens', async (t) => {
  const { page, user } = await signIn(t, 'refreshing');
  assert.equal(await userInfoStatus(user), 200);
  await page.evaluate(() => manager.revokeTokens());
  assert.equal(await userInfoStatus(user), 401);
  const body = new URLSearchParams({ grant_type: 'refresh_token', client_id: 'refreshing', refresh_token: user.refresh_token });
  assert.equal((await (await fetch(`${provider.issuer}/oauth/token`, { method: 'POST', body })).json()).error, 'invalid_grant');
});

test('oidc-client-ts signs out, and comes back with its state', async (t) => {
  const { page, user } = await signIn(t, 'refreshing');
  await page.evaluate(() => { manager.signoutRedirect({ state: 'see you' }); });
  await page.getByText('signed out: see you').waitFor();
  assert.equal(await userInfoStatus(user), 401);
  assert.equal(await renew(page), 'login_required');
});

test('oidc-client-ts learns from the check-session frame of a sign-out in another tab', async (t) => {
  const { page } = await signIn(t, 'framing', { monitorSession: true, checkSessionIntervalInSeconds: 0.2 });
  const frameSays = await page.evaluate(() => new Promise((resolve) => {
    globalThis.addEventListener('message', ({ data }) => resolve(data), { once: true });
  }));
  assert.equal(frameSays, 'unchanged');

  await signOutAtPostern(page);
  await page.getByText('signed out elsewhere').waitFor();
});
