// What a case uses to talk to one gateway. It collects the case's observations.
import { setTimeout as pause } from 'node:timers/promises';
import { exchange } from './http.mjs';
import { USUAL_HEADERS, observation } from './observation.mjs';
import { mint } from './tokens.mjs';

export class Client {
  #site;
  #subject;
  #entries = new Map();

  /** `gateway` is "tyk" or "postern". Tokens get `subject` unless they name one, so that cases share no session. */
  constructor(gateway, site, subject) {
    this.gateway = gateway;
    this.#site = site;
    this.#subject = subject;
  }

  upstream(name) {
    const upstream = this.#site.upstreams.get(name);
    if (!upstream) throw new Error(`there is no upstream "${name}"; add it to the file's upstreams`);
    return upstream;
  }

  /** Makes `{{name}}` stand for the text, in later requests and in all of this case's observations. */
  keep(name, text) {
    if (typeof text === 'string' && text !== '') this.#site.placeholders.set(name, text);
  }

  /** Sends a request without observing it, and gives `{ status, headers, trailers, body, calls }`. */
  async exchange(request) {
    const { placeholders, calls } = this.#site;
    if (request.wait) await pause(request.wait);
    const headers = { ...USUAL_HEADERS };
    if (request.token) {
      this.keep('token', mint(placeholders.fill({ sub: this.#subject, exp: 600, ...request.token }), request.signing));
      if (!JSON.stringify([request.path, request.headers]).includes('{{token}}')) headers.authorization = 'Bearer {{token}}';
    }
    const scripts = Object.entries({ ...(request.answer && { main: request.answer }), ...request.answers });
    for (const [name, script] of scripts) this.upstream(name).scripted = script;

    const before = calls.length;
    const response = await exchange(this.#site, placeholders.fill({ ...request, headers: { ...headers, ...request.headers } }));
    for (const [name] of scripts) this.upstream(name).scripted = undefined;
    for (const [name, member] of Object.entries(request.keep ?? {})) this.keep(name, response.body[member]);
    return { ...response, calls: calls.slice(before) };
  }

  /** Like `exchange`, and the outcome is compared. */
  async send(request) {
    const response = await this.exchange(request);
    const { name = `${request.method ?? 'GET'} ${request.path}`, ignore = [], adjust = (fields) => fields } = request;
    this.#add(name, request.departure, () => {
      const fields = adjust(observation(this.#site.placeholders.restore(response)));
      return Object.fromEntries(Object.entries(fields).filter(([field]) => !ignore.includes(field)));
    });
    return response;
  }

  /** Has any JSON value compared, as the field `value`. */
  note(name, value, departure) {
    this.#add(name, departure, () => ({ value: this.#site.placeholders.restore(value) }));
  }

  #add(name, departure, read) {
    const first = this.#site.placeholders.restore(name);
    let label = first;
    for (let count = 2; this.#entries.has(label); count += 1) label = `${first} (${count})`;
    this.#entries.set(label, { departure, read });
  }

  /** Read at the case's end, when all that is to be kept is known. They pass through JSON, as recorded ones do. */
  observations() {
    return new Map([...this.#entries].map(([label, { departure, read }]) => [label, { departure, fields: JSON.parse(JSON.stringify(read())) }]));
  }
}
