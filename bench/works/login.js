// Password logins beside the bare hash, and what they do to a gateway in the same process.
import assert from 'node:assert/strict';
import { SUPPLIED_KEY, bearers, calling, definitions, pathOf, startApi } from '../gateways.js';
import { compare, listOf, loaded, measure, raw } from '../load.js';
import { freePort } from '../machine.js';
import { PASSWORD, Provider } from '../providers.js';
import { costRow, p99, printRuns, rounded, speedRow } from '../report.js';
import { stopAll } from '../server.js';

/** @import { Plan, Run } from '../load.js' */
/** @import { Row } from '../report.js' */

const BROWSERS = 4;
/** Less than one hash takes on most machines: a call must not wait for one. */
const USABLE_P99_MS = 15;

/**
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function login(plan) {
  const [api, listen] = [await startApi(), `127.0.0.1:${await freePort()}`];
  const provider = await Provider.postern({ alg: 'RS256', format: 'jwt' }, {
    config: () => ({ ...SUPPLIED_KEY.config, users: [{ username: 'ada', password: PASSWORD }], gateway: { listen } }),
    files: (issuer) => ({ ...SUPPLIED_KEY.files, ...definitions(issuer, api, 1) }),
  });
  await assert.rejects(provider.signIn('ada', { password: 'wrong' }), /refused/);
  const [own, bare] = await compare([{ name: 'Postern', run: (seconds) => logIn(provider, seconds) }, raw('The bare hash', 'argon2id')], plan);
  printRuns('Password login', [own, bare]);

  const load = calling('cycle', `http://${listen}/`, listOf((await bearers(provider, 1000)).map((token) => [pathOf(0), token])));
  /** @param {number} seconds */
  const run = async (seconds) => (await Promise.all([measure(provider.server, load, seconds), logIn(provider, seconds)]))[0];
  const [during, alone] = await compare([{ name: 'During logins', run }, loaded('Without them', provider.server, load)], plan);
  printRuns('The gateway beside its provider', [during, alone]);
  const { peak } = provider.server.memory();
  console.log(`\nWith both, Postern took ${rounded(peak)} MB.`);
  await stopAll();
  return [
    speedRow('Password login', own, bare, 0.85),
    costRow('The gateway’s p99 meanwhile, on the same core', p99(during), USABLE_P99_MS, 'ms', `Without logins: ${rounded(p99(alone))} ms`),
  ];
}

/**
 * Each goes from the authorization request through the login page to a code.
 * @param {Provider} provider
 * @param {number} seconds
 * @returns {Promise<Run>}
 */
async function logIn(provider, seconds) {
  const [cpuBefore, started] = [provider.server.cpuSeconds(), performance.now()];
  let logins = 0;
  await Promise.all(Array.from({ length: BROWSERS }, async () => {
    for (; performance.now() < started + 1000 * seconds; logins += 1) await provider.signIn('ada');
  }));
  return { perCpuSecond: logins / (provider.server.cpuSeconds() - cpuBefore), perSecond: 1000 * logins / (performance.now() - started) };
}
