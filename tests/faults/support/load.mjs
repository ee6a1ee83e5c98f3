// Workers that use a site as apps and people do, and write what it acknowledges into a ledger.
import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { eventually } from '../../interop/support/process.mjs';
import { Browser, CALLBACK, PASSWORD, SECRET, Unavailable, bearer, expect, isUnavailable } from './app.mjs';
import { Ledger } from './ledger.mjs';
import { USERS } from './site.mjs';

const WORKERS = 6;
/** Between a worker's errands. It keeps the ledger of a fast binary small enough to audit. */
const BREATH_MS = 15;

async function signIn({ app, dice }) {
  const browser = new Browser();
  const code = await browser.signIn(app, dice.pick(USERS));
  return { browser, code, tokens: expect(await app.redeem(code), 200).json };
}

async function addUser({ app, ledger }) {
  const username = randomUUID();
  ledger.record('user', { username, id: expect(await app.admin('POST', 'users', { username, password: PASSWORD }), 200, 201).json.id });
  return username;
}

/** Another token's signature under this one's claims. */
export const forge = (token, other) => token.replace(/[^.]+$/, other.split('.')[2]);

/** Each has a weight. One that is cut short records nothing about its last step, which may have gone either way. */
const ERRANDS = {
  accessToken: [2, async ({ app, ledger }) => ledger.record('access token', { token: await app.token() })],
  opaqueToken: [2, async ({ app, ledger }) => ledger.record('opaque token', { token: await app.token('opaque') })],
  revokeToken: [4, async ({ app, ledger, dice }) => {
    const client = dice.pick(['service', 'opaque']);
    const token = await app.token(client);
    await app.revoke(client, token);
    ledger.record('revoked token', { token });
  }],
  assertion: [2, async ({ app, ledger }) => {
    const assertion = await app.assertion();
    expect(await app.assert(assertion), 200);
    ledger.record('spent assertion', { assertion });
  }],
  code: [2, async ({ app, ledger, dice }) => ledger.record('code', { code: await new Browser().signIn(app, dice.pick(USERS)) })],
  redeem: [2, async (worker) => {
    const { browser, code, tokens } = await signIn(worker);
    worker.ledger.record('spent code', { code });
    worker.ledger.record('sign-in', { browser, subject: decodeJwt(tokens.id_token).sub });
  }],
  refresh: [2, async (worker) => {
    const { tokens } = await signIn(worker);
    worker.ledger.record('refresh token', { token: expect(await worker.app.refresh(tokens.refresh_token), 200).json.refresh_token });
  }],
  spendRefreshToken: [2, async (worker) => {
    const { tokens } = await signIn(worker);
    expect(await worker.app.refresh(tokens.refresh_token), 200);
    worker.ledger.record('spent refresh token', { token: tokens.refresh_token });
  }],
  revokeGrant: [2, async (worker) => {
    const { tokens } = await signIn(worker);
    await worker.app.revoke('web', tokens.refresh_token);
    worker.ledger.record('revoked grant', { tokens });
  }],
  signOut: [2, async (worker) => {
    const { browser, tokens } = await signIn(worker);
    await browser.copy().signOut(worker.app, tokens.id_token);
    worker.ledger.record('sign-out', { browser });
  }],
  register: [1, async ({ app, ledger }) => {
    const { json } = expect(await app.provider('/oauth/register', { json: { redirect_uris: [CALLBACK] }, headers: bearer(SECRET) }), 201);
    ledger.record('registration', { uri: json.registration_client_uri, token: json.registration_access_token });
  }],
  disableUser: [1, async (worker) => {
    const username = await addUser(worker);
    expect(await worker.app.admin('POST', `users/${username}/disable`), 200);
    worker.ledger.record('disabled user', { username });
  }],
  call: [4, async ({ app, ledger, props, countsQuota }) => {
    expect(await app.call(countsQuota ? 'metered' : 'plain', props.valid), 200);
    if (countsQuota) ledger.admissions++;
  }],
  invalid: [5, async ({ app, dice, props }) => dice.pick([
    async () => expect(await app.call('plain', props.forged), 403),
    async () => expect(await app.call('plain', props.revoked), 401),
    async () => expect(await app.assert(props.assertion), 400, 401),
    async () => expect(await app.redeem(props.code), 400),
    async () => expect(await app.asClient('service', '/oauth/token', { grant_type: 'client_credentials', client_secret: 'wrong' }), 400, 401),
  ])()],
};

/** One valid credential, and those that must be refused whatever happens. */
async function makeProps(app, dice, direct) {
  const [valid, revoked, assertion] = [await app.token(), await app.token(), await app.assertion()];
  await app.revoke('service', revoked);
  expect(await app.assert(assertion), 200);
  const { code } = await signIn({ app, dice });
  for (const one of direct.each) await eventually('a revocation to spread', async () => (await one.call('plain', revoked)).status === 401);
  return { valid, revoked, forged: forge(valid, revoked), assertion, code };
}

export class Load {
  ledger = new Ledger();
  answers = [];
  #isRunning = true;
  #workers;
  #busy = 0;
  #gate;

  /**
   * Returns after every errand has succeeded once. From then on, any answer but the right one or
   * `Unavailable` is a violation. Behind a balancer, `direct` reaches each node by itself.
   */
  static async start(app, { countsQuota = false, without = [], direct = app } = {}) {
    const [load, { lab }] = [new Load(), app.site];
    const errands = Object.entries(ERRANDS).filter(([name]) => !without.includes(name)).map(([, errand]) => errand);
    Object.assign(load, { app, lab, props: await makeProps(app, lab.dice, direct) });
    const worker = () => (
      { app: app.with({ onAnswer: (answer) => load.#note(answer) }), ledger: load.ledger, dice: lab.dice.fork(), props: load.props, countsQuota });
    await Promise.all(errands.map(([, errand]) => errand(worker())));
    const weighted = errands.flatMap(([weight, errand]) => Array(weight).fill(errand));
    load.#workers = Array.from({ length: WORKERS }, () => load.#work(worker(), weighted));
    lab.atEnd(() => { load.#isRunning = false; });
    return load;
  }

  #note({ what, status, sentAt, ms, text, headers }) {
    const isRefusal = headers.location?.includes('error=temporarily_unavailable');
    this.answers.push({ what, status: isRefusal ? 503 : status, sentAt, ms, text: status === 0 ? text : '' });
  }

  async #work(worker, errands) {
    while (this.#isRunning) {
      await this.#gate;
      this.#busy++;
      await worker.dice.pick(errands)(worker).catch((error) => {
        if (!(error instanceof Unavailable)) this.lab.fail(`under load, ${error.message}`);
      });
      this.#busy--;
      await pause(BREATH_MS);
    }
  }

  /** Runs `action` while no errand is under way. */
  between(action) {
    this.#gate = pause(0).then(() => eventually('the errands to end', () => this.#busy === 0)).then(action);
    return this.#gate;
  }

  /** Waits for so many more facts, so that a slow machine does the same work as a fast one. */
  progress(facts = 30) {
    const goal = this.ledger.facts.length + facts;
    return eventually('the load to be served', () => this.ledger.facts.length >= goal);
  }

  async stop() {
    this.#isRunning = false;
    await Promise.all(this.#workers);
  }

  async stopAndAudit() {
    await this.stop();
    await this.ledger.audit(this.app);
  }

  /** For a fault that callers must not notice. */
  checkAllServed() {
    for (const { what, status } of this.answers.filter(isUnavailable)) this.lab.fail(`not served: ${what} got ${status || 'no answer'}`);
  }

  /** For a fault that may cause a 503, but no silence. */
  checkAllAnswered() {
    for (const { what } of this.answers.filter(({ status }) => status === 0)) this.lab.fail(`not answered: ${what}`);
  }

  get refusals() {
    return this.answers.filter(({ status }) => status === 503);
  }

  get longestWait() {
    return this.answers.reduce((longest, { ms }) => Math.max(longest, ms), 0);
  }
}

/** Waits until every node is ready, takes a write and admits a token. */
export async function recovery(app) {
  const serves = async (one) => {
    expect(await one.nodes[0].readiness(), 200);
    await one.token('opaque');
    return expect(await one.call('plain', await one.token()), 200);
  };
  const orNotYet = (error) => {
    if (!(error instanceof Unavailable)) throw error;
  };
  await Promise.all(app.each.map((one) => eventually('recovery', () => serves(one).catch(orNotYet))));
}
