// Every pair of encryption algorithms, in both directions, against the library jose.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { CompactEncrypt, SignJWT, compactDecrypt, createLocalJWKSet, exportJWK, generateKeyPair, importJWK, jwtVerify } from 'jose';
import { launchBrowser, logIn } from './support/browser.mjs';
import { ALICE, startProvider } from './support/postern.mjs';

const REDIRECT_URI = 'https://app.example/callback';
const CURVES = ['P-256', 'P-384', 'P-521', 'X25519'];
const bytes = (text) => new TextEncoder().encode(text);

let browser, context, metadata, provider, providerKeys;

before(async () => {
  [provider, browser] = await Promise.all([startProvider({ registration: { mode: 'open' } }), launchBrowser()]);
  metadata = await (await fetch(`${provider.issuer}/.well-known/openid-configuration`)).json();
  providerKeys = await (await fetch(metadata.jwks_uri)).json();
  context = await browser.newContext();
  const page = await context.newPage();
  await page.goto(`${provider.issuer}/account`);
  await logIn(page, ALICE);
  await page.waitForURL('**/account');
});

after(async () => {
  await browser?.close();
  await provider?.stop();
});

test('request objects, ID tokens and UserInfo', async () => {
  const { id_token_encryption_alg_values_supported: algs, id_token_encryption_enc_values_supported: encs } = metadata;
  assert.deepEqual([algs.length, encs.length], [5, 6]);
  for (const alg of algs) {
    for (const [index, enc] of encs.entries()) {
      const own = await generateKeyPair(alg, { crv: CURVES[index % CURVES.length] });
      const client = await register(alg, enc, await exportJWK(own.publicKey));
      const answer = await authorize(client, await requestObject(client, alg, enc));
      const userinfo = await fetch(metadata.userinfo_endpoint, { headers: { authorization: `Bearer ${answer.get('access_token')}` } });
      const [idToken, claims] = await Promise.all([answer.get('id_token'), await userinfo.text()].map(async (token) => {
        const { plaintext, protectedHeader } = await compactDecrypt(token, own.privateKey);
        assert.deepEqual([protectedHeader.alg, protectedHeader.enc, protectedHeader.cty], [alg, enc, 'JWT']);
        const expected = { issuer: provider.issuer, audience: client.client_id };
        return (await jwtVerify(plaintext, createLocalJWKSet(providerKeys), expected)).payload;
      }));
      assert.deepEqual([idToken.nonce, claims.sub, claims.email], ['inside', idToken.sub, ALICE.claims.email]);
    }
  }
});

async function register(alg, enc, key) {
  const body = {
    redirect_uris: [REDIRECT_URI],
    response_types: ['id_token token'],
    jwks: { keys: [key] },
    userinfo_signed_response_alg: 'ES256',
    id_token_encrypted_response_alg: alg,
    id_token_encrypted_response_enc: enc,
    userinfo_encrypted_response_alg: alg,
    userinfo_encrypted_response_enc: enc,
  };
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(metadata.registration_endpoint, { method: 'POST', headers, body: JSON.stringify(body) });
  assert.equal(response.status, 201, await response.clone().text());
  providerKeys = await (await fetch(metadata.jwks_uri)).json();
  return response.json();
}

async function requestObject(client, alg, enc) {
  const params = { response_type: 'id_token token', redirect_uri: REDIRECT_URI, scope: 'openid email', nonce: 'inside' };
  const signed = await new SignJWT(params).setProtectedHeader({ alg: 'HS256' }).sign(bytes(client.client_secret));
  const key = providerKeys.keys.find(({ use, kty }) => use === 'enc' && kty === (alg.startsWith('RSA') ? 'RSA' : 'EC'));
  return new CompactEncrypt(bytes(signed))
    .setProtectedHeader({ alg, enc, kid: key.kid, cty: 'JWT' })
    .setKeyManagementParameters({ apu: bytes('the app'), apv: bytes('the provider') })
    .encrypt(await importJWK(key, alg));
}

/** With the browser's cookies, and without following the redirect to the app. */
async function authorize({ client_id }, request) {
  const consent = await context.request.get(metadata.authorization_endpoint, { params: { client_id, request }, maxRedirects: 0 });
  const hidden = [...(await consent.text()).matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, name, value]) => [name, value]);
  const form = { ...Object.fromEntries(hidden), decision: 'allow' };
  const answer = await context.request.post(`${provider.issuer}/signin/consent`, { form, maxRedirects: 0 });
  return new URLSearchParams(new URL(answer.headers().location).hash.slice(1));
}
