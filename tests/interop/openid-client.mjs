// The library openid-client as a relying party, with a person in Chromium.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { after, before, test } from 'node:test';
import { createRemoteJWKSet, exportJWK, generateKeyPair, jwtVerify } from 'jose';
import * as client from 'openid-client';
import { launchBrowser, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, startProvider } from './support/postern.mjs';

// Every character that RFC 6749 §2.3.1 has a client encode before it makes the Basic header.
const SECRET = 'a secret with: spaces, plus+ and 100% of the rest/=&';
const SCOPE = 'openid profile email';
const keys = await generateKeyPair('ES256');
const METHODS = {
  client_secret_basic: { registered: { client_secret: SECRET }, proof: client.ClientSecretBasic(SECRET) },
  private_key_jwt: {
    registered: { jwks: { keys: [{ ...(await exportJWK(keys.publicKey)), kid: 'one' }] } },
    proof: client.PrivateKeyJwt({ key: keys.privateKey, kid: 'one' }),
  },
};

let app, browser, provider, redirectUri;

before(async () => {
  app = http.createServer((_, response) => response.end('back at the app')).listen(0, '127.0.0.1');
  await once(app, 'listening');
  redirectUri = `http://localhost:${app.address().port}/callback`;
  const clients = Object.entries(METHODS).map(([method, { registered }]) => ({
    client_id: method,
    token_endpoint_auth_method: method,
    redirect_uris: [redirectUri],
    grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
    scope: `${SCOPE} orders:read`,
    ...registered,
  }));
  [provider, browser] = await Promise.all([startProvider({ clients }), launchBrowser()]);
});

after(async () => {
  app.close();
  await browser?.close();
  await provider?.stop();
});

function discover(clientId, proof) {
  const execute = [client.allowInsecureRequests, client.enableNonRepudiationChecks];
  return client.discovery(new URL(provider.issuer), clientId, undefined, proof, { execute });
}

/** Gives a function that redeems the code. */
async function authorize(t, config) {
  const checks = {
    pkceCodeVerifier: client.randomPKCECodeVerifier(),
    expectedState: client.randomState(),
    expectedNonce: client.randomNonce(),
    maxAge: 600,
  };
  const page = await openPage(t, browser);
  await page.goto(client.buildAuthorizationUrl(config, {
    redirect_uri: redirectUri,
    scope: SCOPE,
    prompt: 'consent',
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    max_age: checks.maxAge,
    code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: 'S256',
  }).href);
  await logInAndAllow(page, ALICE);
  await page.waitForURL(`${redirectUri}?**`);
  return () => client.authorizationCodeGrant(config, new URL(page.url()), checks);
}

for (const [method, { proof }] of Object.entries(METHODS)) {
  test(`openid-client signs in, refreshes and reads userinfo with ${method}`, async (t) => {
    const config = await discover(method, proof);
    const redeem = await authorize(t, config);
    const tokens = await redeem();
    const { sub, auth_time: authTime, email } = tokens.claims();
    assert.equal(email, ALICE.claims.email);

    const refreshed = await client.refreshTokenGrant(config, tokens.refresh_token);
    assert.notEqual(refreshed.access_token, tokens.access_token);
    assert.deepEqual([refreshed.claims().sub, refreshed.claims().auth_time], [sub, authTime]);

    const person = await client.fetchUserInfo(config, refreshed.access_token, sub);
    assert.deepEqual([person.name, person.email], [ALICE.claims.name, ALICE.claims.email]);

    await assert.rejects(redeem(), { error: 'invalid_grant' });
    await assert.rejects(client.fetchUserInfo(config, refreshed.access_token, sub), client.WWWAuthenticateChallengeError);
  });

  test(`openid-client gets an RFC 9068 token for itself with ${method}`, async () => {
    const config = await discover(method, proof);
    const tokens = await client.clientCredentialsGrant(config, { scope: 'orders:read' });
    const published = createRemoteJWKSet(new URL(config.serverMetadata().jwks_uri));
    const expected = { issuer: provider.issuer, audience: provider.issuer, typ: 'at+jwt', requiredClaims: ['jti', 'exp', 'iat'] };
    const { payload } = await jwtVerify(tokens.access_token, published, expected);
    assert.deepEqual([payload.client_id, payload.scope], [method, 'orders:read']);
  });
}

test('openid-client understands the refusal of a key that is not registered', async () => {
  const { privateKey } = await generateKeyPair('ES256');
  const config = await discover('private_key_jwt', client.PrivateKeyJwt({ key: privateKey, kid: 'one' }));
  const refusal = await client.clientCredentialsGrant(config).then(assert.fail, (error) => error);
  assert.equal(refusal.error ?? (await refusal.response.json()).error, 'invalid_client');
});
