// openid-client with pushed requests, DPoP, the fapi2 profile, the device flow and token exchange,
// and its tokens at the gateway.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { decodeJwt, exportJWK, generateKeyPair } from 'jose';
import * as client from 'openid-client';
import { assertAccessible, launchBrowser, logIn, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, apiFor, serve, startProvider } from './support/postern.mjs';
import { freePorts } from './support/process.mjs';

const SCOPE = 'openid email orders';
const SECRET = 'the secret of the orders service';
const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const keys = await generateKeyPair('PS256');
const PUSHERS = {
  bank: {
    registered: {
      profile: 'fapi2',
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: { keys: [await exportJWK(keys.publicKey)] },
    },
    proof: client.PrivateKeyJwt(keys.privateKey),
  },
  spa: { registered: { token_endpoint_auth_method: 'none' }, proof: client.None() },
};

let app, browser, provider, orders;

before(async () => {
  app = await serve((_, response) => response.end('the app'));
  const [port] = await freePorts(1);
  orders = new URL(`http://localhost:${port}/orders/items?page=1`);
  const pushers = Object.entries(PUSHERS).map(([id, { registered }]) => ({
    client_id: id, redirect_uris: [`${app.origin}/callback`], grant_types: ['authorization_code', 'refresh_token'], ...registered,
  }));
  const clients = [
    ...pushers,
    { client_id: 'tv', client_name: 'Living Room TV', token_endpoint_auth_method: 'none', audience: 'orders', grant_types: ['urn:ietf:params:oauth:grant-type:device_code'] },
    { client_id: 'orders', client_secret: SECRET, grant_types: [EXCHANGE] },
  ].map((entry) => ({ scope: SCOPE, ...entry }));
  const files = (issuer) => ({
    'apps/orders.json': apiFor(issuer, 'orders', '/orders/', app.origin, ['orders']),
    'policies.json': { orders: { access_rights: { orders: {} } } },
  });
  const gateway = { listen: `127.0.0.1:${port}`, access_log: 'off' };
  [provider, browser] = await Promise.all([startProvider({ clients, gateway }, files), launchBrowser()]);
});

after(async () => {
  await browser?.close();
  await provider?.stop();
});

function discover(clientId, proof) {
  const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
  return client.discovery(new URL(provider.issuer), clientId, undefined, proof, { execute });
}

for (const [id, { proof }] of Object.entries(PUSHERS)) {
  test(`the client ${id} pushes its request, and uses bound tokens at UserInfo and the gateway`, async (t) => {
    const config = await discover(id, proof);
    const DPoP = client.getDPoPHandle(config, await client.randomDPoPKeyPair('ES256'));
    const pkceCodeVerifier = client.randomPKCECodeVerifier();
    const url = await client.buildAuthorizationUrlWithPAR(config, {
      redirect_uri: `${app.origin}/callback`,
      scope: SCOPE,
      code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier),
      code_challenge_method: 'S256',
    }, { DPoP });
    assert.deepEqual([...url.searchParams.keys()].sort(), ['client_id', 'request_uri']);
    const page = await openPage(t, browser);
    await page.goto(url.href);
    await logInAndAllow(page, ALICE);
    await page.waitForURL(`${app.origin}/callback?**`);
    const first = await client.authorizationCodeGrant(config, new URL(page.url()), { pkceCodeVerifier }, undefined, { DPoP });
    await assert.rejects(client.refreshTokenGrant(config, first.refresh_token), client.ResponseBodyError);
    const tokens = await client.refreshTokenGrant(config, first.refresh_token, undefined, { DPoP });
    assert.equal(tokens.token_type, 'dpop');

    const person = await client.fetchUserInfo(config, tokens.access_token, first.claims().sub, { DPoP });
    assert.equal(person.email, ALICE.claims.email);
    const call = (options) => client.fetchProtectedResource(config, tokens.access_token, orders, 'GET', undefined, undefined, options);
    assert.equal(await (await call({ DPoP })).text(), 'the app');
    const thief = client.getDPoPHandle(config, await client.randomDPoPKeyPair('ES256'));
    for (const options of [{}, { DPoP: thief }]) {
      const refusal = await call(options).then(assert.fail, (error) => error);
      assert.deepEqual([refusal.status, refusal.cause[0].scheme, refusal.cause[0].parameters.error], [401, 'dpop', 'invalid_token']);
    }
  });
}

test('a device gets tokens once a person has typed its code, and a service exchanges them', async (t) => {
  const config = await discover('tv', client.None());
  const started = await client.initiateDeviceAuthorization(config, { scope: SCOPE });
  const polling = client.pollDeviceAuthorizationGrant(config, started);

  const page = await openPage(t, browser);
  await page.goto(started.verification_uri);
  await page.fill('#user_code', 'BBBB-BBBB');
  await page.click('#continue');
  await page.waitForSelector('#problem');
  await assertAccessible(page);
  await page.fill('#user_code', started.user_code.toLowerCase());
  await page.click('#continue');
  await logIn(page, ALICE);
  assert.equal(await page.textContent('#device-code'), started.user_code);
  await assertAccessible(page);
  await page.click('#allow');
  await page.getByText('Your device is signed in').waitFor();

  const tokens = await polling;
  assert.equal(tokens.claims().email, ALICE.claims.email);
  const exchanged = await client.genericGrantRequest(await discover('orders', client.ClientSecretBasic(SECRET)), EXCHANGE, {
    subject_token: tokens.access_token,
    subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    scope: 'orders',
  });
  const { sub, scope, act } = decodeJwt(exchanged.access_token);
  assert.deepEqual([sub, scope, act.sub], [tokens.claims().sub, 'orders', 'orders']);
});
