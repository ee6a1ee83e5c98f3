// An upstream provider and a receiver of back-channel logouts accept connections and never answer.
import { text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { eventually } from '../../interop/support/process.mjs';
import { Browser, SECRET, codeOf, expect } from '../support/app.mjs';
import { Sqlite } from '../support/databases.mjs';
import { Load } from '../support/load.mjs';
import { Partner, answerJson } from '../support/partner.mjs';
import { Site, webClient } from '../support/site.mjs';

const TIMEOUT_MS = 5500;
const PEOPLE = 10;

/** Plays the person at the upstream, who is sent back with a code. */
async function signInThrough(app, partner, id) {
  const browser = new Browser();
  const sent = await browser.authorize(app, { idp_hint: id });
  if (sent.leadsTo?.origin !== partner.origin) return sent;
  const { state, nonce, redirect_uri: callback } = Object.fromEntries(sent.leadsTo.searchParams);
  return browser.open(app, `${callback}?${new URLSearchParams({ state, code: nonce })}`);
}

async function startUpstream(site, id) {
  const partner = await Partner.start(site.lab);
  partner.routes['/token'] = async (request, response) => {
    const idToken = await partner.token({ aud: 'postern', nonce: new URLSearchParams(await text(request)).get('code') });
    answerJson(response, { token_type: 'Bearer', access_token: 'unused', id_token: idToken });
  };
  site.config.upstreams.push({ id, issuer: partner.origin, client_id: 'postern', client_secret: SECRET });
  return partner;
}

export const hungPeers = {
  name: 'hung-peers',
  control: { spoiltBy: 'The stored logout notices are deleted', noticedAs: /the logouts to be delivered/ },
  async run(lab) {
    const [site, delivered] = [await Site.plan(lab), new Set()];
    site.config.upstreams = [];
    const upstreams = {};
    for (const id of ['discovery', 'token', 'jwks']) upstreams[id] = await startUpstream(site, id);
    let [isHung, abandoned] = [true, 0];
    const receiver = await lab.serve(async (request, response) => {
      const [arrivedAt, form] = [performance.now(), new URLSearchParams(await text(request))];
      if (!isHung) return response.end(String(delivered.add(decodeJwt(form.get('logout_token')).sid).size));
      return response.on('close', () => {
        abandoned++;
        lab.measure('Until a hanging receiver is given up', performance.now() - arrivedAt, TIMEOUT_MS);
      });
    });
    site.config.clients.push(webClient('listener', { backchannel_logout_uri: receiver.origin }));
    const paths = { discovery: '/.well-known/openid-configuration', token: '/token', jwks: '/jwks' };
    const healthy = Object.entries(upstreams).map(([id, partner]) => [id, partner, partner.routes[paths[id]]]);
    for (const [id, partner] of healthy) partner.routes[paths[id]] = () => {};
    const app = await site.start();
    const load = await Load.start(app);

    const people = (action) => Promise.all(Array.from({ length: PEOPLE }, action));
    const failing = Promise.all(healthy.map(([id, partner]) => people(async () => {
      const answer = await signInThrough(app, partner, id);
      lab.check(answer.status >= 400 || answer.leadsTo?.searchParams.has('error'), `a sign-in whose ${id} endpoint hangs: ${answer}`);
      lab.measure('Until a sign-in at a hanging upstream fails', answer.ms, TIMEOUT_MS);
    })));
    const sessions = await people(async () => {
      const browser = new Browser();
      const idToken = expect(await app.redeem(await browser.signIn(app, 'ada', 'listener'), 'listener'), 200).json.id_token;
      await lab.time('A sign-out meanwhile', 2000, () => browser.copy().signOut(app, idToken));
      load.ledger.record('sign-out', { browser });
      return decodeJwt(idToken).sid;
    });
    await failing;
    await eventually('the receiver to be given up', () => abandoned >= PEOPLE);
    if (lab.isControl) await Sqlite.of(site).query("DELETE FROM outbox WHERE kind = 'logout'");

    isHung = false;
    for (const [id, partner, route] of healthy) partner.routes[paths[id]] = route;
    await lab.time('Until sign-ins and logouts get through again', undefined, async () => {
      for (const [id, partner] of healthy) {
        await eventually(`a sign-in through ${id}`, () => signInThrough(app, partner, id).then(codeOf).catch(() => false));
      }
      await eventually('the logouts to be delivered', () => sessions.every((sid) => delivered.has(sid)));
    });
    await load.stopAndAudit();
    load.checkAllServed();
    lab.measure('A local request meanwhile', load.longestWait, 2000);
    lab.note(`discovery, token endpoint, JWK set and receiver hung; all ${PEOPLE} logouts were delivered later`);
  },
};
