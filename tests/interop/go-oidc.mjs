// go-oidc and x/oauth2 as a web app, an API, a job and a command-line tool: the program in go/.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { launchBrowser, logIn, logInAndAllow, openPage } from './support/browser.mjs';
import { keyOf, rotateKeysNow, serviceToken } from './support/operator.mjs';
import { ALICE, startProvider } from './support/postern.mjs';
import { Program, eventually, freePorts } from './support/process.mjs';

const STAFF = { ...ALICE, claims: { ...ALICE.claims, groups: ['staff'] } };
// With characters that HTTP Basic must encode (RFC 6749 §2.3.1).
const SECRET = `${randomBytes(32).toString('hex')}+ :%/`;

const service = (id, settings) => ({ client_id: id, client_secret: SECRET, grant_types: ['client_credentials'], scope: 'orders', audience: 'orders', ...settings });
const JOB = service('job');
const POSTING_JOB = service('posting', { token_endpoint_auth_method: 'client_secret_post' });
const FOR_ANOTHER_API = service('other', { audience: 'stock' });

let app, browser, provider, site;

before(async () => {
  const [port] = await freePorts(1);
  site = `http://localhost:${port}`;
  provider = await startProvider({
    users: [STAFF],
    clients: [JOB, POSTING_JOB, FOR_ANOTHER_API, {
      client_id: 'web',
      client_secret: SECRET,
      // x/oauth2 tries HTTP Basic first, and then sends the same code again.
      token_endpoint_auth_method: 'client_secret_post',
      redirect_uris: [`${site}/callback`],
      post_logout_redirect_uris: [`${site}/`],
      backchannel_logout_uri: `${site}/back-channel`,
      grant_types: ['authorization_code', 'refresh_token'],
      scope: 'openid profile email groups',
      audience: 'orders',
      require_pkce: true,
      rotate_refresh_tokens: true,
      skip_consent: true,
    }, {
      client_id: 'cli',
      token_endpoint_auth_method: 'none',
      grant_types: ['urn:ietf:params:oauth:grant-type:device_code'],
    }],
  });
  app = new Program(path.resolve('go/target/app'), [], {
    env: {
      LISTEN: `127.0.0.1:${port}`,
      ISSUER: provider.issuer,
      CLIENT_ID: 'web',
      CLIENT_SECRET: SECRET,
      REDIRECT_URI: `${site}/callback`,
      AUDIENCE: 'orders',
    },
  });
  await app.untilAnswers(site);
  browser = await launchBrowser();
});

after(async () => {
  await browser?.close();
  await Promise.all([app?.stop(), provider?.stop()]);
});

async function ask(where, options) {
  return (await fetch(site + where, options)).json();
}

const post = (where, fields) => ask(where, { method: 'POST', body: new URLSearchParams(fields) });
const refresh = ({ token }) => post('/refresh', { refresh_token: token.refresh_token });
const callApi = (token) => ask('/api', { headers: { authorization: `Bearer ${token}` } });

function succeeded(answer) {
  assert.equal(answer.error, undefined);
  return answer;
}

async function signIn(t) {
  const page = await openPage(t, browser);
  await page.goto(`${site}/login`);
  const [callback] = await Promise.all([page.waitForResponse(`${site}/callback?*`), logIn(page, STAFF)]);
  return { page, ...succeeded(await callback.json()) };
}

test('go-oidc signs in with PKCE and a nonce, reads UserInfo, and refreshes', async (t) => {
  let person = await signIn(t);
  const { sub, auth_time } = person.claims;
  for (let round = 0; round < 2; round++) {
    const spent = person.token.refresh_token;
    person = succeeded(await refresh(person));
    assert.notEqual(person.token.refresh_token, spent);
    assert.equal(person.claims.auth_time, auth_time);
    for (const claims of [person.claims, person.userInfo]) {
      assert.deepEqual([claims.sub, claims.email, claims.groups], [sub, ALICE.claims.email, ['staff']]);
    }
  }
});

test('a logout that the app starts ends the refresh token, and go-oidc accepts the logout token', async (t) => {
  const person = await signIn(t);
  const query = new URLSearchParams({ id_token_hint: person.idToken, post_logout_redirect_uri: `${site}/` });
  await person.page.goto(`${provider.issuer}/oauth/logout?${query}`);
  await person.page.waitForURL(`${site}/`);

  const logout = await eventually('the logout token', () => ask(`/ended/${person.claims.sid}`));
  assert.equal(logout.Subject, person.claims.sub);
  assert.match((await refresh(person)).error, /invalid_grant/);
});

test('a job gets a token however its secret must be sent', async () => {
  for (const { client_id, client_secret } of [JOB, POSTING_JOB]) {
    const token = succeeded(await post('/job', { client_id, client_secret }));
    const caller = await callApi(token.access_token);
    assert.deepEqual([caller.sub, caller.scope], [client_id, 'orders']);
  }
  assert.match((await post('/job', { client_id: 'job', client_secret: 'wrong' })).error, /invalid_client/);
});

test('an API takes access tokens for its audience, and no ID token', async (t) => {
  const { token, idToken, claims } = await signIn(t);
  assert.equal((await callApi(token.access_token)).sub, claims.sub);
  for (const wrong of [idToken, await serviceToken(provider, FOR_ANOTHER_API)]) {
    assert.match((await callApi(wrong)).error, /expected audience/);
  }
});

test('a command-line tool signs in by the device flow', async (t) => {
  const started = succeeded(await post('/device/start'));
  const waiting = ask('/device/wait', { method: 'POST', body: JSON.stringify(started) });
  const page = await openPage(t, browser);
  await page.goto(started.verification_uri_complete);
  await logInAndAllow(page, STAFF);
  assert.equal(succeeded(await waiting).claims.email, ALICE.claims.email);
});

test('go-oidc follows a new signing key, and still takes the old one’s tokens', async (t) => {
  const old = await signIn(t);
  await rotateKeysNow(provider, JOB);
  const renewed = succeeded(await refresh(old));
  assert.notEqual(keyOf(renewed.idToken), keyOf(old.idToken));
  for (const { token } of [renewed, old]) succeeded(await callApi(token.access_token));
});
