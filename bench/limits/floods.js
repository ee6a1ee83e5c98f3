// The limits on counts and on time.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { withServer } from './capped.js';
import { REDIRECT_URI, apiCall, assertedRequest, authorization, gateway, loginForm, mock, provider, providerFetching, signedWithKey, times } from './fixtures.js';
import { grouped, printHead, printRow, rounded } from './table.js';
import { message, send } from './wire.js';

/** @import { Setup } from './capped.js' */
/** @typedef {Record<string, number>} Tally */

/** @type {[name: string, setup: Setup, run: (port: number) => Promise<string>][]} */
const CASES = [
  ['10,001 connections', provider(), connections],
  ['101 streams on one connection', provider(), streams],
  ['Headers that never end', provider(), (port) => lasting(10, port, 'GET / HTTP/1.1\r\n', 'closed')],
  ['A JWK set that never arrives', providerFetching('/silent'), async (port) => lasting(5, port, await assertedRequest(port), '401 invalid_client')],
  ['10,000 unknown `kid`s', gateway({ jwt_signing_method: 'ecdsa', jwt_source: `${mock.origin}/keys/1` }), unknownKids],
  ['1,000 logins at once', provider(), loginsAtOnce],
  ['11 wrong passwords for one account', provider(), async (port) => {
    const login = await loginForm(port);
    return expect(await tally(port, 11, 1, () => login('ada', 'wrong')), { 200: 10, 429: 1 });
  }],
  ['301 wrong passwords from one address', provider(), async (port) => {
    const login = await loginForm(port);
    return expect(await tally(port, 301, 1, (index) => login(`u${index}`, 'wrong')), { 200: 300, 429: 1 });
  }],
  ['2,000 logins begun, with `pending_logins = 200`', provider({}, { limits: { pending_logins: 200 } }), async (port) => (
    expect(await tally(port, 2000, 1, () => authorization()), { 200: 2000 })
  )],
  ['61 open registrations', provider({}, { registration: { mode: 'open' } }), async (port) => {
    const request = message('/oauth/register', { 'content-type': 'application/json' }, JSON.stringify({ redirect_uris: [REDIRECT_URI] }));
    return expect(await tally(port, 61, 1, () => request), { 201: 60, '429 temporarily_unavailable': 1 });
  }],
];

/** @returns {Promise<void>} */
export async function floods() {
  printHead(['Load', 'Outcome'], ['Time, s', 'Peak, MB']);
  for (const [name, setup, run] of CASES) {
    await printRow(name, async () => {
      const { result, mb } = await withServer(setup, async ({ port }) => {
        const started = performance.now();
        return [await run(port), rounded((performance.now() - started) / 1000)];
      });
      return [...result, mb.toFixed(0)];
    });
  }
}

/**
 * @param {number} port
 * @param {number} count
 * @param {number} atOnce
 * @param {(index: number) => string} request
 * @returns {Promise<Tally>}
 */
async function tally(port, count, atOnce, request) {
  /** @type {Tally} */
  const found = {};
  await Promise.all(times(atOnce, async (first) => {
    for (let index = first; index < count; index += atOnce) {
      const { outcome } = await send(port, request(index));
      found[outcome] = (found[outcome] ?? 0) + 1;
    }
  }));
  return found;
}

/** @type {(found: Tally) => string} */
const described = (found) => Object.entries(found).map(([outcome, count]) => `${grouped(count)} × ${outcome}`).join(', ');

/**
 * @param {Tally} found
 * @param {Tally} wanted
 * @returns {string}
 */
function expect(found, wanted) {
  assert.deepEqual(found, wanted);
  return described(found);
}

/**
 * @param {number} seconds
 * @param {number} port
 * @param {string} request
 * @param {string} outcome
 * @returns {Promise<string>}
 */
async function lasting(seconds, port, request, outcome) {
  const started = performance.now();
  assert.equal((await send(port, request)).outcome, outcome);
  assert.equal(Math.round((performance.now() - started) / 1000), seconds);
  return outcome;
}

/** @type {(port: number) => Promise<string>} */
async function connections(port) {
  /** @type {net.Socket[]} */
  const sockets = [];
  const served = async () => {
    const socket = net.connect(port, '127.0.0.1');
    sockets.push(socket);
    socket.write(message('/healthz', { connection: 'keep-alive' }));
    const [answer] = await once(socket, 'data', { signal: AbortSignal.timeout(20_000) });
    assert.match(String(answer), /^HTTP\/1.1 200/);
  };
  try {
    await served();
    const closed = once(sockets[0], 'close', { signal: AbortSignal.timeout(60_000) });
    while (sockets.length < 10_001) await Promise.all(times(100, served));
    await closed;
    assert.equal(sockets.filter((socket) => socket.destroyed).length, 1);
    return 'all served; the longest idle was closed';
  } finally {
    sockets.forEach((socket) => socket.destroy());
  }
}

/** @type {(port: number) => Promise<string>} */
async function streams(port) {
  // Before the server's settings arrive, the client believes this.
  const session = http2.connect(`http://127.0.0.1:${port}`, { peerMaxConcurrentStreams: 101 });
  try {
    const patience = () => ({ signal: AbortSignal.timeout(5000) });
    const opened = times(101, () => session.request({ ':method': 'POST', ':path': '/oauth/token' }));
    assert.match(String(await once(opened[100], 'error', patience())), /REFUSED_STREAM/);
    await Promise.all(opened.slice(0, 100).map((stream) => once(stream.end().resume(), 'response', patience())));
    return '100 answered, 1 × `REFUSED_STREAM`';
  } finally {
    session.destroy();
  }
}

/** @type {(port: number) => Promise<string>} */
async function unknownKids(port) {
  const [valid, before, started] = [apiCall(await signedWithKey({ sub: 'ada' })), mock.fetches, performance.now()];
  /** @param {number} index */
  const unknown = (index) => apiCall(`${Buffer.from(`{"alg":"ES256","kid":"${index}"}`).toString('base64url')}.e30.AA`);
  const found = await tally(port, 10_100, 20, (index) => (index % 101 ? unknown(index) : valid));
  const fetches = mock.fetches - before;
  assert.ok(fetches <= Math.ceil((performance.now() - started) / 10_000), `${fetches} fetches`);
  return `${expect(found, { 200: 100, 403: 10_000 })}; fetches: ${fetches}`;
}

/** @type {(port: number) => Promise<string>} */
async function loginsAtOnce(port) {
  const login = await loginForm(port);
  const found = await tally(port, 1000, 1000, (index) => login(`u${index}`, 'wrong'));
  assert.deepEqual(Object.keys(found), ['200', '503']);
  assert.ok(found[200] >= 128);
  return described(found);
}
