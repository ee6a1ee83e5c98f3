// The host of another issuer's JWK set fails in several ways. The node's clocks are moved to pass the hour of grace.
import { setTimeout as pause } from 'node:timers/promises';
import { eventually } from '../../interop/support/process.mjs';
import { expect } from '../support/app.mjs';
import { FakeClock } from '../support/clock.mjs';
import { Load, forge } from '../support/load.mjs';
import { Partner, answerJson } from '../support/partner.mjs';
import { Site } from '../support/site.mjs';

const LONGEST_BACKOFF_S = 30;
const FAULTS = {
  'hangs up': (request) => request.socket.destroy(),
  'answers 500': (_, response) => response.writeHead(500).end(),
  'sends HTML': (_, response) => response.writeHead(200, { 'content-type': 'text/html' }).end('<h1>Back soon</h1>'),
  'sends half a document': (_, response) => response.writeHead(200, { 'content-type': 'application/json' }).end('{"keys": [{"kty'),
  'sends other JSON': (_, response) => answerJson(response, { keys: 'none' }),
  'hangs': () => {},
};

export const jwksOutage = {
  name: 'jwks',
  control: { spoiltBy: 'The set is cached for a day', noticedAs: /past the hour/ },
  async run(lab) {
    const [site, partner] = [await Site.plan(lab), await Partner.start(lab)];
    partner.addApiTo(site);
    site.config.gateway.jwks = { cache: { timeout: lab.isControl ? '24h' : '10s' } };
    const [node] = site.nodes;
    const clock = new FakeClock(node, { withTimers: true });
    // New connections, since skipped time ends the idle ones.
    const app = (await site.start()).with({ isFresh: true });
    const valid = await partner.token();
    const [forged, unknown] = [forge(valid, await partner.token()), await partner.token({}, 'unknown')];
    const passes = async () => (await app.call('partner', valid)).status === 200;
    expect(await app.call('partner', valid), 200);
    const load = await Load.start(app);
    let skipped = 0;
    const skip = (seconds) => load.between(() => clock.set(skipped += seconds));

    let calls = 0;
    const fetchesBefore = partner.requests;
    for (const [name, fault] of Object.entries(FAULTS)) {
      partner.fault = fault;
      await skip(LONGEST_BACKOFF_S + 1);
      const before = partner.requests;
      for (let call = 0; call < lab.size(20, 200); call++, calls += 2) {
        const answer = await app.call('partner', await partner.token());
        lab.checkStatus(`a valid token while the host ${name}`, answer, 200);
        lab.measure('A request on the last good keys', answer.ms, 1000);
        lab.checkStatus(`a forged token while the host ${name}`, await app.call('partner', forged), 403);
      }
      lab.check(partner.requests > before, `the set was not fetched while the host ${name}`);
      if (name !== 'hangs') lab.checkStatus(`an unknown key while the host ${name}`, await app.call('partner', unknown), 403, 503);
    }
    const fetches = partner.requests - fetchesBefore;
    lab.check(fetches <= 3 * Object.keys(FAULTS).length, `no back-off: ${fetches} fetches for ${calls} requests`);

    partner.fault = FAULTS['hangs up'];
    await skip(3500 - skipped);
    lab.checkStatus('a valid token late in the hour', await app.call('partner', valid), 200);
    await skip(200);
    lab.checkStatus('a valid token past the hour', await app.call('partner', valid), 503);
    lab.checkStatus('a forged token past the hour', await app.call('partner', forged), 503);
    partner.fault = null;
    await skip(LONGEST_BACKOFF_S + 1);
    await eventually('the keys to be fetched again', passes);

    partner.fault = FAULTS['sends HTML'];
    await node.kill();
    await node.start();
    lab.checkStatus('a valid token with nothing cached', await app.call('partner', valid), 503);
    await pause(lab.size(0, 5000));
    partner.fault = null;
    await lab.time('Recovery with nothing cached', 1000 * LONGEST_BACKOFF_S, () => eventually('the first fetch', passes));
    await load.stopAndAudit();
    lab.note(`${Object.keys(FAULTS).length} kinds of failure; ${fetches} fetches for ${calls} requests`);
  },
};
