// The suite's HTTP API.
import { X509Certificate } from 'node:crypto';
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import https from 'node:https';
import { text } from 'node:stream/consumers';

const ANSWER_MS = 120_000;

export class Suite {
  /** The suite is on loopback, so whatever certificate it shows is taken as its own. */
  #agent = new https.Agent({ keepAlive: true, rejectUnauthorized: false, maxCachedSessions: 0 });

  static async at(address) {
    const url = URL.canParse(address) && new URL(address);
    const found = url.protocol === 'https:' && await lookup(url.hostname).catch(() => false);
    if (!found || !/^(127\.|::1$)/.test(found.address)) {
      throw new Error(`CONFORMANCE_SUITE_URL must be an https address on loopback, where it can reach Postern; ${address} is not`);
    }
    const suite = Object.assign(new Suite(), { origin: url.origin, hostname: url.hostname });
    try {
      suite.version = (await suite.#call('GET', 'server'))?.version;
      if (!suite.version) throw new Error('what answers there names no version');
    } catch (error) {
      // A refusal at each of a name's addresses has a code and no message.
      throw new Error(`found no suite at ${url.origin}: ${error.message || error.code}. See docs/development.md`, { cause: error });
    }
    return suite;
  }

  /** Where the suite serves the modules of a plan. */
  baseOf(alias) {
    return `${this.origin}/test/a/${alias}`;
  }

  createPlan({ name, variant }, configuration) {
    return this.#call('POST', 'plan', { planName: name, variant: JSON.stringify(variant) }, JSON.stringify(configuration));
  }

  /** Gives the id of the module's run. */
  async createRun(plan, { testModule, variant }) {
    return (await this.#call('POST', 'runner', { test: testModule, plan: plan.id, variant: JSON.stringify(variant ?? {}) })).id;
  }

  start(id) {
    return this.#call('POST', `runner/${id}`);
  }

  stop(id) {
    return this.#call('DELETE', `runner/${id}`);
  }

  /** Has the run's `status` and `result`. */
  info(id) {
    return this.#call('GET', `info/${id}`);
  }

  log(id) {
    return this.#call('GET', `log/${id}`);
  }

  /** The next `{ url, method }` that the run wants a browser to open. */
  async nextVisit(id) {
    return (await this.#call('GET', `runner/${id}`)).browser?.urlsWithMethod[0];
  }

  markVisited(id, url) {
    return this.#call('POST', `runner/browser/${id}/visit`, { url });
  }

  /** The log entries that wait for a screenshot. */
  async screenshotsWanted(id) {
    return (await this.#call('GET', `log/${id}/images`)).filter((entry) => entry.upload);
  }

  uploadScreenshot(id, entry, png) {
    return this.#call('POST', `log/${id}/images/${entry.upload}`, {}, `data:image/png;base64,${png.toString('base64')}`, 'text/plain');
  }

  async #call(method, path, query = {}, body = '', type = 'application/json') {
    const url = `${this.origin}/api/${path}?${new URLSearchParams(query)}`;
    const options = { method, agent: this.#agent, headers: { 'content-type': type }, signal: AbortSignal.timeout(ANSWER_MS) };
    const [response] = await once(https.request(url, options).end(body), 'response');
    this.certificate ??= new X509Certificate(response.socket.getPeerCertificate().raw).toString();
    const answer = await text(response);
    if (response.statusCode === 401) throw new Error('the suite wants a login; start it with fintechlabs.devmode=true');
    if (response.statusCode >= 300) throw new Error(`the suite answered ${method} ${path} with ${response.statusCode}: ${answer.slice(0, 500)}`);
    return answer ? JSON.parse(answer) : undefined;
  }
}
