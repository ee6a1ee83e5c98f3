// A SQLite server moves to PostgreSQL and keeps everything. On each engine, a backup taken under load is then restored.
import fs from 'node:fs';
import { decodeJwt } from 'jose';
import { Browser, expect } from '../support/app.mjs';
import { Postgres } from '../support/databases.mjs';
import { Ledger } from '../support/ledger.mjs';
import { Load } from '../support/load.mjs';
import { Site, USERS } from '../support/site.mjs';

const ENDED_BY_RESTORE = ['access token', 'opaque token', 'code', 'refresh token', 'sign-in'];
/** Lost if they came after the backup, as the command warns. */
const KEPT_IF_EARLIER = ['registration', 'user', 'disabled user', 'spent assertion'];

async function subjects(app) {
  const subjectOf = async (username) => decodeJwt(expect(await app.redeem(await new Browser().signIn(app, username)), 200).json.id_token).sub;
  return (await Promise.all(USERS.map(subjectOf))).join();
}

async function restoreLiveBackup(lab, app) {
  const { site, nodes: [node] } = app;
  const load = await Load.start(app);
  await load.progress(lab.size(50, 1000));
  const [keys, backedUpAt] = [await app.keys(), performance.now()];
  await lab.time('A backup under load', undefined, () => site.command('backup', 'live.backup'));
  await load.progress();
  await load.stop();
  load.checkAllServed();
  await node.program.stop();
  if (!lab.isControl) await lab.time('A restore', undefined, () => site.command('restore', 'live.backup', '--replace'));
  await node.start();
  site.adminToken = await site.command('admin', 'token', 'admin');

  const published = new Set((await app.keys()).map(({ kid }) => kid));
  lab.check(keys.every(({ kid }) => !published.has(kid)), 'a generated key outlived the restore');
  const ledger = new Ledger();
  ledger.facts = load.ledger.facts.filter(({ kind, at }) => at < backedUpAt || !KEPT_IF_EARLIER.includes(kind));
  for (const fact of ledger.facts) fact.at = -Infinity;
  const broken = new Set(await ledger.broken(app));
  for (const fact of ledger.facts) {
    if (ENDED_BY_RESTORE.includes(fact.kind)) lab.check(broken.has(fact), `outlived the restore: ${fact.kind}`);
    else lab.check(!broken.has(fact), `lost in the restore: ${fact.kind}`);
  }
}

async function moveToPostgres(lab, app) {
  const { site, nodes: [node] } = app;
  const load = await Load.start(app);
  await load.progress(lab.size(50, 1000));
  await load.stop();
  await node.program.stop();
  await site.command('backup', 'stopped.backup');
  await Postgres.serve(site);
  site.write();
  for (const name of fs.readdirSync(site.path('data'))) if (name.startsWith('postern.db')) fs.rmSync(site.path('data', name));
  await lab.time('A move to PostgreSQL', undefined, () => site.command('restore', 'stopped.backup', '--migrate'));
  await node.start();
  await load.ledger.audit(app);
}

export const backup = {
  name: 'backup',
  control: { spoiltBy: 'The old database is put back as it was', noticedAs: /outlived the restore: sign-in/ },
  async run(lab) {
    const app = await (await Site.plan(lab)).start();
    const before = await subjects(app);
    for (const step of [restoreLiveBackup, moveToPostgres, restoreLiveBackup]) {
      await step(lab, app);
      lab.check(await subjects(app) === before, 'the pairwise subjects changed');
    }
    lab.note('a restore on each engine, and a move from SQLite to PostgreSQL');
  },
};
