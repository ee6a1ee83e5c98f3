// One request to a gateway on loopback, on a connection of its own.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { encodeBody, jsonOrText } from './values.mjs';

const PATIENCE_MS = 15_000;

async function overHttp1(isTls, connection, { method, path, headers, body, signal }) {
  const request = (isTls ? https : http).request({ ...connection, method, path, headers, signal, agent: false });
  // A refusal may close the connection while the body is still being sent.
  request.on('error', () => {});
  const [response] = await once(request.end(body), 'response');
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, trailers: response.trailers, bytes };
}

async function overHttp2(isTls, connection, { method, path, headers: { host, ...headers }, body, signal }) {
  const session = http2.connect(`${isTls ? 'https' : 'http'}://127.0.0.1:${connection.port}`, connection);
  // The stream fails with the same error.
  session.on('error', () => {});
  try {
    const pseudo = { ':method': method, ':path': path, ...(host && { ':authority': host }) };
    const stream = session.request({ ...pseudo, ...headers }, { signal, endStream: body === undefined });
    let trailers = {};
    stream.on('trailers', (received) => { trailers = received; });
    if (body !== undefined) stream.end(body);
    const [{ ':status': status, ...received }] = await once(stream, 'response');
    const bytes = await buffer(stream);
    return { status, headers: received, trailers, bytes };
  } finally {
    session.destroy();
  }
}

/** The path is sent as it is written. A connection or handshake that fails gives the status "none". */
export async function exchange({ port, isTls }, request) {
  const { method = 'GET', path, from, certificate, servername } = request;
  const connection = { host: '127.0.0.1', port, localAddress: from, servername, cert: certificate?.cert, key: certificate?.key, rejectUnauthorized: false };
  const message = { method, path, ...encodeBody(request), signal: AbortSignal.timeout(PATIENCE_MS) };
  try {
    const { bytes, ...response } = await (request.http2 ? overHttp2 : overHttp1)(isTls, connection, message);
    return { ...response, body: jsonOrText(bytes.toString()) };
  } catch (error) {
    if (error instanceof TypeError) throw error;
    return { status: message.signal.aborted ? 'timed out' : 'none', headers: {}, trailers: {}, body: '' };
  }
}
