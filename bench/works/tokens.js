// client_credentials for a signed JWT: beside oidc-provider, the bare signature, and a second core.
import assert from 'node:assert/strict';
import { decodeJwt } from 'jose';
import { compare, listOf, loaded, raw } from '../load.js';
import { LOAD_CORE, SERVER_CORE } from '../machine.js';
import { AUTHORIZATION, CLIENT, Provider, SERVICE_FORM, encoded } from '../providers.js';
import { costRow, median, printRuns, rounded, speedRow } from '../report.js';
import { stopAll } from '../server.js';

/** @import { Contender, Plan } from '../load.js' */
/** @import { Row } from '../report.js' */

/**
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function tokens(plan) {
  const [es256, rs256] = [await pair('ES256'), await pair('RS256')];
  const [own, peer] = await compare(await Promise.all(es256.map((provider) => issuing(provider))), plan);
  printRuns('client_credentials, ES256', [own, peer]);
  const contenders = await Promise.all(rs256.map((provider) => issuing(provider)));
  const [peerRsa, ownRsa, bare] = await compare([...contenders.reverse(), raw('The bare signature', 'rs256')], plan);
  printRuns('client_credentials, RS256', [ownRsa, peerRsa, bare]);
  const [peak, peersPeak] = [0, 1].map((side) => Math.max(...[es256, rs256].map((both) => both[side].server.memory().peak)));
  await stopAll();
  return [
    speedRow('client_credentials, ES256', own, peer, 5),
    speedRow('client_credentials, RS256', ownRsa, peerRsa, 1.6),
    speedRow('The same, beside the raw signing rate', ownRsa, bare, 0.75),
    costRow('Memory under the token load', peak, 50, 'MB', `oidc-provider: ${rounded(peersPeak)} MB`),
  ];
}

/**
 * By the clock, since CPU time would hide an idle core. The target is 95% of what wrk leaves of the two.
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function cores(plan) {
  /** @type {(name: string, cores: number[]) => Promise<Contender>} */
  const on = async (name, cores) => issuing(await Provider.postern({ alg: 'RS256', format: 'jwt' }, { cores }), name);
  const [two, one] = await compare([await on('Two cores', [LOAD_CORE, SERVER_CORE]), await on('One core', [SERVER_CORE])], plan);
  printRuns('client_credentials, RS256', [two, one]);
  await stopAll();
  const room = 2 - median(two.runs.map((run) => run.loadCores ?? 0));
  return [speedRow('Two cores, RS256, per second of the clock', two, one, 0.95 * room, 'perSecond')];
}

/** @type {(alg: 'ES256' | 'RS256') => Promise<Provider[]>} */
const pair = async (alg) => [await Provider.postern({ alg, format: 'jwt' }), await Provider.peer({ alg, format: 'jwt' })];

/**
 * First makes sure that the server checks the secret, and signs a new token each time.
 * @param {Provider} provider
 * @param {string} [name]
 * @returns {Promise<Contender>}
 */
async function issuing(provider, name = provider.name) {
  const id = async () => decodeJwt((await provider.token(SERVICE_FORM)).access_token).jti;
  assert.notEqual(await id(), await id());
  assert.equal((await provider.post('token_endpoint', SERVICE_FORM, `Basic ${btoa(`${CLIENT.id}:wrong`)}`)).status, 401);
  const url = provider.metadata.token_endpoint;
  const list = listOf([[new URL(url).pathname, AUTHORIZATION, encoded(SERVICE_FORM)]]);
  return loaded(name, provider.server, { mode: 'cycle', url, list, expected: '"access_token":"ey' });
}
