// kill -9 at seeded moments under load, every third time during a key rotation.
import { setTimeout as pause } from 'node:timers/promises';
import { Unavailable, expect } from '../support/app.mjs';
import { Postgres, Sqlite } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Redis } from '../support/redis.mjs';
import { LARGE_QUOTA, Site } from '../support/site.mjs';

export const READY_MS = 5000;

/** A node without Redis writes its quota counts every second. */
const UNSAVED_MS = 3000;

export async function rotateKey(app, ledger, now = true) {
  const answer = expect(await app.admin('POST', 'keys/rotate', { alg: 'ES256', now }), 200);
  for (const { kid } of answer.json) ledger.record('key', { kid });
  return answer;
}

async function killRepeatedly(lab, app, load) {
  const [kills, { nodes }] = [lab.size(9, 80), app];
  const rotationMs = (await rotateKey(app, load.ledger)).ms;
  let cutRotations = 0;
  for (let round = 0, done = 0; done < kills; round++) {
    await load.progress(lab.dice.between(5, 25));
    const victims = (round % 5 === 4 ? nodes : [lab.dice.pick(nodes)]).slice(0, kills - done);
    const rotating = round % 3 === 0 && rotateKey(app.at(victims[0]), load.ledger).catch((error) => {
      if (error instanceof Unavailable) cutRotations++;
      else lab.fail(error.message);
    });
    await pause(lab.dice.between(0, 100) / 100 * rotationMs);
    await Promise.all([rotating, ...victims.map((node) => node.kill())]);
    done += victims.length;
    await lab.time('From start to ready', READY_MS, () => Promise.all(victims.map((node) => node.start())));
  }
  await recovery(app);
  await load.stop();
  const cutRequests = load.answers.filter(({ status, text }) => status === 0 && text !== 'ECONNREFUSED').length;
  lab.check(cutRequests > 0, 'no kill met a request');
  lab.note(`${kills} kills, which cut ${cutRequests} requests and ${cutRotations} rotations short`);
}

/** Uses a new caller's quota for a while, and kills the node without a pause. */
async function killWhileCounting(lab, app) {
  const [token, admittedAt, [node]] = [await app.token(app.site.newCaller()), [], app.nodes];
  const until = performance.now() + UNSAVED_MS + lab.dice.between(200, 1200);
  while (performance.now() < until) {
    expect(await app.call('metered', token), 200);
    admittedAt.push(performance.now());
    await pause(5);
  }
  const killedAt = performance.now();
  await node.kill();
  await node.start();
  const counted = LARGE_QUOTA - 1 - expect(await app.call('metered', token), 200).headers['x-ratelimit-remaining'];
  const lostMs = killedAt - (admittedAt[counted] ?? killedAt);
  lab.check(counted <= admittedAt.length, 'a quota admission was counted twice');
  lab.check(lostMs < UNSAVED_MS, 'lost: quota admission');
  lab.measure('Age of the oldest quota count that a kill lost', lostMs, UNSAVED_MS);
  lab.factsChecked += counted;
}

export const killSqlite = {
  name: 'kill-sqlite',
  control: { spoiltBy: 'Codes are marked unspent', noticedAs: /lost: spent code/ },
  async run(lab) {
    const site = await Site.plan(lab);
    const app = await site.start();
    const load = await Load.start(app);
    for (let round = 0; round < lab.size(1, 4); round++) await killWhileCounting(lab, app);
    await killRepeatedly(lab, app, load);
    if (lab.isControl) await Sqlite.of(site).query('UPDATE tickets SET spent_at = NULL');
    await load.ledger.audit(app);
    await Sqlite.of(site).checkIntegrity();
  },
};

export const killPostgres = {
  name: 'kill-postgres',
  control: { spoiltBy: 'The nodes count quotas without Redis', noticedAs: /lost: quota admission/ },
  async run(lab) {
    const site = await Site.plan(lab, 2);
    await Postgres.serve(site);
    if (!lab.isControl) {
      site.config.redis = (await Redis.start(lab)).url;
      site.config.gateway.without_redis = 'refuse';
    }
    const app = await site.start();
    const load = await Load.start(app, { countsQuota: true });
    await killRepeatedly(lab, app, load);
    await load.ledger.audit(app);
  },
};
