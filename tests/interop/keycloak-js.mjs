// Keycloak's own adapter with the settings that it had for Keycloak, in Chromium, on another origin than the provider.
/* global keycloak, ready */
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { launchBrowser, logIn, openPage } from './support/browser.mjs';
import { ALICE, serve, startProvider } from './support/postern.mjs';

const LIBRARY = new URL('node_modules/keycloak-js/lib/', import.meta.url);
const START = `<script type="module">
  import Keycloak from '/lib/keycloak.js';
  window.keycloak = new Keycloak(settings.config);
  window.ready = keycloak.init(settings.options);
  ready.then((isIn) => { document.querySelector('p').textContent = isIn ? 'signed in' : 'signed out'; });
</script><p></p>`;
const SILENT = '<script>parent.postMessage(location.href, location.origin)</script>';

let browser, provider, sameSite, server;

before(async () => {
  server = await serve(({ url }, response) => {
    const script = url.match(/^\/lib\/([\w-]+\.js)$/)?.[1];
    response.setHeader('content-type', script ? 'text/javascript' : 'text/html');
    if (script) response.end(fs.readFileSync(new URL(script, LIBRARY)));
    else response.end(url === '/silent' ? SILENT : START);
  });
  sameSite = server.origin.replace('127.0.0.1', 'localhost');
  const uris = [sameSite, server.origin].flatMap((app) => [`${app}/`, `${app}/silent`]);
  const realm = {
    keycloak_compatible: true,
    roles: [{ name: 'payroll' }, { name: 'edit', client: 'spa' }],
    users: [{ ...ALICE, roles: ['payroll', 'edit@spa'] }],
    clients: [{
      client_id: 'spa',
      token_endpoint_auth_method: 'none',
      application_type: 'web',
      grant_types: ['authorization_code', 'refresh_token'],
      redirect_uris: uris,
      post_logout_redirect_uris: uris,
      skip_consent: true,
    }],
  };
  [provider, browser] = await Promise.all([
    startProvider((issuer) => ({ providers: [{ issuer: `${issuer}/realms/acme`, ...realm }] })),
    launchBrowser(),
  ]);
});

after(async () => {
  server.close();
  await browser?.close();
  await provider?.stop();
});

const shows = (page, text) => page.getByText(text, { exact: true }).waitFor();

/** Opens the app, which finds nobody signed in, and signs Alice in. */
async function signIn(t, app, further = {}) {
  const page = await openPage(t, browser);
  await page.context().addInitScript((settings) => { globalThis.settings = settings; }, {
    config: { url: provider.issuer, realm: 'acme', clientId: 'spa' },
    options: { onLoad: 'check-sso', silentCheckSsoRedirectUri: `${app}/silent`, checkLoginIframeInterval: 0.2, ...further },
  });
  await page.goto(app);
  await shows(page, 'signed out');
  await page.evaluate(() => { keycloak.login(); });
  await logIn(page, ALICE);
  await shows(page, 'signed in');
  return page;
}

test('it reads roles and the profile, renews, and hears of a sign-out in another tab', async (t) => {
  const page = await signIn(t, sameSite);
  const seen = await page.evaluate(async () => ({
    roles: [keycloak.hasRealmRole('payroll'), keycloak.hasResourceRole('edit'), keycloak.hasRealmRole('edit')],
    renewed: await keycloak.updateToken(-1),
    email: (await keycloak.loadUserInfo()).email,
    username: (await keycloak.loadUserProfile()).username,
    account: keycloak.createAccountUrl(),
  }));
  assert.deepEqual(seen, { ...seen, roles: [true, true, false], renewed: true, email: ALICE.claims.email, username: 'alice' });

  const other = await page.context().newPage();
  await other.goto(seen.account);
  await other.getByText(ALICE.username).first().waitFor();
  await other.goto(sameSite);
  await shows(other, 'signed in');
  await other.evaluate(() => { keycloak.logout(); });
  await shows(other, 'signed out');
  await page.waitForFunction(() => !keycloak.authenticated);
});

test('it renews again after the session frame has met an outage', async (t) => {
  const page = await signIn(t, sameSite);
  await page.route('**/check-session/status?*', (route) => route.abort());
  // The frame asks again when the cookie changes.
  await page.context().clearCookies({ name: /^postern_state/ });
  assert.equal(await page.evaluate(() => keycloak.updateToken(-1)), true);
});

test('on another site it falls back to redirects, and signs out by a form', async (t) => {
  const page = await signIn(t, server.origin, { logoutMethod: 'POST' });
  await page.reload();
  await shows(page, 'signed in');
  assert.equal(await page.evaluate(() => ready.then(() => keycloak.updateToken(-1))), true);
  await page.evaluate(() => { keycloak.logout(); });
  await shows(page, 'signed out');
});
