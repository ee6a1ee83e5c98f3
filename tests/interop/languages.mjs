// Languages and a company's look, in Chromium.
// SCREENSHOTS names a folder for pictures of the pages.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, test } from 'node:test';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { ALICE, startProvider } from './support/postern.mjs';
import { scratchFolder } from './support/process.mjs';

const SCOPE = 'openid profile email';
const CALLBACK = 'http://localhost/cb';
const HEBREW = `
sign-in = כניסה
sign-out = יציאה
your-account = החשבון שלך
password = סיסמה
show = הצגה
scope-email = לראות את כתובת הדוא״ל שלך
scope-profile = לראות את השם ואת הפרופיל שלך
`;
const svg = (shapes) => `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40" viewBox="0 0 40 40">${shapes}</svg>`;

const folder = scratchFolder();
function file(name, content) {
  fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  fs.writeFileSync(path.join(folder, name), content);
  return path.join(folder, name);
}

file('locales/he/messages.ftl', HEBREW);
const [provider, browser] = await Promise.all([
  startProvider({
    name: 'Acme',
    locales: path.join(folder, 'locales'),
    logo: file('logo.svg', svg('<circle cx="20" cy="20" r="18" fill="#a12"/>')),
    background: file('background.svg', svg('<rect width="40" height="40" fill="#245"/><circle cx="30" cy="12" r="14" fill="#e94"/>')),
    stylesheet: file('acme.css', '.card { border-radius: 3px; }'),
    footer_links: [{ label: 'Privacy', url: 'https://acme.example/privacy', translations: { de: 'Datenschutz', ja: 'プライバシー' } }],
    clients: [{ client_id: 'shop', client_name: 'Corner Shop', client_secret: 'x'.repeat(64), redirect_uris: [CALLBACK], scope: SCOPE }],
  }),
  launchBrowser(),
]);
after(() => Promise.all([browser.close(), provider.stop()]));

function authorizationUrl(more = {}) {
  const query = new URLSearchParams({ client_id: 'shop', redirect_uri: CALLBACK, response_type: 'code', scope: SCOPE, ...more });
  return `${provider.issuer}/oauth/authorize?${query}`;
}

async function picture(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}

/** Nothing may leave the card, on the narrowest phone with text of twice the size. */
async function assertFits(page, language, name) {
  await page.waitForLoadState();
  assert.equal(await page.getAttribute('html', 'lang'), language);
  await page.setViewportSize({ width: 320, height: 640 });
  const outside = await page.locator('main').evaluate((card) => {
    card.ownerDocument.documentElement.style.fontSize = '200%';
    const edges = card.getBoundingClientRect();
    const sticksOut = ({ left, right, width }) => width > 0 && (left < edges.left || right > edges.right);
    return [...card.querySelectorAll('*')].filter((part) => sticksOut(part.getBoundingClientRect())).map((part) => part.outerHTML);
  });
  await picture(page, `${language}-${name}`);
  assert.deepEqual(outside, [], name);
  assert.ok(await page.locator('html').evaluate((root) => root.scrollWidth <= root.clientWidth), `${name} is too wide`);
}

for (const [locale, language, show, hide] of [
  ['de-AT', 'de', 'Passwort anzeigen', 'Passwort verbergen'],
  ['ja-JP', 'ja', 'パスワードを表示', 'パスワードを非表示'],
]) {
  test(`a browser set to ${locale} gets pages in its language that fit a phone`, async (t) => {
    const page = await openPage(t, browser, { locale });
    await page.goto(authorizationUrl());
    await page.getByRole('button', { name: show }).click();
    await page.getByRole('button', { name: hide }).waitFor();
    await assertFits(page, language, 'login');
    await logIn(page, ALICE);
    await page.waitForSelector('#allow');
    await assertFits(page, language, 'consent');
    await page.goto(`${provider.issuer}/nothing`);
    await assertFits(page, language, 'not-found');
  });
}

test('a right-to-left language from the folder mirrors the pages', async (t) => {
  const page = await openPage(t, browser, { viewport: { width: 480, height: 720 } });
  const leftOf = async (selector) => (await page.locator(selector).first().boundingBox()).x;
  await page.goto(authorizationUrl({ ui_locales: 'he' }));
  assert.ok((await leftOf('.reveal')) < (await leftOf('#password')));
  await picture(page, 'he-login');
  await logIn(page, ALICE);
  await page.getByText('לראות את כתובת הדוא״ל שלך').waitFor();
  assert.ok((await leftOf('#allow')) < (await leftOf('#deny')));
  assert.ok((await leftOf('#switch-account')) < (await leftOf('.avatar')));
  await picture(page, 'he-consent-wide');
  await assertFits(page, 'he', 'consent');
});

test('the style sheet, the background and the footer load under the policy', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(authorizationUrl());
  assert.equal(await page.locator('.card').evaluate((card) => globalThis.getComputedStyle(card).borderRadius), '3px');
  assert.equal(await page.locator('.background').evaluate((image) => image.naturalWidth), 40);
  assert.equal(await page.getByRole('contentinfo').getByRole('link', { name: 'Privacy' }).getAttribute('href'), 'https://acme.example/privacy');
  await assertAccessible(page);
  await picture(page, 'look');
});
