// What the site has acknowledged, and how to tell later that each of those facts still holds.
import { setTimeout as pause } from 'node:timers/promises';
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { bearer, expect } from './app.mjs';
import { LARGE_QUOTA } from './site.mjs';

const AUDITORS = 6;
/** How long after its acknowledgement a change may still be on its way to another node. Not a target. */
const SETTLING_MS = 5000;

const isAccepted = (answer) => expect(answer, 200, 400, 401).status === 200;
const passesGateway = async (app, token) => expect(await app.call('plain', token), 200, 401, 403).status === 200;

/** A test that changes nothing can wait for a young fact to reach every node. */
const settled = (holds) => async (app, fact) => {
  for (;;) {
    const isLastTry = performance.now() > fact.at + SETTLING_MS;
    if (await holds(app, fact)) return true;
    if (isLastTry) return false;
    await pause(100);
  }
};

async function verifies(app, token) {
  const keys = createLocalJWKSet({ keys: await app.keys() });
  return jwtVerify(token, keys, { issuer: app.site.issuer }).then(() => true, () => false);
}

/** Some tests spend what they test, so a fact is checked once, and no two facts share a grant. */
const HOLDS = {
  'access token': settled(async (app, { token }) => await verifies(app, token) && await app.isActive(token) && passesGateway(app, token)),
  'opaque token': (app, { token }) => app.isActive(token),
  'revoked token': settled(async (app, { token }) => !await app.isActive(token) && !await passesGateway(app, token)),
  'spent assertion': async (app, { assertion }) => !isAccepted(await app.assert(assertion)),
  'code': async (app, { code }) => isAccepted(await app.redeem(code)),
  'spent code': async (app, { code }) => !isAccepted(await app.redeem(code)),
  'refresh token': async (app, { token }) => isAccepted(await app.refresh(token)),
  'spent refresh token': async (app, { token }) => !isAccepted(await app.refresh(token)),
  'revoked grant': settled(async (app, { tokens }) => (
    !await passesGateway(app, tokens.access_token) && !isAccepted(await app.refresh(tokens.refresh_token)))),
  'sign-in': async (app, { browser, subject }) => {
    const code = await browser.resume(app);
    return code !== null && decodeJwt(expect(await app.redeem(code), 200).json.id_token).sub === subject;
  },
  'sign-out': async (app, { browser }) => await browser.resume(app) === null,
  'registration': settled(async (app, { uri, token }) => isAccepted(await app.send(uri, { headers: bearer(token) }))),
  'user': async (app, { username, id }) => expect(await app.admin('GET', `users/${username}`), 200, 404).json.id === id,
  'disabled user': async (app, { username }) => expect(await app.admin('GET', `users/${username}`), 200, 404).json.status === 'disabled',
  'key': settled(async (app, { kid }) => (await app.keys()).some((key) => key.kid === kid)),
};

export const KINDS = Object.keys(HOLDS);

export class Ledger {
  facts = [];
  /** Requests that the API `metered` let through. */
  admissions = 0;

  record(kind, details) {
    this.facts.push({ kind, at: performance.now(), ...details });
  }

  /** The facts that no longer hold. */
  async broken(app) {
    const [broken, waiting] = [[], this.facts.values()];
    await Promise.all(Array.from({ length: AUDITORS }, async () => {
      for (const fact of waiting) if (!await HOLDS[fact.kind](app, fact)) broken.push(fact);
    }));
    app.site.lab.factsChecked += this.facts.length;
    return broken;
  }

  async audit(app) {
    const { lab } = app.site;
    lab.check(this.facts.length > 0, 'the load had nothing acknowledged');
    for (const { kind } of await this.broken(app)) lab.fail(`lost: ${kind}`);
    if (this.admissions === 0) return;
    const { headers } = expect(await app.call('metered', await app.token()), 200);
    lab.check(LARGE_QUOTA - headers['x-ratelimit-remaining'] > this.admissions, 'lost: quota admission');
    lab.factsChecked += this.admissions;
  }
}
