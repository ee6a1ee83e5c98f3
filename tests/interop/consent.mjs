// Choosing a password, unticking scopes and an idle session, in Chromium.
// SCREENSHOTS names a folder for pictures of the pages.
import assert from 'node:assert/strict';
import path from 'node:path';
import { after, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { assertAccessible, launchBrowser, logIn, openPage } from './support/browser.mjs';
import { ALICE, runPostern, serve, startProvider } from './support/postern.mjs';

const SECRET = 'x'.repeat(64);
const SCOPE = 'openid profile email offline_access';
const IDLE_SECONDS = 4;

const app = await serve((_, response) => response.end('The shop'));
const callback = `${app.origin}/cb`;
const [provider, hasty, browser] = await Promise.all([
  startProvider({
    accounts: { min_password_length: 12 },
    clients: [{
      client_id: 'shop', client_name: 'Corner Shop', client_secret: SECRET, redirect_uris: [callback], scope: SCOPE,
      grant_types: ['authorization_code', 'refresh_token'],
    }],
  }),
  startProvider({ sessions: { idle_timeout: IDLE_SECONDS } }),
  launchBrowser(),
]);
after(() => Promise.all([browser.close(), provider.stop(), hasty.stop()]));

function authorizationUrl(more = {}) {
  const query = new URLSearchParams({ client_id: 'shop', redirect_uri: callback, response_type: 'code', scope: SCOPE, ...more });
  return `${provider.issuer}/oauth/authorize?${query}`;
}

/** The scope of the tokens for the code that the page is on its way to. */
async function grantedScope(page) {
  await page.waitForURL(`${callback}?*`);
  const code = new URL(page.url()).searchParams.get('code');
  const answer = await fetch(`${provider.issuer}/oauth/token`, {
    method: 'POST',
    headers: { authorization: `Basic ${btoa(`shop:${SECRET}`)}` },
    body: new URLSearchParams({ grant_type: 'authorization_code', code, redirect_uri: callback }),
  });
  return (await answer.json()).scope;
}

async function picture(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${name}.png`), fullPage: true });
}

// Side by side, so that the others run while one waits.
describe('passwords, consent and idle sessions', { concurrency: true }, () => {
  test('a guessable password is refused with advice, and a few words are taken', async (t) => {
    const page = await openPage(t, browser);
    const invite = runPostern(['user', 'invite', 'marigold', '--json'], { cwd: provider.cwd });
    assert.equal(await invite.ended(), 0);
    await page.goto(JSON.parse(invite.stdout).link);
    assert.match(await page.textContent('#advice'), /At least 12 characters/);
    const choose = async (password) => {
      await page.fill('#new_password', password);
      await page.click('#save');
    };
    await choose('password1234');
    await page.getByText('too common or too easy to guess').waitFor();
    await choose('Marigold-2027');
    await page.getByText('too close to your name').waitFor();
    await picture(page, 'password');
    await choose('velvet ladders hum');
    await page.getByRole('heading', { name: 'Your account is ready' }).waitFor();
  });

  test('without JavaScript, scopes are unticked, stay so, and can be asked for again', async (t) => {
    const page = await openPage(t, browser, { javaScriptEnabled: false });
    await page.goto(authorizationUrl());
    await logIn(page, ALICE);
    assert.match(await page.textContent('#duration'), /up to 30 days/);
    await picture(page, 'consent');
    for (const label of ['See your name', 'See your email address', 'Keep this access']) await page.getByLabel(label).uncheck();
    await page.click('#allow');
    assert.equal(await grantedScope(page), 'openid');
    await page.goto(authorizationUrl());
    assert.equal(await grantedScope(page), 'openid');

    await page.goto(authorizationUrl({ prompt: 'consent' }));
    await page.getByLabel('See your email address').check();
    await page.click('#allow');
    assert.equal(await grantedScope(page), 'openid email');
  });

  test('the page of choices is accessible', async (t) => {
    const page = await openPage(t, browser);
    await page.goto(authorizationUrl({ prompt: 'consent' }));
    await logIn(page, ALICE);
    await page.waitForSelector('#allow');
    await assertAccessible(page);
  });

  test('after a pause the person signs in again, and is back where they were', async (t) => {
    const page = await openPage(t, browser);
    const profile = `${hasty.issuer}/account/profile`;
    await page.goto(profile);
    await logIn(page, ALICE);
    await page.waitForSelector('#sign-out');
    await sleep(IDLE_SECONDS * 1000);
    await page.reload();
    await logIn(page, ALICE);
    await page.waitForSelector('#sign-out');
    assert.equal(page.url(), profile);
  });
});
