// Follows the link on each page where a person could be stranded, in Chromium.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { command } from './support/operator.mjs';
import { ALICE, apiFor, serve, startProvider } from './support/postern.mjs';
import { eventually, freePorts } from './support/process.mjs';

const SECRET = 'x'.repeat(64);
const app = await serve((request, response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<h1>The app</h1>'));
const shop = {
  client_id: 'shop', client_name: 'Corner Shop', client_secret: SECRET, skip_consent: true,
  client_uri: `${app.origin}/home`, redirect_uris: [`${app.origin}/cb`],
};
const [gatewayPort] = await freePorts(1);
const wiki = `http://127.0.0.1:${gatewayPort}/wiki`;
const { issuer, cwd, stop } = await startProvider((url) => ({
  clients: [shop, { client_id: 'wiki', client_name: 'Team Wiki', client_secret: SECRET, skip_consent: true, scope: 'openid wiki', redirect_uris: [`${wiki}/_postern/callback`] }],
  scopes: [{ name: 'wiki', groups: ['staff'] }],
  providers: [{ issuer: `${url}/brief`, tenant: 'default', sessions: { login_timeout: 2 }, clients: [shop] }],
  gateway: {
    listen: `127.0.0.1:${gatewayPort}`, apis: 'apps', policies: 'policies.json',
    browser_apps: [{ api: 'wiki', url: `${wiki}/`, issuer: url, client_id: 'wiki', client_secret: SECRET, scope: 'openid wiki' }],
  },
}), (url) => ({
  'apps/wiki.json': apiFor(url, 'wiki', '/wiki/', app.origin, ['wiki']),
  'policies.json': { wiki: { access_rights: { wiki: {} } } },
}));
const browser = await launchBrowser();
after(() => Promise.all([browser.close(), stop()]));

function request(changes = {}, at = issuer) {
  const query = { client_id: 'shop', redirect_uri: shop.redirect_uris[0], response_type: 'code', scope: 'openid', state: 'kept', ...changes };
  return `${at}/oauth/authorize?${new URLSearchParams(query)}`;
}

/** Gives the query that the app receives. */
async function answer(page) {
  await page.waitForURL(`${app.origin}/cb?*`);
  return Object.fromEntries(new URL(page.url()).searchParams);
}

const sees = (page, words) => page.getByText(words).first().waitFor();

test('a demand to sign in again says why and can be cancelled, and signing out leads back', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(request());
  await logIn(page, ALICE);
  await answer(page);

  await page.goto(request({ prompt: 'login' }));
  await sees(page, 'Corner Shop asks you to sign in again');
  await assertAccessible(page);
  await page.click('#cancel');
  assert.equal((await answer(page)).error, 'access_denied');

  for (const [decision, words] of [['#deny', 'You’re still signed in'], ['#allow', 'You’re signed out']]) {
    await page.goto(`${issuer}/oauth/logout?client_id=shop`);
    await page.click(decision);
    await sees(page, words);
    await page.getByRole('link', { name: 'Back to Corner Shop' }).click();
    await page.waitForURL(shop.client_uri);
  }
});

test('the home page, an unknown path and a page that timed out lead on', async (t) => {
  const page = await openPage(t, browser);
  const forgotten = await page.context().newPage();
  await forgotten.goto(request({}, `${issuer}/brief`));
  const stillOpen = `${issuer}/brief/signin/login?interaction=${await forgotten.locator('[name=interaction]').first().inputValue()}`;

  for (const start of ['/', '/nothing']) {
    await page.goto(`${issuer}${start}`);
    await page.getByRole('link', { name: 'Go to your account' }).click();
    await page.locator('#password').waitFor();
  }

  await eventually('the sign-in timed out', async () => (await page.request.get(stillOpen)).status() === 400);
  await logIn(forgotten, ALICE);
  await sees(forgotten, 'took too long');
  await assertAccessible(forgotten);
  await forgotten.getByRole('link', { name: 'Start again' }).click();
  await sees(forgotten, 'to continue to Corner Shop');
});

test('at a browser app, someone who is given access signs in again, and after signing out finds the way back', async (t) => {
  await command({ cwd }, 'admin', 'add', 'alice');
  const { token } = await command({ cwd }, 'admin', 'token', 'alice');
  const administer = async (method, resource, body) => {
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
    const response = await fetch(`${issuer}/admin/api/${resource}`, { method, headers, body: JSON.stringify(body) });
    assert.ok(response.ok, await response.text());
  };
  const bob = { username: 'bob', password: ALICE.password };
  await administer('POST', 'users', bob);

  const page = await openPage(t, browser);
  await page.goto(`${wiki}/notes?page=2`);
  await logIn(page, bob);
  await sees(page, 'Once you have been given access, sign in again.');
  await assertAccessible(page);

  await administer('PUT', 'groups/staff/members/bob', {});
  await page.getByRole('link', { name: 'Sign in again' }).click();
  await logIn(page, bob);
  await sees(page, 'The app');
  assert.equal(page.url(), `${wiki}/notes?page=2`);

  await page.goto(`${wiki}/_postern/sign-out`);
  await sees(page, 'You’re signed out');
  await page.getByRole('link', { name: 'Back to Team Wiki' }).click();
  await logIn(page, bob);
  await page.waitForURL(`${wiki}/`);
});
