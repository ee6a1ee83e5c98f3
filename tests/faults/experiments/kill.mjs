// kill -9 at seeded moments under load, every third time during a key rotation.
import { setTimeout as pause } from 'node:timers/promises';
import { Unavailable, expect } from '../support/app.mjs';
import { Postgres, Sqlite } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Redis } from '../support/redis.mjs';
import { Site } from '../support/site.mjs';

export const READY_MS = 5000;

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

export const killSqlite = {
  name: 'kill-sqlite',
  control: { spoiltBy: 'Codes are marked unspent', noticedAs: /lost: spent code/ },
  async run(lab) {
    const site = await Site.plan(lab);
    const app = await site.start();
    const load = await Load.start(app);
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
