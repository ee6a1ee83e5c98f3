// One request to one address. It is never repeated, and a failure is an answer with status 0.
import http from 'node:http';

const PATIENCE_MS = 45_000;
/** Idle connections go well before the server's own ten seconds, so that the two never race. */
const keptAlive = new http.Agent({ keepAlive: true, timeout: 3000 });

class Answer {
  constructor(sentAt, status, headers, text) {
    Object.assign(this, { sentAt, status, headers, text, ms: performance.now() - sentAt });
  }

  get json() {
    return this.headers['content-type']?.includes('json') ? JSON.parse(this.text) : {};
  }

  toString() {
    return this.status === 0 ? `no answer (${this.text})` : [this.status, this.json.error].filter(Boolean).join(' ');
  }
}

/** Sends the request for `url` to `address`, which is a host and port on loopback. */
export function send(address, url, { method, headers = {}, form, json, isFresh = false } = {}) {
  const { host, pathname, search } = new URL(url);
  const body = form ? new URLSearchParams(form).toString() : JSON.stringify(json);
  const type = body && { 'content-type': form ? 'application/x-www-form-urlencoded' : 'application/json' };
  const sentAt = performance.now();
  return new Promise((resolve) => {
    const request = http.request(`http://${address}${pathname}${search}`, {
      method: method ?? (body ? 'POST' : 'GET'),
      headers: { host, ...type, ...headers },
      agent: isFresh ? false : keptAlive,
    });
    const deadline = setTimeout(() => request.destroy(new Error('timed out')), PATIENCE_MS).unref();
    const settle = (...parts) => {
      clearTimeout(deadline);
      resolve(new Answer(sentAt, ...parts));
    };
    const giveUp = (error) => settle(0, {}, error.code ?? error.message);
    request.on('error', giveUp).on('response', (response) => {
      let text = '';
      response.setEncoding('utf8').on('data', (part) => { text += part; });
      response.on('error', giveUp).on('end', () => settle(response.statusCode, response.headers, text));
    });
    request.end(body);
  });
}
