// Devices, the list of apps, and what apps hear when access ends, in Chromium.
// SCREENSHOTS names a folder for pictures of every page.
import assert from 'node:assert/strict';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { ALICE, serve, startProvider } from './support/postern.mjs';
import { eventually } from './support/process.mjs';

const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const SCOPE = 'openid profile email offline_access';

/** The paths at which the apps have been told of a sign-out. */
const told = [];
const apps = await serve(async (request, response) => {
  const { pathname } = new URL(request.url, 'http://localhost');
  const body = await text(request);
  if (pathname.endsWith('/front') || body.startsWith('logout_token=')) told.push(pathname);
  response.writeHead(200, { 'content-type': 'text/html' }).end('<title>App</title>');
});
const device = (id, more) => ({
  client_id: id, token_endpoint_auth_method: 'none', grant_types: [DEVICE_GRANT, 'refresh_token'], scope: SCOPE, ...more,
});
const app = (id, more) => ({
  client_id: id, client_secret: 'x'.repeat(64), redirect_uris: [`${apps.origin}/cb`], scope: SCOPE,
  backchannel_logout_uri: `${apps.origin}/${id}/back`, frontchannel_logout_uri: `${apps.origin}/${id}/front`, ...more,
});
const clients = [
  device('tv', { client_name: 'Living Room TV' }),
  device('signage', { client_name: 'Signage', groups: ['staff'] }),
  app('shop', { client_name: 'Corner Shop' }),
  app('intranet', { client_name: 'Intranet', skip_consent: true }),
];
const [postern, brief, browser] = await Promise.all([
  startProvider({ clients }),
  startProvider({ clients, sessions: { lifetime: '3s' } }),
  launchBrowser(),
]);
const { issuer } = postern;
after(() => Promise.all([browser.close(), postern.stop(), brief.stop()]));

const post = async (at, fields) => (await fetch(issuer + at, { method: 'POST', body: new URLSearchParams(fields) })).json();
const poll = (client_id, { device_code }) => post('/oauth/token', { client_id, device_code, grant_type: DEVICE_GRANT });
const authorize = (site, id) => `${site}/oauth/authorize?${new URLSearchParams({ client_id: id, response_type: 'code', scope: SCOPE })}&redirect_uri=${apps.origin}/cb`;
const press = (page, name) => page.getByRole('button', { name }).click();
const expectWords = (page, words) => page.getByRole('main').getByText(words).first().waitFor();
const expectTold = (...paths) => eventually(`${paths} were told`, () => paths.every((it) => told.includes(it)));

/** Types a new code of the client, and gives what the device polls with. */
async function enterCode(page, client_id) {
  const started = await post('/oauth/device', { client_id, scope: SCOPE });
  await page.goto(started.verification_uri);
  await page.fill('#user_code', started.user_code);
  await page.click('#continue');
  return started;
}

/** Nothing may leave the card on the smallest phone, with text at twice its size. */
async function assertFitsItsCard(page, name) {
  await page.setViewportSize({ width: 320, height: 640 });
  const outside = await page.getByRole('main').evaluate((card) => {
    card.ownerDocument.documentElement.style.fontSize = '200%';
    const { left, right } = card.getBoundingClientRect();
    const isOutside = (box) => box.width > 1 && (box.left < left || box.right > right);
    return [...card.querySelectorAll('*')]
      .filter((it) => !it.closest('.visually-hidden') && isOutside(it.getBoundingClientRect()))
      .map((it) => it.outerHTML);
  });
  if (process.env.SCREENSHOTS) await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
  assert.deepEqual(outside, [], name);
}

test('a TV is listed and signed out, and a refused device is told', async (t) => {
  const page = await openPage(t, browser);
  const started = await enterCode(page, 'tv');
  await logIn(page, ALICE);
  await page.click('#allow');
  await page.click('#next');
  const { refresh_token } = await poll('tv', started);
  assert.ok(refresh_token);
  await expectWords(page, 'Device signed in by code');
  await assertAccessible(page);
  await press(page, 'Sign out all others');
  await expectWords(page, 'Nowhere else');
  const renewed = await post('/oauth/token', { client_id: 'tv', grant_type: 'refresh_token', refresh_token });
  assert.equal(renewed.error, 'invalid_grant');

  const refused = await enterCode(page, 'signage');
  await expectWords(page, 'This account may not use Signage');
  assert.equal((await poll('signage', refused)).error, 'access_denied');
  await page.click('#next');
  await page.locator('#user_code').waitFor();
});

test('a consent is narrowed and withdrawn, and the app hears of it', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(authorize(issuer, 'shop'));
  await logIn(page, ALICE);
  await page.click('#allow');
  await page.waitForURL(`${apps.origin}/**`);
  await page.goto(authorize(issuer, 'intranet'));
  await page.goto(`${issuer}/account`);
  await expectWords(page, 'Your administrator has approved this app');
  await press(page, /Remove \(Corner Shop.*email/);
  await expectWords(page, 'Permission removed');
  assert.doesNotMatch(await page.locator('form', { hasText: 'Corner Shop' }).innerText(), /email/);
  await assertAccessible(page);
  await press(page, 'Remove access (Corner Shop)');
  await expectWords(page, 'Access removed');
  await expectTold('/shop/back', '/shop/front');
});

test('signing out after the session has expired still tells the app', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(authorize(brief.issuer, 'intranet'));
  await logIn(page, ALICE);
  await page.waitForURL(`${apps.origin}/**`);
  await eventually('the session expired', async () => (await page.context().cookies()).every(({ name }) => !name.includes('session')));
  await page.goto(`${brief.issuer}/oauth/logout`);
  await page.click('#allow');
  await expectTold('/intranet/back', '/intranet/front');
});

test('the pages fit a small phone with large text, in German and Japanese', async (t) => {
  const page = await openPage(t, browser, { locale: 'de' });
  await page.goto(`${issuer}/device?user_code=wrong`);
  await assertFitsItsCard(page, 'device-code-de');
  await enterCode(page, 'tv');
  await logIn(page, ALICE);
  await page.click('#allow');
  await page.locator('#next').waitFor();
  await assertFitsItsCard(page, 'device-allowed-de');
  await enterCode(page, 'signage');
  await page.locator('#next').waitFor();
  await assertFitsItsCard(page, 'device-refused-de');

  const inJapanese = await openPage(t, browser, { locale: 'ja', storageState: await page.context().storageState() });
  for (const [language, tab] of [['de', page], ['ja', inJapanese]]) {
    for (const [name, at] of [['apps', '/account'], ['devices', '/account/devices']]) {
      await tab.goto(issuer + at);
      assert.equal(await tab.getAttribute('html', 'lang'), language);
      await assertFitsItsCard(tab, `${name}-${language}`);
    }
  }
});
