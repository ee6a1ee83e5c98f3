// Two nodes find a key due at the same moment.
import { setTimeout as pause } from 'node:timers/promises';
import { decodeProtectedHeader } from 'jose';
import { eventually } from '../../interop/support/process.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load } from '../support/load.mjs';
import { Site, serviceClient } from '../support/site.mjs';

const UNDER = '/brief';
const [VALIDITY_S, TOKEN_S] = [12, 2];
/** These change what nodes cache, so they would queue for the lock that `rotateTogether` holds. */
export const CHANGING_ERRANDS = ['register', 'disableUser'];

/** A second provider, whose keys hand over every ten seconds. Each successor is due eight seconds before that. */
export function addBriefProvider(site) {
  site.config.providers = [{
    issuer: site.issuer + UNDER,
    keys: { default_alg: 'ES256', validity: VALIDITY_S },
    tokens: { access_token_lifetime: TOKEN_S, id_token_lifetime: TOKEN_S },
    clients: [serviceClient('service')],
  }];
}

const signingKid = async (app) => decodeProtectedHeader(await app.token('service', { under: UNDER })).kid;

/** Takes tokens from every node until stopped. A key must have been seen at all of them before it signs. */
function watchKeys(lab, app) {
  const [used, notices, seenAt] = [new Set(), [], app.each.map(() => new Map())];
  let isWatching = true;
  const watching = (async () => {
    while (isWatching) {
      for (const [index, one] of app.each.entries()) {
        for (const { kid } of await one.keys(UNDER)) if (!seenAt[index].has(kid)) seenAt[index].set(kid, performance.now());
      }
      for (const one of app.each) {
        const kid = await signingKid(one);
        const isPublished = seenAt.every((seen) => seen.has(kid));
        lab.check(isPublished, 'a key signed before every node had published it');
        if (isPublished && used.size > 0 && !used.has(kid)) notices.push(performance.now() - Math.max(...seenAt.map((seen) => seen.get(kid))));
        used.add(kid);
      }
      await pause(50);
    }
  })().catch((error) => lab.fail(error.message));
  lab.atEnd(() => { isWatching = false; });
  return { used, notices, stop: () => { isWatching = false; return watching; } };
}

/** Holds the lock that a rotation takes until every node has made a key of its own and waits to store it. */
export async function rotateTogether(lab, app, postgres, rounds) {
  const race = async (release) => {
    await postgres.untilBlocked(app.nodes.length);
    await release();
  };
  const lock = () => postgres.hold('SELECT 1 FROM instance FOR UPDATE');
  const firstRace = race(await lock());
  const [firstKids] = await Promise.all([Promise.all(app.each.map(signingKid)), firstRace]);
  lab.check(new Set(firstKids).size === 1, 'the nodes made different first keys');

  const watch = watchKeys(lab, app);
  for (let round = 1; round <= rounds; round++) {
    await race(await lock());
    if (lab.isControl) await app.site.command('key', 'rotate', '--now', '--provider', app.site.issuer + UNDER);
    await eventually('the successor to sign', () => watch.used.size > round);
  }
  await watch.stop();
  const gaps = await postgres.query(`
    SELECT MIN(gap) FROM (
      SELECT activates_at - LAG(activates_at) OVER (PARTITION BY tenant_id, provider_id, purpose ORDER BY activates_at) AS gap FROM provider_keys
    ) AS gaps`);
  lab.check(Number(gaps) >= VALIDITY_S - TOKEN_S, 'a key has more than one successor');
  return Math.min(...watch.notices);
}

export const rotation = {
  name: 'rotation',
  control: { spoiltBy: 'A second successor is made, which signs at once', noticedAs: /more than one successor/ },
  async run(lab) {
    const site = await Site.plan(lab, 2);
    const postgres = await Postgres.serve(site);
    addBriefProvider(site);
    const app = await site.start();
    const load = await Load.start(app, { without: CHANGING_ERRANDS });
    const rounds = lab.size(1, 3);
    const noticeMs = await rotateTogether(lab, app, postgres, rounds);
    await load.stopAndAudit();
    load.checkAllServed();
    lab.note(`${rounds + 1} races, one winner each; both nodes published a key at least ${(noticeMs / 1000).toFixed(1)} s before it signed`);
  },
};
