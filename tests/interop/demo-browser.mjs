// The demo's sample app, and Postern's own pages, in Chromium.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import { assertAccessible, launchBrowser, logIn, logInAndAllow, openPage } from './support/browser.mjs';
import { startDemo } from './support/demo.mjs';

const FROM_A_CODE = ['id_token', 'access_token', 'refresh_token'];
/** What the authorization endpoint gives, in the page's order. */
const RESPONSE_TYPES = {
  'code': ['code'],
  'id_token': ['id_token'],
  'token': ['access_token'],
  'id_token token': ['id_token', 'access_token'],
  'code id_token': ['code', 'id_token'],
  'code token': ['code', 'access_token'],
  'code id_token token': ['code', 'id_token', 'access_token'],
};

let browser;
before(async () => { browser = await launchBrowser(); });
after(() => browser?.close());

/** Each test has a demo of its own, and so its own consent and rate counter. */
async function visit(t, options) {
  const [page, demo] = [await openPage(t, browser, options), await startDemo(t)];
  await page.goto(demo.url);
  return { page, demo };
}

async function signIn(page, demo, responseType = 'code') {
  await page.check(`[name=response_type][value="${responseType}"]`);
  await page.click('#start');
  await logInAndAllow(page, demo);
  await page.waitForURL(`${demo.url}/tokens`);
}

/** Begins a sign-in with the page's cookies, and does not follow it. */
async function authorizationUrl(page, demo) {
  const started = await page.request.post(`${demo.url}/sign-in`, { form: { response_type: 'code' }, maxRedirects: 0 });
  return new URL(started.headers().location);
}

async function press(page, button) {
  await Promise.all([page.waitForEvent('load'), page.click(`#${button}`)]);
}

/** Presses one of the API buttons, and gives the newest answer. */
async function call(page, button) {
  await press(page, button);
  const text = (selector) => page.locator(`#latest ${selector}`).innerText();
  return { status: parseInt(await text('.badge'), 10), explanation: await text('.explanation'), body: JSON.parse(await text('pre')) };
}

function tokensIn(page, section) {
  return page.locator(`#${section} [data-token]`).evaluateAll((cards) => cards.map((card) => card.dataset.token));
}

for (const [responseType, fromTheBrowser] of Object.entries(RESPONSE_TYPES)) {
  test(`response type ${responseType} gives its tokens, and the gateway judges them`, async (t) => {
    const { page, demo } = await visit(t);
    const origins = new Set();
    page.on('request', (request) => origins.add(new URL(request.url()).origin));
    await signIn(page, demo, responseType);
    assert.deepEqual(origins, new Set([demo.url, demo.issuer]));
    assert.deepEqual(await tokensIn(page, 'front'), fromTheBrowser);
    assert.deepEqual(await tokensIn(page, 'back'), fromTheBrowser.includes('code') ? FROM_A_CODE : []);

    // What the page shows is what a second implementation finds in the tokens.
    const keys = createRemoteJWKSet(new URL(`${demo.issuer}/oauth/jwks`));
    const subjects = new Set();
    for (const card of await page.locator('[data-token=id_token], [data-token=access_token]').all()) {
      const { payload } = await jwtVerify(await card.locator('.encoded').textContent(), keys, { issuer: demo.issuer });
      const shown = await card.locator('[data-claim]').evaluateAll((cells) => cells.map((cell) => [cell.dataset.claim, cell.textContent]));
      const plain = (value) => (typeof value === 'string' ? value : JSON.stringify(value));
      assert.deepEqual(shown, Object.entries(payload).map(([name, value]) => [name, plain(value)]));
      subjects.add(payload.sub);
    }
    assert.equal(subjects.size, 1);

    if (fromTheBrowser.includes('id_token')) {
      const checks = await page.locator('#front .checks').innerText();
      assert.match(checks, /signature.*nonce/);
      assert.equal(checks.includes('c_hash'), fromTheBrowser.includes('code'));
      assert.equal(checks.includes('at_hash'), fromTheBrowser.includes('access_token'));
    }

    const { status, explanation, body } = await call(page, 'list');
    if (responseType === 'id_token') {
      assert.ok([401, 403].includes(status), `an ID token got ${status}`);
      assert.match(explanation, /ID token/);
    } else {
      assert.deepEqual([status, body.caller], [200, ...subjects]);
    }
  });
}

test('the gateway refuses a missing scope, admits it once granted, and then limits the rate', async (t) => {
  const { page, demo } = await visit(t);
  await signIn(page, demo);
  assert.deepEqual(await call(page, 'place'), {
    status: 403,
    explanation: 'Refused: the token lacks the scope orders:write.',
    body: { error: 'Access to this resource has been disallowed' },
  });

  await page.click('#again');
  await page.check('[name="orders:write"]');
  await page.click('#start');
  await page.getByText('Place orders for you').waitFor();
  await page.click('#allow');
  assert.equal((await call(page, 'place')).status, 201);

  const limited = await call(page, 'burst');
  assert.deepEqual([limited.status, limited.body], [429, { error: 'Rate Limit Exceeded' }]);
  assert.match(limited.explanation, /Try again in \d+\ss/);
});

test('without the scope openid, a code gives no ID token', async (t) => {
  const { page, demo } = await visit(t);
  await page.uncheck('[name=openid]');
  await signIn(page, demo);
  assert.deepEqual(await tokensIn(page, 'back'), ['access_token', 'refresh_token']);
});

test('a refresh gives new tokens that the gateway admits', async (t) => {
  const { page, demo } = await visit(t);
  await signIn(page, demo);
  const tokenId = () => page.locator('[data-token=access_token] [data-claim=jti]').innerText();
  const first = await tokenId();
  await press(page, 'refresh');
  assert.notEqual(await tokenId(), first);
  assert.equal((await call(page, 'list')).status, 200);
});

test('signing out ends the session at Postern, and revokes its token', async (t) => {
  const { page, demo } = await visit(t);
  await signIn(page, demo);
  const token = await page.locator('[data-token=access_token] .encoded').textContent();
  const userInfoStatus = async () => (await fetch(`${demo.issuer}/oauth/userinfo`, { headers: { authorization: `Bearer ${token}` } })).status;
  assert.equal(await userInfoStatus(), 200);

  await page.click('#sign-out');
  await page.click('#start');
  await page.locator('#password').waitFor();
  assert.equal(await userInfoStatus(), 401);
});

test('it all works without JavaScript', async (t) => {
  const { page, demo } = await visit(t, { javaScriptEnabled: false });
  await signIn(page, demo);
  assert.equal((await call(page, 'list')).status, 200);

  await page.click('#again');
  await page.check('[value="id_token token"]');
  await page.click('#start');
  await page.click('#continue');
  assert.equal((await call(page, 'list')).status, 200);
  assert.equal(await page.innerText('#response-type'), 'id_token token');
});

test('it all works by keyboard', async (t) => {
  const { page, demo } = await visit(t);
  const hasFocus = (selector) => page.locator(selector).evaluate((element) => element.matches(':focus'));
  const tabToAndPress = async (selector) => {
    for (let presses = 0; !(await hasFocus(selector)); presses += 1) {
      assert.ok(presses < 12, `Tab does not reach ${selector}`);
      await page.keyboard.press('Tab');
    }
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
  };
  await tabToAndPress('#start');
  await page.locator('#password:focus').waitFor();
  await page.keyboard.type(demo.password);
  await tabToAndPress('#sign-in');
  await tabToAndPress('#allow');
  await tabToAndPress('#place');
  await page.locator('#place:focus').waitFor();
  assert.match(await page.innerText('#latest'), /403/);
});

test('every page passes axe-core, and fits a phone', async (t) => {
  const { page, demo } = await visit(t);
  const checkAt = async (landmark) => {
    await page.locator(landmark).waitFor();
    await assertAccessible(page);
  };
  await checkAt('#start');
  await page.click('#start');
  await checkAt('#password');
  await logIn(page, { ...demo, password: 'not the password' });
  await checkAt('[role=alert]:visible');
  await logIn(page, demo);
  await checkAt('#deny');
  await page.click('#deny');
  await checkAt('text=You did not allow the app');

  await page.click('#again');
  await page.check('[value="code id_token token"]');
  await page.click('#start');
  await page.click('#allow');
  for (const button of ['place', 'burst']) await press(page, button);
  for (const summary of await page.locator('summary').all()) await summary.click();
  await checkAt('#latest');

  await page.goto(`${await authorizationUrl(page, demo)}&prompt=select_account`);
  await checkAt('#allow');

  await page.goto(`${demo.issuer}/account`);
  await checkAt('text=Remove access');
  await page.getByRole('button', { name: 'Remove access' }).click();
  await checkAt('[role=status]');

  const { end_session_endpoint: logout } = await (await fetch(`${demo.issuer}/.well-known/openid-configuration`)).json();
  await page.goto(logout);
  await checkAt('#allow');
  await press(page, 'allow');
  await checkAt('h1');

  for (const [path, status] of [['/', 200], ['/nothing', 404], ['/oauth/authorize?client_id=nobody', 400]]) {
    assert.equal((await page.goto(demo.issuer + path)).status(), status);
    await checkAt('h1');
  }
});

test('an answer counts once, and only in the browser that asked', async (t) => {
  const { page, demo } = await visit(t);
  const callback = page.waitForRequest(`${demo.url}/callback?**`);
  await signIn(page, demo);
  assert.equal((await page.goto((await callback).url())).status(), 400);

  const state = (await authorizationUrl(page, demo)).searchParams.get('state');
  const description = '<b id="planted">text</b>';
  const reply = `${demo.url}/callback?${new URLSearchParams({ state, iss: demo.issuer, error: 'server_error', error_description: description })}`;
  assert.equal((await fetch(reply)).status, 400);
  await page.goto(reply);
  assert.ok((await page.innerText('#problem')).endsWith(description));
});

test('the sample app refuses another site’s form, and bad input', async (t) => {
  const demo = await startDemo(t);
  const post = async (form, origin = demo.url) => {
    const options = { method: 'POST', body: new URLSearchParams(form), headers: { origin }, redirect: 'manual' };
    return (await fetch(`${demo.url}/sign-in`, options)).status;
  };
  assert.equal(await post({ response_type: 'code' }), 303);
  assert.equal(await post({ response_type: 'code' }, 'https://other.example'), 403);
  assert.equal(await post({ response_type: 'nonsense' }), 400);

  const byAddress = await fetch(demo.url.replace('localhost', '127.0.0.1'), { redirect: 'manual' });
  assert.deepEqual([byAddress.headers.get('location'), await byAddress.text()], [demo.url, '']);
});
