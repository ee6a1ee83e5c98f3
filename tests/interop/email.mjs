// Signing in by address, changing it, shared addresses, lost invitations and the way back to an app, in Chromium.
import { after, describe, test } from 'node:test';
import { assertAccessible, launchBrowser, logIn, logInAndAllow, openPage } from './support/browser.mjs';
import { command } from './support/operator.mjs';
import { ALICE, serve, startProvider } from './support/postern.mjs';
import { startSmtp } from './support/smtp.mjs';

const { password } = ALICE;
const SHARED = 'office@example.com';
const smtp = await startSmtp();
const app = await serve((_, response) => response.end('The shop'));
const redirect_uri = `${app.origin}/cb`;
const provider = await startProvider({
  ...smtp.settings,
  accounts: { sign_up: true },
  // Only a configuration, or an earlier release, can give two accounts one address.
  users: ['fay', 'gus'].map((username) => ({ username, password, claims: { email: SHARED, email_verified: true } })),
  clients: [{ client_id: 'shop', client_name: 'Corner Shop', client_secret: 'x'.repeat(64), redirect_uris: [redirect_uri], client_uri: `${app.origin}/home` }],
});
const { issuer } = provider;
const fromShop = `${issuer}/oauth/authorize?${new URLSearchParams({ client_id: 'shop', redirect_uri, response_type: 'code', scope: 'openid' })}`;
const browser = await launchBrowser();
after(() => Promise.all([browser.close(), provider.stop(), smtp.stop()]));

const expectText = (page, words) => page.getByRole('main').getByText(words).first().waitFor();

/** Fills in the page's one field, and sends it. */
async function send(page, field, value) {
  await page.fill(field, value);
  await page.press(field, 'Enter');
}

describe('email', { concurrency: true }, () => {
  test('a sign-up returns to its app, and a new address replaces the old one as the way in', async (t) => {
    const [old, email] = ['dana@example.com', 'dana@new.example'];
    const page = await openPage(t, browser);
    await page.goto(fromShop);
    await page.click('#sign-up');
    await send(page, '#email', old);
    await expectText(page, 'Check your email');
    await page.goto(await smtp.linkFor(old, 'Finish your account'));
    await send(page, '#new_password', password);
    await page.click('#next');
    await expectText(page, 'Corner Shop');
    await send(page, '#password', password);
    await page.click('#allow');
    await page.waitForURL((url) => url.searchParams.has('code'));

    await page.goto(`${issuer}/account/email`);
    await send(page, '#email', 'mistyped@example.com');
    await expectText(page, 'Waiting for confirmation');
    await assertAccessible(page);
    await page.click('#cancel-email');
    await expectText(page, 'Cancelled.');
    await page.click('#change-email');
    await send(page, '#email', email);
    await page.goto(await smtp.linkFor(email, 'Confirm this address'));
    await page.click('#allow');
    await expectText(page, 'no longer signs you in');
    await page.click('#next');
    await page.selectOption('#locale', 'de');
    await page.click('#save');
    await expectText(page, 'Name und Sprache');

    await page.context().clearCookies();
    await page.goto(`${issuer}/account`);
    await logIn(page, { username: old, password });
    await expectText(page, 'don’t match');
    await logIn(page, { username: email, password });
    await page.locator('#sign-out').waitFor();
  });

  test('a lost invitation is sent again, and leads to the app in another browser', async (t) => {
    const email = 'erin@example.com';
    await command(provider, 'user', 'invite', 'erin', '--email', email);
    const lost = await smtp.linkFor(email, 'You are invited');
    const page = await openPage(t, browser);
    await page.goto(fromShop);
    await page.click('#forgot');
    await send(page, '#username', email);
    const again = await smtp.linkFor(email, 'You are invited');

    await page.context().clearCookies();
    await page.goto(lost);
    await page.getByRole('link', { name: 'Ask for a new link' }).waitFor();
    await assertAccessible(page);
    await page.goto(again);
    await send(page, '#new_password', password);
    await page.getByRole('link', { name: 'Continue to Corner Shop' }).click();
    await page.waitForURL(`${app.origin}/home`);
    await page.goto(fromShop);
    await logInAndAllow(page, { username: email, password });
    await page.waitForURL((url) => url.searchParams.has('code'));
  });

  test('a shared address signs nobody in, and no further account gets it', async (t) => {
    const page = await openPage(t, browser);
    await page.goto(`${issuer}/account/sign-up`);
    await send(page, '#email', SHARED);
    await expectText(page, 'Check your email');
    await page.goto(await smtp.linkFor(SHARED, 'You already have an account'));
    await logIn(page, { username: SHARED, password });
    await expectText(page, 'don’t match');
    await logIn(page, { username: 'fay', password });
    await page.locator('#sign-out').waitFor();
    await page.goto(`${issuer}/account/profile`);
    await expectText(page, 'Another account has this address too');

    await page.context().clearCookies();
    await command(provider, 'user', 'invite', 'hal', '--email', 'hal@example.com');
    await page.goto(await smtp.linkFor('hal@example.com', 'You are invited'));
    await send(page, '#new_password', password);
    await page.click('#next');
    await logIn(page, { username: 'hal', password });
    await page.locator('#sign-out').waitFor();
    await page.goto(`${issuer}/account/email`);
    await send(page, '#email', SHARED);
    await expectText(page, 'Waiting for confirmation');
    await page.goto(await smtp.linkFor(SHARED, 'Confirm this address'));
    await page.click('#allow');
    await expectText(page, 'belongs to another account here');
    await assertAccessible(page);
    await page.click('#next');
    await expectText(page, 'hal@example.com');
  });
});
