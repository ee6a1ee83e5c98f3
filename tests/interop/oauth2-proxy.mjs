// oauth2-proxy in front of an app, with what the preset prints.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { decodeJwt } from 'jose';
import { launchBrowser, logIn, openPage } from './support/browser.mjs';
import { addPresetClient, command, keyOf, rotateKeysNow, serviceToken } from './support/operator.mjs';
import { ALICE, serve, startProvider } from './support/postern.mjs';
import { Program, eventually, freePorts, onPath, scratchFolder } from './support/process.mjs';

const person = (username, claims) => ({
  username,
  password: ALICE.password,
  claims: { email: `${username}@example.com`, email_verified: true, groups: ['staff'], ...claims },
});
const STAFF = person('alice');
const LEAVER = person('bob');
const GUEST = person('carol', { groups: ['guests'] });
const UNVERIFIED = person('dave', { email_verified: false });

const service = (id, audience) => ({ client_id: id, client_secret: randomBytes(32).toString('hex'), grant_types: ['client_credentials'], audience });
const JOB = service('job', 'oauth2-proxy');
const FOR_ANOTHER_API = service('other', 'stock');

let browser, provider, proxy, site;

before(async () => {
  const [port] = await freePorts(1);
  site = `http://localhost:${port}`;
  provider = await startProvider({
    users: [STAFF, LEAVER, GUEST, UNVERIFIED],
    clients: [JOB, FOR_ANOTHER_API],
    tokens: { id_token_lifetime: '8s' },
  });
  const client = await addPresetClient(provider, 'oauth2-proxy', `${site}/oauth2/callback`, 'skip_consent=true');
  const upstream = await serve((request, response) => {
    response.setHeader('content-type', 'text/plain').end(JSON.stringify(request.headers));
  });
  const file = path.join(scratchFolder(), 'oauth2-proxy.cfg');
  fs.writeFileSync(file, `${client.app_configuration}
    http_address = "127.0.0.1:${port}"
    upstreams = ["${upstream.origin}"]
    cookie_secret = "${randomBytes(16).toString('hex')}"
    cookie_secure = false
    request_logging = false
    skip_provider_button = true
    pass_access_token = true
    pass_authorization_header = true
    allowed_groups = ["staff"]
    skip_jwt_bearer_tokens = true
    whitelist_domains = ["${new URL(provider.issuer).host}"]
  `);
  proxy = new Program(onPath('oauth2-proxy'), ['--config', file, '--cookie-refresh', '1s'], { env: {} });
  await proxy.untilAnswers(`${site}/ping`);
  browser = await launchBrowser();
});

after(async () => {
  await browser?.close();
  await Promise.all([proxy?.stop(), provider?.stop()]);
});

/** Gives the page, and the status of the proxy's callback. */
async function attempt(t, user) {
  const page = await openPage(t, browser);
  await page.goto(`${site}/report`);
  const [callback] = await Promise.all([page.waitForResponse(`${site}/oauth2/callback?*`), logIn(page, user)]);
  return { page, status: callback.status() };
}

async function signIn(t, user = STAFF) {
  const { page, status } = await attempt(t, user);
  assert.equal(status, 302, proxy.output);
  await page.waitForURL(`${site}/report`);
  return page;
}

const ask = (page) => page.request.get(`${site}/report`, { maxRedirects: 0 });
/** The headers that the app got. */
const forwarded = async (page) => (await ask(page)).json();
const idTokenIn = (headers) => headers.authorization.replace('Bearer ', '');
const callWith = (token) => fetch(`${site}/report`, { headers: { authorization: `Bearer ${token}` }, redirect: 'manual' });

test('oauth2-proxy signs in, and tells the app who it is', async (t) => {
  const headers = await forwarded(await signIn(t));
  assert.deepEqual(
    ['user', 'email', 'preferred-username', 'groups'].map((name) => headers[`x-forwarded-${name}`]),
    [decodeJwt(idTokenIn(headers)).sub, 'alice@example.com', 'alice', 'staff'],
  );
});

test('it refuses a person outside its group, and an unverified email', async (t) => {
  for (const [user, expected] of [[GUEST, 403], [UNVERIFIED, 500]]) {
    const { page, status } = await attempt(t, user);
    assert.equal(status, expected);
    assert.equal((await ask(page)).status(), 302);
  }
  await proxy.until('it logged why', () => /dave@example.com\) isn't verified/.test(proxy.output));
});

test('it refreshes without offline_access, also across a new signing key', async (t) => {
  const page = await signIn(t);
  const old = idTokenIn(await forwarded(page));
  await rotateKeysNow(provider, JOB);
  await eventually('a refresh', async () => keyOf(idTokenIn(await forwarded(page))) !== keyOf(old));
});

// oauth2-proxy overlooks a refused refresh for as long as it has a valid ID token.
test('a disabled person is out once their ID token has expired', async (t) => {
  const page = await signIn(t, LEAVER);
  await command(provider, 'user', 'disable', LEAVER.username);
  await eventually('the proxy to drop the session', async () => (await ask(page)).status() === 302);
});

test('in bearer mode it takes a person’s tokens, and none for another audience', async (t) => {
  const headers = await forwarded(await signIn(t));
  for (const token of [idTokenIn(headers), headers['x-forwarded-access-token']]) {
    const response = await callWith(token);
    assert.equal(response.status, 200, proxy.output);
    assert.equal((await response.json())['x-forwarded-email'], 'alice@example.com');
  }
  assert.equal((await callWith(await serviceToken(provider, JOB))).status, 403, 'a service is in no group');
  assert.equal((await callWith(await serviceToken(provider, FOR_ANOTHER_API))).status, 302);
});

test('its sign-out can lead on to Postern’s', async (t) => {
  const page = await signIn(t);
  await page.goto(`${site}/oauth2/sign_out?${new URLSearchParams({ rd: `${provider.issuer}/oauth/logout` })}`);
  await Promise.all([page.waitForEvent('load'), page.click('#allow')]);
  await page.goto(`${site}/report`);
  assert.ok(await page.isVisible('#password'));
});
