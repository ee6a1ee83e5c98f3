// Looking after second factors, in Chromium: recovery codes, a lost app, and passkeys' names, autofill and removal.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { addAuthenticator, totp } from './support/factors.mjs';
import { ALICE, startProvider } from './support/postern.mjs';

const BOB = { username: 'bob', password: ALICE.password, claims: { groups: ['guarded'] } };
const NAME = 'Blue <b>key';

const { issuer, stop } = await startProvider({ users: [ALICE, BOB], accounts: { second_factor_groups: ['guarded'] } });
const security = `${issuer}/account/security`;
const browser = await launchBrowser();
after(() => Promise.all([browser.close(), stop()]));

const press = (page, name) => page.getByRole('button', { name }).click();
const see = (page, words) => page.getByRole('main').getByText(words).first().waitFor();

async function expectPage(page, words) {
  await see(page, words);
  await assertAccessible(page);
}

async function enterCode(page, code) {
  await page.fill('#code', code);
  await page.click('#verify');
}

async function shownCodes(page) {
  await page.locator('#recovery-codes').waitFor();
  return page.locator('#recovery-codes code').allTextContents();
}

test('where two steps are required, the codes outlast reload and Back, and one of them replaces a lost app', async (t) => {
  const lost = await openPage(t, browser, { javaScriptEnabled: false });
  await lost.goto(security);
  await logIn(lost, BOB);
  const oldKey = await lost.textContent('#totp-key');
  await enterCode(lost, totp(oldKey));
  const codes = await shownCodes(lost);
  assert.equal(codes.length, 10);
  await lost.reload();
  assert.deepEqual(await shownCodes(lost), codes);
  await lost.goBack();
  await lost.locator('#recovery-codes, #unsaved-codes').waitFor();
  await lost.goto(security);
  await press(lost, 'Show the recovery codes');
  assert.deepEqual(await shownCodes(lost), codes);
  await press(lost, 'I’ve saved them');
  await press(lost, 'Remove the authenticator app');
  await see(lost, 'needs a second step');

  const page = await openPage(t, browser);
  await page.goto(security);
  await logIn(page, BOB);
  await page.click('#other-way');
  await see(page, 'Ask your administrator');
  await enterCode(page, codes[0]);
  await expectPage(page, 'You have 9 codes left.');
  await page.click('#replace');
  await enterCode(page, totp(oldKey, 1));
  await see(page, 'That code is wrong');
  await enterCode(page, totp(await page.textContent('#totp-key')));
  await expectPage(page, 'Codes from the old one no longer work.');
  await press(page, 'Sign out all others');
  await see(page, '9 left');
  await press(page, 'Replace the recovery codes');
  await expectPage(page, 'will stop working at once');
  await page.click('#confirm');
  assert.notDeepEqual(await shownCodes(page), codes);
  await press(page, 'I’ve saved them');
  await see(page, '10 left');

  await lost.goto(security);
  await logIn(lost, BOB);
  await enterCode(lost, totp(oldKey, 1));
  await see(lost, 'That code is wrong');
});

test('a passkey is named, offered in autofill for as long as the page works, renamed, and removed after a question', async (t) => {
  const page = await openPage(t, browser);
  const setAnswering = await addAuthenticator(page);
  await page.clock.install();
  await page.goto(security);
  await logIn(page, ALICE);
  await press(page, 'Add a passkey');
  assert.match(await page.inputValue('#passkey-name'), /^Chrome on /);
  await page.fill('#passkey-name', NAME);
  await page.keyboard.press('Enter');
  await press(page, 'I’ve saved them');
  await see(page, NAME);
  await see(page, 'not used yet');

  const endpoint = `${issuer}/signin/passkey`;
  const answerNextChallenge = () => page.route(endpoint, (route) => setAnswering(true).then(() => route.continue()), { times: 1 });
  const openLogin = async () => {
    await setAnswering(false);
    await page.context().clearCookies();
    await Promise.all([page.waitForResponse(endpoint).then((reply) => reply.finished()), page.goto(security)]);
  };
  // Without its cookie the page is refused, as it is once the sign-in has run out.
  await openLogin();
  await page.context().clearCookies();
  await page.clock.fastForward('04:00');
  await see(page, 'Reload it to sign in');

  // The button takes over from the request that autofill has open.
  await openLogin();
  await answerNextChallenge();
  await page.click('#passkey');
  await see(page, 'last used');

  // The person comes back to the page later, and picks the passkey with a new challenge.
  await openLogin();
  await answerNextChallenge();
  await page.clock.fastForward('10:00');
  await press(page, `Rename the passkey ${NAME}`);
  await expectPage(page, 'Rename your passkey');
  await page.fill('#name', 'Laptop');
  await press(page, 'Save');

  await press(page, 'Remove the passkey Laptop');
  await expectPage(page, 'Two-step sign-in will be turned off');
  await page.click('#cancel');
  await press(page, 'Remove the passkey Laptop');
  await page.click('#confirm');
  await expectPage(page, 'Other devices or apps still have access');
  await press(page, 'Sign out all others');
  await see(page, 'Nowhere else');
});
