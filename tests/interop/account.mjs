// Passkeys, an authenticator app, mail and the account pages, in Chromium.
// SCREENSHOTS names a folder for pictures of every page.
import assert from 'node:assert/strict';
import path from 'node:path';
import { after, test } from 'node:test';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { addAuthenticator, totp } from './support/factors.mjs';
import { ALICE, startProvider } from './support/postern.mjs';
import { startSmtp } from './support/smtp.mjs';

const MARKUP = '<img src=x onerror=alert(1)>';
const BOB = { username: 'bob', password: ALICE.password, claims: { name: `Bob ${MARKUP}`, groups: ['guarded'] } };

const smtp = await startSmtp();
const { issuer, stop } = await startProvider({
  users: [ALICE, BOB],
  accounts: { sign_up: true, second_factor_groups: ['guarded'] },
  ...smtp.settings,
  clients: [['shop', 'Corner Shop'], ['wiki', `Wiki ${MARKUP}`]].map(([id, name]) => ({
    client_id: id, client_name: name, client_secret: 'x'.repeat(64), redirect_uris: ['http://localhost/cb'], scope: 'openid profile email',
  })),
  // Only listed, never visited.
  upstreams: [{ id: 'corp', name: 'Corp SSO', issuer: `http://127.0.0.1:${smtp.port}`, client_id: 'postern', client_secret: 'x'.repeat(64) }],
});
const browser = await launchBrowser();
after(() => Promise.all([browser.close(), stop(), smtp.stop()]));

/** Waits for `words`, then checks the page with axe-core and for markup that a name let in. */
async function expectPage(page, name, words) {
  await page.getByRole('main').getByText(words).first().waitFor();
  await assertAccessible(page);
  assert.equal(await page.locator('img[src=x]').count(), 0);
  for (const width of process.env.SCREENSHOTS ? [360, 1280] : []) {
    await page.setViewportSize({ width, height: 800 });
    await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
  }
}

const press = (page, name) => page.getByRole('button', { name }).click();

async function submit(page, fields) {
  for (const [id, value] of Object.entries(fields)) await page.fill(`#${id}`, value);
  await page.keyboard.press('Enter');
}

async function startAfresh(page, at = '/account') {
  await page.context().clearCookies();
  await page.goto(`${issuer}${at}`);
}

test('a passkey is added, and signs in by itself and after the password', async (t) => {
  const page = await openPage(t, browser);
  await addAuthenticator(page);
  // As in a browser without autofill, which Chromium's authenticator would answer by itself.
  await page.addInitScript(() => { globalThis.PublicKeyCredential.isConditionalMediationAvailable = undefined; });
  await page.goto(`${issuer}/account`);
  await page.click('#passkey');
  await expectPage(page, 'login', 'No passkey was used');
  assert.equal(await page.locator('form').count(), 1);
  await logIn(page, ALICE);
  await expectPage(page, 'apps-empty', 'None yet');
  await page.getByRole('link', { name: 'Profile' }).click();
  await expectPage(page, 'profile-declared', 'kept by');
  await page.getByRole('link', { name: 'Security' }).click();
  await expectPage(page, 'security-empty', 'Two-step');
  await press(page, 'Add a passkey');
  await expectPage(page, 'add-passkey', 'Create a passkey');
  await page.click('#passkey');
  await expectPage(page, 'recovery-codes', 'Save your recovery codes');
  await page.click('#allow');
  await press(page, 'Add a passkey');
  await page.click('#passkey');
  await page.getByText('already has a passkey').waitFor();

  await startAfresh(page);
  await page.click('#passkey');
  await page.getByText('Signed in as alice').waitFor();
  await startAfresh(page, '/account/security');
  await logIn(page, ALICE);
  await expectPage(page, 'verify-passkey', 'Use your passkey');
  await page.click('#passkey');
  await press(page, 'Set up an authenticator app');
  await expectPage(page, 'add-app', 'Scan this');
  await submit(page, { code: totp(await page.textContent('#totp-key')) });
  await expectPage(page, 'security-full', 'last used');
  await page.getByRole('link', { name: 'Devices', exact: true }).click();
  await expectPage(page, 'devices-full', 'Sign out all others');
  await press(page, 'Sign out all others');
  await expectPage(page, 'devices-empty', 'Nowhere else');
  await startAfresh(page);
  await logIn(page, ALICE);
  await expectPage(page, 'verify-both', 'Code from your authenticator app');
});

test('a group’s member sets up an app on the way in, then uses it without JavaScript', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(`${issuer}/account`);
  await logIn(page, BOB);
  await expectPage(page, 'enrol', 'needs a second way');
  const key = await page.textContent('#totp-key');
  await submit(page, { code: totp(key) });
  const recoveryCode = await page.locator('#recovery-codes code').first().textContent();
  await page.click('#allow');
  await page.locator('#sign-out').waitFor();
  for (const id of ['shop', 'wiki']) {
    await page.goto(`${issuer}/oauth/authorize?client_id=${id}&response_type=code&scope=openid+profile+email&redirect_uri=http://localhost/cb`);
    // Posted by hand, since no app listens at the redirect URI.
    const form = await page.locator('form').evaluate((it) => Object.fromEntries(new FormData(it)));
    await page.request.post(`${issuer}/signin/consent`, { form: { ...form, decision: 'allow' }, maxRedirects: 0 });
  }
  await page.goto(`${issuer}/account`);
  await expectPage(page, 'apps-full', `Wiki ${MARKUP}`);

  await startAfresh(page);
  await logIn(page, BOB);
  await submit(page, { code: 'wrong' });
  await expectPage(page, 'verify-wrong', 'That code is wrong');
  await page.click('#other-way');
  await expectPage(page, 'verify-recovery', 'Each works once');
  await submit(page, { code: recoveryCode });
  await page.click('#allow');
  await page.locator('#sign-out').waitFor();

  const plain = await openPage(t, browser, { javaScriptEnabled: false });
  await plain.goto(`${issuer}/account`);
  assert.ok(await plain.isHidden('#passkey'));
  await logIn(plain, BOB);
  await submit(plain, { code: totp(key, 1) });
  await plain.getByText('Signed in as bob').waitFor();
});

test('a person signs up, resets their password and changes their address, all by SMTP', async (t) => {
  const [page, username] = [await openPage(t, browser), 'dana@example.com'];
  await page.goto(`${issuer}/account`);
  await page.click('#sign-up');
  await expectPage(page, 'sign-up', 'Create an account');
  await submit(page, { email: username });
  await page.goto(await smtp.linkFor(username, 'Finish your account'));
  await expectPage(page, 'welcome', 'Welcome');
  await submit(page, { name: `Dana ${MARKUP}`, new_password: 'the first password' });
  await expectPage(page, 'ready', 'Your account is ready');

  await page.click('#next');
  await page.click('#forgot');
  await expectPage(page, 'forgot', 'Reset your password');
  await submit(page, { username });
  await expectPage(page, 'sent', 'Check your email');
  const link = await smtp.linkFor(username, 'Choose a new password');
  const scanner = await openPage(t, browser);
  await scanner.goto(link);
  await page.goto(link);
  await expectPage(page, 'reset', 'Choose a new password');
  await submit(page, { new_password: 'the second password' });
  await page.click('#next');
  await logIn(page, { username, password: 'the second password' });
  await scanner.reload();
  await expectPage(scanner, 'dead-link', 'no longer works');

  await page.getByRole('link', { name: 'Profile' }).click();
  await submit(page, { given_name: 'Dana' });
  await expectPage(page, 'profile', 'Saved.');
  await page.click('#change-email');
  await expectPage(page, 'email', 'Nothing changes until');
  await submit(page, { email: 'dana@example.org' });
  await page.goto(await smtp.linkFor('dana@example.org', 'Confirm your email address'));
  await expectPage(page, 'confirm-email', 'Confirm your address');
  await page.click('#allow');
  await page.getByText('Address confirmed').waitFor();
  await page.goto(`${issuer}/account/password`);
  await expectPage(page, 'password', 'Change your password');
  await submit(page, { new_password: 'the third password' });
  await expectPage(page, 'security-local', 'Password changed');
});
