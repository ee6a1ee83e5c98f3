// HTTP/1.1 written by hand, since a library would refuse or mend these requests.
import net from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';

const PIECE_BYTES = 256 * 1024;
const PATIENCE_MS = 30_000;

/**
 * @typedef {object} Answer
 * @property {string} outcome the status, and an OAuth error if there is one
 * @property {string} text
 */

/** Every request has these. */
export const BASE_HEADERS = { host: '127.0.0.1', connection: 'close' };

/**
 * @param {string} target
 * @param {Record<string, string>} [headers]
 * @param {string} [body] makes it a POST
 * @returns {string}
 */
export function message(target, headers = {}, body) {
  const length = body === undefined ? {} : { 'content-length': body.length };
  const lines = Object.entries({ ...BASE_HEADERS, ...headers, ...length }).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${body === undefined ? 'GET' : 'POST'} ${target} HTTP/1.1\r\n${lines.join('')}\r\n${body ?? ''}`;
}

/**
 * @param {string} target
 * @param {Record<string, string>} fields
 * @param {Record<string, string>} [headers]
 * @returns {string}
 */
export function form(target, fields, headers) {
  return message(target, { 'content-type': 'application/x-www-form-urlencoded', ...headers }, String(new URLSearchParams(fields)));
}

/**
 * Stops sending once it is answered, as curl does.
 * @param {number} port
 * @param {string} request
 * @returns {Promise<Answer>}
 */
export async function send(port, request) {
  const socket = net.connect(port, '127.0.0.1').setNoDelay().setTimeout(PATIENCE_MS);
  let [text, silence] = ['', 'closed'];
  socket.on('data', (chunk) => { text += chunk; });
  socket.on('timeout', () => { silence = 'no answer'; socket.destroy(); });
  // A server that refuses early resets the connection after its answer.
  socket.on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  for (let sent = 0; sent < request.length && !text && !socket.destroyed; sent += PIECE_BYTES) {
    socket.write(request.slice(sent, sent + PIECE_BYTES));
    if (sent + PIECE_BYTES < request.length) await Promise.race([closed, pause(50)]);
  }
  await closed;
  const [status, error] = [text.match(/^HTTP\/1.1 (\d+)/), text.match(/(?:[?&]error=|"error":")([a-z]+_[a-z_]+)/)];
  return { outcome: [status?.[1] ?? silence, error?.[1]].filter(Boolean).join(' '), text };
}
