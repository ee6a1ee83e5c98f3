// The code flow for people who are signed in, and rotating refresh tokens. Only Postern stores them durably.
import assert from 'node:assert/strict';
import { compare, listOf, measure } from '../load.js';
import { AUTHORIZATION, CODE_FORM, PASSWORD, Provider, cookieLine, encoded } from '../providers.js';
import { printRuns, speedRow } from '../report.js';
import { stopAll } from '../server.js';

/** @import { Contender, Plan } from '../load.js' */
/** @import { Row } from '../report.js' */

/** oidc-provider's store keeps the latest thousand records, so these are few, and the tokens are made anew for each run. */
const [PEOPLE, TOKENS_EACH] = [32, 3];
const NAMES = Array.from({ length: PEOPLE }, (_, number) => `user-${number}`);

/**
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function flows(plan) {
  const config = () => ({ users: NAMES.map((username) => ({ username, password: PASSWORD })) });
  const providers = [await Provider.postern({ alg: 'ES256', format: 'jwt' }, { config }), await Provider.peer({ alg: 'ES256', format: 'jwt' })];
  const sides = await Promise.all(providers.map(contenders));
  const [own, peer] = await compare(sides.map(({ code }) => code), plan);
  printRuns('Code flow', [own, peer]);
  const [ownRefresh, peersRefresh] = await compare(sides.map(({ refresh }) => refresh), plan);
  printRuns('Refresh', [ownRefresh, peersRefresh]);
  await stopAll();
  return [speedRow('Code flow, both requests', own, peer, 2), speedRow('Refresh, with rotation', ownRefresh, peersRefresh, 2)];
}

/**
 * @param {Provider} provider
 * @returns {Promise<{ code: Contender, refresh: Contender }>}
 */
async function contenders(provider) {
  const { name, server, metadata } = provider;
  await assertSpends(provider);
  /** @type {Map<string, string>[]} */
  const browsers = [];
  for (const username of NAMES) browsers.push((await provider.signIn(username)).cookies);
  const list = listOf(browsers.map((cookies) => [provider.authorizationPath, cookieLine(cookies)]));
  const more = [AUTHORIZATION, `${encoded(CODE_FORM)}&code=`];
  /** @param {Map<string, string>} cookies */
  const refreshToken = async (cookies) => [(await provider.token({ ...CODE_FORM, code: (await provider.signIn('', { cookies })).code })).refresh_token];
  /** @param {number} seconds */
  const refresh = async (seconds) => {
    const lines = [];
    for (let round = 0; round < TOKENS_EACH; round += 1) lines.push(...await Promise.all(browsers.map(refreshToken)));
    return measure(server, provider.refreshing(listOf(lines)), seconds);
  };
  return {
    code: { name, run: (seconds) => measure(server, { mode: 'code', url: metadata.token_endpoint, list, expected: '"refresh_token":"', more }, seconds) },
    refresh: { name, run: refresh },
  };
}

/**
 * Makes sure that the server checks the verifier, rotates, and takes a code once.
 * @param {Provider} provider
 * @returns {Promise<void>}
 */
async function assertSpends(provider) {
  const newForm = async () => ({ ...CODE_FORM, code: (await provider.signIn(NAMES[0])).code });
  assert.equal((await provider.post('token_endpoint', { ...await newForm(), code_verifier: 'x'.repeat(43) })).status, 400);
  const form = await newForm();
  const { refresh_token: first } = await provider.token(form);
  assert.notEqual((await provider.token({ grant_type: 'refresh_token', refresh_token: first })).refresh_token, first);
  assert.equal((await provider.post('token_endpoint', form)).status, 400);
}
