// Redis dies and comes back empty, hangs, and is emptied while it runs.
import { eventually } from '../../interop/support/process.mjs';
import { Browser, expect } from '../support/app.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load } from '../support/load.mjs';
import { Redis } from '../support/redis.mjs';
import { SMALL_QUOTA, Site } from '../support/site.mjs';

/** How many of a new caller's requests, sent all at once, its quota lets through. */
export async function admittedOf(app, requests) {
  const token = await app.token(app.site.newCaller());
  const answers = await Promise.all(Array.from({ length: requests }, () => app.call('scarce', token)));
  for (const answer of answers) app.site.lab.checkStatus('a request with a quota', answer, 200, 403);
  return answers.filter(({ status }) => status === 200).length;
}

/** A proof is refused unless it is from a later second than the one in which a node found Redis empty. */
export async function untilProofsPass(app, bound) {
  for (const one of app.each) await eventually('a new proof to pass', async () => (await one.callBound(bound)).status === 200);
}

async function putIntoRedis(app) {
  const [split, bound, tokenProof] = [await app.splitToken(), await app.boundToken(), await app.proof('POST', `${app.site.issuer}/oauth/token`)];
  await untilProofsPass(app, bound);
  expect(await app.call('split', split), 200);
  await app.token('service', { headers: tokenProof });
  const { proof } = expect(await app.callBound(bound), 200);
  return { split, bound, proof, tokenProof, browser: await new Browser().signInToWiki(app, 'ada') };
}

async function checkWhileDown(lab, app, strict, { split, bound, tokenProof, browser }) {
  const answers = await Promise.all(Object.entries({
    'a split token': app.call('split', split),
    'a DPoP request': app.callBound(bound),
    "a browser app's session": browser.copy().openWiki(app),
    'a quota, with without_redis = "refuse"': app.token().then((token) => strict.call('scarce', token)),
  }).map(async ([what, answer]) => [what, await answer]));
  for (const [what, answer] of answers) {
    lab.checkStatus(`${what} while Redis is down`, answer, 503);
    lab.measure('Until a request gets its 503', answer.ms, 5000);
  }
  const admitted = await admittedOf(app, 4 * SMALL_QUOTA);
  lab.check(admitted === SMALL_QUOTA * app.nodes.length, `two nodes that count alone admitted ${admitted} on a quota of ${SMALL_QUOTA}`);
  const replay = await app.asClient('service', '/oauth/token', { grant_type: 'client_credentials' }, tokenProof);
  lab.checkStatus('a proof replayed at the provider while Redis is down', replay, 400);
}

async function checkAfterwards(lab, app, { split, bound, proof, browser }, isLost) {
  for (const one of app.each) {
    lab.checkStatus('a proof replayed afterwards', await one.callBound(bound, proof), 401);
    lab.checkStatus(`a split token that Redis ${isLost ? 'lost' : 'kept'}`, await one.call('split', split), isLost ? 401 : 200);
  }
  // Without a session the browser goes through the provider, which still knows it.
  let detours = 0;
  const page = await browser.openWiki(app.with({ onAnswer: ({ status }) => { if (status !== 200) detours++; } }));
  lab.check(page.text === 'the API' && (detours > 0) === isLost, `a browser app's session ${isLost ? 'was not begun anew' : 'was lost'}`);
  const admitted = await admittedOf(app, 4 * SMALL_QUOTA);
  lab.check(admitted === SMALL_QUOTA, `afterwards, ${admitted} were admitted on a quota of ${SMALL_QUOTA}`);
}

export const redisOutage = {
  name: 'redis',
  // A browser whose session only one node knows signs in again and again, until it gets 429.
  control: { spoiltBy: 'One node has a Redis database of its own', noticedAs: /\/split\/: 401|callback: 429|admitted/ },
  async run(lab) {
    const site = await Site.plan(lab, 3);
    const [redis] = await Promise.all([Redis.start(lab), Postgres.serve(site)]);
    site.config.redis = redis.url;
    site.addStatefulApis();
    site.nodes[2].env.POSTERN_GATEWAY__WITHOUT_REDIS = 'refuse';
    if (lab.isControl) site.nodes[1].env.POSTERN_REDIS = `${redis.url}/1`;
    const all = await site.start();
    const [app, strict] = [all.at(...site.nodes.slice(0, 2)), all.at(site.nodes[2])];
    const load = await Load.start(app);
    const faults = {
      async death(state) {
        await redis.program.stop('SIGKILL');
        await checkWhileDown(lab, app, strict, state);
        await load.progress();
        await redis.start();
      },
      async hang(state) {
        process.kill(redis.program.pid, 'SIGSTOP');
        await checkWhileDown(lab, app, strict, state);
        await load.progress();
        process.kill(redis.program.pid, 'SIGCONT');
      },
      async flush({ bound, proof }) {
        await redis.empty();
        for (const one of app.each) lab.checkStatus('a proof replayed right after a flush', await one.callBound(bound, proof), 401, 503);
      },
    };
    for (const [name, inject] of Object.entries(faults)) {
      const state = await putIntoRedis(app);
      await inject(state);
      await lab.time(`Recovery from a ${name}`, 10_000, () => untilProofsPass(all, state.bound));
      await checkAfterwards(lab, app, state, name !== 'hang');
    }
    await load.stopAndAudit();
    load.checkAllServed();
    lab.note('a death, a hang and a flush; every request that needs no Redis was served');
  },
};
