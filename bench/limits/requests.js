// What a request costs at one size, and at ten times that size, which is within the limits.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { withServer } from './capped.js';
import { KIB, apiCall, bearer, gateway, members, provider, scopes, times, tokenRequest } from './fixtures.js';
import { printGrowth } from './table.js';
import { message, send } from './wire.js';

/** @import { Setup } from './capped.js' */
/** @import { Cost } from './table.js' */

/** Twenty ticks of the kernel's count. */
const ENOUGH_CPU_SECONDS = 0.2;

/** @returns {Promise<void>} */
export function requests() {
  return printGrowth('One request', [
    ['Form parameters', 1000, (size) => repeated(provider(), tokenRequest(members(size, (index) => [`p${index}`, '1'])))],
    ['Scope values', 25, (size) => repeated(provider({ scope: scopes(size) }), tokenRequest({ scope: scopes(size) }))],
    ['Groups in a token', 200, (size) => repeated(gateway(), apiCall(bearer(`"groups":${JSON.stringify(scopes(size).split(' '))}`)))],
    ['Scopes in a token, each mapped to a policy', 200, (size) => {
      const mapping = { scopes: { jwt: { scope_to_policy: members(size, (index) => [`s${index}`, `p${index}`]) } } };
      const policies = members(size, (index) => [`p${index}`, { tags: [`t${index}`], access_rights: { api: {} } }]);
      return repeated(gateway(mapping, policies), apiCall(bearer(`"scope":"${scopes(size)}"`)));
    }],
    ['Header fields that the gateway removes', 19, (size) => {
      const headers = members(size, (index) => [`h${index}`, '1']);
      const version = { global_headers_remove: Object.keys(headers) };
      return repeated(gateway({ version_data: { not_versioned: true, versions: { Default: version } } }), apiCall(bearer(), headers));
    }],
    ['Names in `Connection`', 500, (size) => repeated(gateway(), apiCall(bearer(), { connection: `close,${times(size, (index) => `h${index}`)}` }))],
    ['Cookies', 500, (size) => repeated(gateway(), apiCall(bearer(), { cookie: times(size, (index) => `c${index}=1`).join('; ') }))],
    ['Path segments with escapes and dots', 300, (size) => repeated(gateway(), message(`/api${'/%61/b/..'.repeat(size)}/`, { authorization: bearer() }))],
    ['A proxied body, in MiB', 100, upload],
  ]);
}

/**
 * @param {Setup} setup
 * @param {string} request
 * @returns {Promise<Cost>}
 */
async function repeated(setup, request) {
  const { result: ms, mb } = await withServer(setup, async ({ server, port }) => {
    const ask = async () => assert.equal((await send(port, request)).outcome, '200');
    await ask();
    const before = server.cpuSeconds();
    for (let count = 1; ; count += 1) {
      await ask();
      const spent = server.cpuSeconds() - before;
      if (spent >= ENOUGH_CPU_SECONDS) return (spent * 1000) / count;
    }
  });
  return { ms, mb };
}

/**
 * @param {number} mebibytes
 * @returns {Promise<Cost>}
 */
async function upload(mebibytes) {
  const { result: ms, mb } = await withServer(gateway(), async ({ server, port }) => {
    const [piece, before] = [Buffer.alloc(KIB * KIB), server.cpuSeconds()];
    const body = Readable.from(times(mebibytes, () => piece));
    const answer = await fetch(`http://127.0.0.1:${port}/api/`, { method: 'POST', headers: { authorization: bearer() }, body, duplex: 'half', redirect: 'error' });
    assert.equal(Number(await answer.text()), mebibytes * piece.length);
    return (server.cpuSeconds() - before) * 1000;
  });
  return { ms, mb };
}
