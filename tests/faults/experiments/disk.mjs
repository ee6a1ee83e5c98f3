// SQLite cannot write: its disk is full, or another process holds its lock.
import fs from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { eventually } from '../../interop/support/process.mjs';
import { Browser, bearer, expect } from '../support/app.mjs';
import { Sqlite } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

/** In a mount namespace of the node's own, which needs no privilege and ends with the node. */
const ON_SMALL_DISK = ['unshare', '--map-root-user', '--mount', 'sh', '-c',
  'mount -t tmpfs -o size=64m tmpfs small && cp -a data/. small && POSTERN_DATA_DIR=small exec "$@"', 'sh'];

/** `inject` gives the function that ends the fault. */
async function withoutWrites(lab, app, inject) {
  const tokens = expect(await app.redeem(await new Browser().signIn(app, 'ada')), 200).json;
  const opaque = await app.token('opaque');
  const reads = {
    discovery: () => app.provider('/.well-known/openid-configuration'),
    'the JWK set': () => app.provider('/oauth/jwks'),
    UserInfo: () => app.provider('/oauth/userinfo', { headers: bearer(tokens.access_token) }),
    introspection: () => app.asClient('inspector', '/oauth/introspect', { token: opaque }),
    'the admin API': () => app.admin('GET', 'users/ada'),
    'the gateway': () => app.call('plain', tokens.access_token),
  };
  const load = await Load.start(app);
  for (let round = 0; round < lab.size(1, 2); round++) {
    await load.progress();
    const [refusedBefore, end] = [load.refusals.length, await inject()];
    const doomed = await app.token();
    await eventually('writes to be refused', async () => {
      for (const [name, read] of Object.entries(reads)) {
        const answer = await read();
        lab.checkStatus(`${name} while writes fail`, answer, 200);
        lab.measure('A read meanwhile', answer.ms, 1000);
      }
      await pause(100);
      return load.refusals.length >= refusedBefore + 5;
    });
    const revocation = await app.asClient('service', '/oauth/revoke', { token: doomed });
    lab.checkStatus('a revocation while writes fail', revocation, 503, 200);
    lab.check(revocation.status !== 503 || revocation.headers['retry-after'], 'a 503 has no Retry-After');
    // A small write may still find room in the log.
    if (revocation.status === 200) load.ledger.record('revoked token', { token: doomed });
    await end();
    await lab.time('Recovery', 10_000, () => recovery(app));
  }
  await load.progress();
  await load.stopAndAudit();
  load.checkAllAnswered();
  lab.measure('Until a write is refused', load.longestWait);
  lab.note(`${load.refusals.length} writes got 503`);
}

export const diskFull = {
  name: 'disk-full',
  control: { spoiltBy: 'A page of the file is overwritten', noticedAs: /corrupt/ },
  async run(lab) {
    const site = await Site.plan(lab);
    const [app, [node]] = [await site.start(), site.nodes];
    await node.program.stop();
    fs.mkdirSync(site.path('small'));
    node.wrapper = ON_SMALL_DISK;
    await node.start();
    const disk = `/proc/${node.program.pid}/cwd/small`;
    await withoutWrites(lab, app, () => {
      try {
        for (;;) fs.appendFileSync(`${disk}/filler`, Buffer.alloc(1 << 20));
      } catch (error) {
        if (error.code !== 'ENOSPC') throw error;
      }
      return () => fs.rmSync(`${disk}/filler`);
    });
    process.kill(node.program.pid, 'SIGSTOP');
    const copy = new Sqlite(lab, `${disk}/postern.db`).copy();
    if (lab.isControl) {
      await copy.query('PRAGMA wal_checkpoint(TRUNCATE)');
      fs.writeFileSync(copy.file, fs.readFileSync(copy.file).fill(7, 8192, 12_288));
    }
    await copy.checkIntegrity();
  },
};

export const sqliteLocked = {
  name: 'sqlite-locked',
  control: { spoiltBy: 'Whoever held the lock deletes the opaque tokens', noticedAs: /lost: opaque token/ },
  async run(lab) {
    const site = await Site.plan(lab);
    const [app, database] = [await site.start(), Sqlite.of(site)];
    await withoutWrites(lab, app, () => database.hold(`${lab.isControl ? 'DELETE FROM access_tokens;' : ''} BEGIN EXCLUSIVE`));
    await database.checkIntegrity();
  },
};
