// What an operator does to a running provider. Each returns once the server has noticed.
import assert from 'node:assert/strict';
import { decodeProtectedHeader } from 'jose';
import { runPostern } from './postern.mjs';
import { eventually } from './process.mjs';

export async function command({ cwd }, ...args) {
  const program = runPostern([...args, '--json'], { cwd });
  assert.equal(await program.ended(), 0, program.output);
  return JSON.parse(program.stdout);
}

/** Posts `fields` to one of the provider's endpoints, as `client`. */
export function postAs({ issuer }, { client_id, client_secret }, endpoint, fields) {
  const body = new URLSearchParams({ client_id, client_secret, ...fields });
  return fetch(`${issuer}/oauth/${endpoint}`, { method: 'POST', body });
}

export async function serviceToken(provider, client, fields = {}) {
  const response = await postAs(provider, client, 'token', { grant_type: 'client_credentials', ...fields });
  assert.equal(response.status, 200);
  return (await response.json()).access_token;
}

/** Gives the client's record. Its `app_configuration` is what the preset prints. */
export async function addPresetClient(provider, preset, redirectUri, ...settings) {
  const options = ['--preset', preset, '--redirect-uri', redirectUri, ...settings.flatMap((it) => ['--set', it])];
  const client = await command(provider, 'client', 'add', preset, ...options);
  const query = new URLSearchParams({ client_id: preset, redirect_uri: redirectUri });
  await eventually('the client to be known', async () => {
    const response = await fetch(`${provider.issuer}/oauth/authorize?${query}`, { redirect: 'manual' });
    return response.headers.has('location');
  });
  return client;
}

export const keyOf = (token) => decodeProtectedHeader(token).kid;

/** Signs with a key that no verifier has seen. `service` is a client whose access tokens are JWTs. */
export async function rotateKeysNow(provider, service) {
  const old = keyOf(await serviceToken(provider, service));
  await command(provider, 'key', 'rotate', '--now');
  await eventually('the new key to sign', async () => keyOf(await serviceToken(provider, service)) !== old);
}
