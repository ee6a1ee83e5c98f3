// A mock upstream on loopback, which notes each call and answers as it is told.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as pause } from 'node:timers/promises';
import { freePorts } from '../../interop/support/process.mjs';
import { encodeBody, jsonOrText } from './values.mjs';

export class Upstream {
  /** `{ status, headers, body, trailers, delay, hangsUp }`, or a function from the call to that. */
  answer;
  /** Outranks `answer` for as long as one request lasts. */
  scripted;
  #site;
  #options;
  #server;
  #sockets = new Set();

  /** `tls` has Node's options for a TLS server. Calls whose URL matches `unnoted`, such as health checks, are only answered. */
  constructor(name, site, { answer = {}, ...options }) {
    Object.assign(this, { name, answer });
    this.#site = site;
    this.#options = options;
  }

  /** After `stop`, it listens on the same port again. */
  async start() {
    const { tls, http2: isHttp2 } = this.#options;
    if (isHttp2) this.#server = tls ? http2.createSecureServer({ allowHTTP1: true, ...tls }) : http2.createServer();
    else this.#server = tls ? https.createServer(tls) : http.createServer();
    this.#server.on('request', (request, response) => this.#serve(request, response));
    this.#server.on('connect', (request, socket) => this.#tunnel(request, socket));
    this.#server.on('connection', (socket) => this.#sockets.add(socket));
    this.port ??= (await freePorts(1))[0];
    await once(this.#server.listen(this.port, '127.0.0.1'), 'listening');
  }

  stop() {
    this.#server?.close();
    for (const socket of this.#sockets) socket.destroy();
    this.#sockets.clear();
  }

  #note({ method, url, headers, socket }, text = '') {
    const certificate = socket.getPeerCertificate?.()?.subject?.CN;
    const call = { upstream: this.name, method, url, headers, body: jsonOrText(text), certificate };
    if (!this.#options.unnoted?.test(url)) this.#site.calls.push(call);
    return call;
  }

  async #serve(request, response) {
    const received = await buffer(request).catch(() => undefined);
    if (!received) return;
    const call = this.#note(request, received.toString());
    const script = (this.#options.unnoted?.test(call.url) ? undefined : this.scripted) ?? this.answer;
    const answer = this.#site.placeholders.fill(typeof script === 'function' ? await script(call) : script);
    if (answer.delay) await pause(answer.delay, undefined, { ref: false });
    if (answer.hangsUp) {
      request.socket.destroy();
      return;
    }
    const { headers, body } = encodeBody({ body: `from ${this.name}`, ...answer });
    response.statusCode = answer.status ?? 200;
    // Without a type, Go would guess one.
    for (const [name, value] of Object.entries({ 'content-type': 'text/plain', ...headers })) response.setHeader(name, value);
    if (answer.trailers) response.addTrailers(answer.trailers);
    response.end(body);
  }

  /** Any upstream can stand in for a proxy, but only to the others. */
  #tunnel(request, socket) {
    this.#note(request);
    const target = [...this.#site.upstreams.values()].find(({ port }) => request.url === `127.0.0.1:${port}`);
    socket.on('error', () => socket.destroy());
    if (!target) {
      socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
      return;
    }
    const onward = net.connect(target.port, '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    onward.on('error', () => socket.destroy());
    socket.on('close', () => onward.destroy());
  }
}
