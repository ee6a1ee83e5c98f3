// Spring Security as a web app and as resource servers: the app in spring/, with what the preset prints.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { after, before, test } from 'node:test';
import { decodeJwt } from 'jose';
import { launchBrowser, logIn, openPage } from './support/browser.mjs';
import { addPresetClient, command, keyOf, postAs, rotateKeysNow, serviceToken } from './support/operator.mjs';
import { ALICE, startProvider } from './support/postern.mjs';
import { eventually, freePorts } from './support/process.mjs';
import { runSpring } from './support/spring.mjs';

const STAFF = { ...ALICE, claims: { ...ALICE.claims, groups: ['staff'] } };
const BOB = { username: 'bob', password: ALICE.password };
const SECRET = randomBytes(32).toString('hex');

const service = (id, settings) => ({
  client_id: id,
  client_secret: SECRET,
  grant_types: ['client_credentials'],
  scope: 'orders:read stock:read',
  audience: 'orders',
  ...settings,
});
const JOB = service('job');
const PLAIN = service('plain', { access_token_typ: 'JWT' });
const OPAQUE = service('opaque', { access_token_format: 'opaque' });
const FOR_ANOTHER_API = {
  rfc9068: service('other', { audience: 'stock' }),
  plain: service('other-plain', { audience: 'stock', access_token_typ: 'JWT' }),
  opaque: service('other-opaque', { audience: 'stock', access_token_format: 'opaque' }),
};

let app, browser, provider, site;

before(async () => {
  const [port] = await freePorts(1);
  site = `http://localhost:${port}`;
  provider = await startProvider({
    users: [STAFF, BOB],
    // Under a minute, so that Spring refreshes at every use.
    tokens: { access_token_lifetime: '55s' },
    clients: [JOB, PLAIN, OPAQUE, ...Object.values(FOR_ANOTHER_API), { client_id: 'orders', client_secret: SECRET, grant_types: [] }],
  });
  const client = await addPresetClient(
    provider, 'spring', `${site}/login/oauth2/code/postern`,
    `backchannel_logout_uri=${site}/logout/connect/back-channel/postern`,
    'scope=openid profile email groups orders:read',
    'audience=orders',
    'access_token_claims=["groups"]',
    'rotate_refresh_tokens=true',
    'skip_consent=true',
  );
  app = startSpring(port, client.app_configuration);
  await app.untilAnswers(site);
  browser = await launchBrowser();
});

after(async () => {
  await browser?.close();
  await Promise.all([app?.stop('SIGKILL'), provider?.stop()]);
});

function startSpring(port, printed) {
  const [job, server] = ['client.registration.job', 'resourceserver'].map((it) => `spring.security.oauth2.${it}`);
  return runSpring(port, `${printed}
    ${job}.provider=postern
    ${job}.authorization-grant-type=client_credentials
    ${job}.client-id=job
    ${job}.client-secret=${SECRET}
    ${job}.scope=orders:read

    ${server}.jwt.issuer-uri=${provider.issuer}
    ${server}.jwt.audiences=orders
    ${server}.opaquetoken.introspection-uri=${provider.issuer}/oauth/introspect
    ${server}.opaquetoken.client-id=orders
    ${server}.opaquetoken.client-secret=${SECRET}
  `);
}

async function signIn(t, user = STAFF) {
  const page = await openPage(t, browser);
  await page.goto(`${site}/me`);
  await logIn(page, user);
  await page.waitForURL(`${site}/me*`);
  return page;
}

/** What Spring makes of this browser's cookies, without a trip to the provider. */
const ask = (page, where) => page.request.get(site + where, { maxRedirects: 0 });
const me = async (page) => (await ask(page, '/me')).json();

async function accessToken(page) {
  const response = await ask(page, '/token');
  assert.equal(response.status(), 200, app.output);
  return response.text();
}

const call = (api, token, resource = 'orders') => fetch(`${site}/api/${api}/${resource}`, { headers: { authorization: `Bearer ${token}` } });

test('Spring signs in, reads UserInfo, and makes authorities of scopes and groups', async (t) => {
  const page = await signIn(t);
  const { idToken, userInfo } = await me(page);
  assert.deepEqual([userInfo.email, userInfo.groups], [ALICE.claims.email, ['staff']]);
  const { name, authorities } = await (await ask(page, '/staff')).json();
  assert.equal(name, decodeJwt(idToken).sub);
  for (const authority of ['OIDC_USER', 'ROLE_staff', 'SCOPE_orders:read']) assert.ok(authorities.includes(authority), authority);

  assert.equal((await ask(await signIn(t, BOB), '/staff')).status(), 403);
});

test('Spring follows rotating refresh tokens, and accepts each new ID token', async (t) => {
  const page = await signIn(t);
  const seen = new Set([(await me(page)).idToken]);
  for (let round = 0; round < 3; round++) seen.add(await accessToken(page)).add((await me(page)).idToken);
  assert.equal(seen.size, 7);
});

test('signing out at Spring ends the sign-in at Postern, and comes back', async (t) => {
  const page = await signIn(t);
  await accessToken(page);
  await page.goto(`${site}/logout`);
  await page.getByRole('button').click();
  await page.getByText('Welcome').waitFor();
  assert.equal(page.url(), `${site}/`);

  await page.goto(`${site}/me`);
  assert.ok(await page.isVisible('#password'));
});

test('signing out at Postern ends that browser’s session at Spring, by the back channel', async (t) => {
  const [page, otherBrowser] = [await signIn(t), await signIn(t)];
  await page.goto(`${provider.issuer}/oauth/logout`);
  assert.equal((await ask(page, '/me')).status(), 200);
  await page.click('#allow');
  await eventually('Spring to drop the session', async () => (await ask(page, '/me')).status() === 302);
  assert.equal((await ask(otherBrowser, '/me')).status(), 200);
});

test('disabling a person ends their session at Spring', async (t) => {
  const page = await signIn(t, BOB);
  await command(provider, 'user', 'disable', BOB.username);
  await eventually('Spring to drop the session', async () => (await ask(page, '/me')).status() === 302);
});

test('Spring gets a token with client credentials', async () => {
  const token = await (await fetch(`${site}/job/token`)).text();
  const { name, authorities } = await (await call('rfc9068', token)).json();
  assert.equal(name, 'job');
  assert.deepEqual(authorities.filter((it) => it.startsWith('SCOPE_')), ['SCOPE_orders:read']);
});

test('a resource server with Spring’s defaults needs access_token_typ = "JWT"', async () => {
  assert.equal((await call('plain', await serviceToken(provider, PLAIN))).status, 200);
  const refusal = await call('plain', await serviceToken(provider, JOB));
  assert.equal(refusal.status, 401);
  assert.match(refusal.headers.get('www-authenticate'), /typ/);
});

test('each kind of resource server checks the scope and the audience', async () => {
  for (const [api, client] of Object.entries({ plain: PLAIN, rfc9068: JOB, opaque: OPAQUE })) {
    const status = async (...request) => (await call(api, await serviceToken(provider, ...request))).status;
    assert.equal(await status(client), 200, api);
    assert.equal(await status(client, { scope: 'stock:read' }), 403, api);
    assert.equal(await status(FOR_ANOTHER_API[api]), 401, api);
  }
});

test('a person’s access token carries their groups to the API, and their ID token opens none', async (t) => {
  const page = await signIn(t);
  const token = await accessToken(page);
  assert.equal((await call('rfc9068', token, 'staff')).status, 200);
  assert.equal((await call('rfc9068', await serviceToken(provider, JOB), 'staff')).status, 403);
  assert.equal((await call('opaque', token)).status, 200);

  const { idToken } = await me(page);
  for (const api of ['plain', 'rfc9068', 'opaque']) assert.equal((await call(api, idToken)).status, 401, api);
});

test('a revoked opaque token is refused at once', async () => {
  const token = await serviceToken(provider, OPAQUE);
  assert.equal((await (await call('opaque', token)).json()).name, 'opaque');
  await postAs(provider, OPAQUE, 'revoke', { token });
  assert.equal((await call('opaque', token)).status, 401);
});

test('Spring follows a new signing key, and still takes the old one’s tokens', async (t) => {
  const page = await signIn(t);
  const old = await accessToken(page);
  assert.equal((await call('rfc9068', old)).status, 200);
  await rotateKeysNow(provider, JOB);

  for (const token of [await accessToken(page), old]) assert.equal((await call('rfc9068', token)).status, 200);
  assert.equal((await call('plain', await serviceToken(provider, PLAIN))).status, 200);
  for (const browsing of [page, await signIn(t)]) assert.notEqual(keyOf((await me(browsing)).idToken), keyOf(old));
});
