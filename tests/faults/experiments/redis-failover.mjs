// Under load, the primary dies while its replica lags, and Sentinel promotes that replica.
import { eventually } from '../../interop/support/process.mjs';
import { expect } from '../support/app.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load } from '../support/load.mjs';
import { Redis } from '../support/redis.mjs';
import { SMALL_QUOTA, Site } from '../support/site.mjs';
import { admittedOf, untilProofsPass } from './redis.mjs';

const SENTINELS = 3;
/** The primary would otherwise wait five seconds for more replicas. */
const SERVER = ['--save', '', '--repl-diskless-sync-delay', 0];

async function startRedis(lab) {
  const primary = await Redis.start(lab, { args: SERVER });
  const replica = await Redis.start(lab, { args: [...SERVER, '--replicaof', '127.0.0.1', primary.port] });
  await eventually('the replica to be in step', async () => (await primary.run('INFO', 'replication')).includes('state=online'));
  const sentinels = await Promise.all(Array.from({ length: SENTINELS }, () => Redis.startSentinel(lab, primary)));
  for (const { program } of sentinels) {
    await program.until('it knew the others', () => program.stdout.split('+sentinel sentinel').length >= SENTINELS);
  }
  return { primary, replica, url: `redis+sentinel://${sentinels.map(({ port }) => `127.0.0.1:${port}`).join(',')}/main` };
}

export const redisFailover = {
  name: 'redis-failover',
  control: { spoiltBy: 'The nodes forget their counts during the failover', noticedAs: /lost: spent quota/ },
  async run(lab) {
    const site = await Site.plan(lab, 2);
    const [{ primary, replica, url }] = await Promise.all([startRedis(lab), Postgres.serve(site)]);
    site.config.redis = url;
    site.addStatefulApis();
    const app = await site.start();
    const load = await Load.start(app);
    const [split, bound, token] = [await app.splitToken(), await app.boundToken(), await app.token(site.newCaller())];
    await untilProofsPass(app, bound);
    expect(await app.call('scarce', token), 200);
    await eventually('the replica to have the count', async () => await replica.run('KEYS', 'postern:quota:*') !== '');

    // From here on the replica gets nothing.
    await primary.run('ACL', 'SETUSER', 'default', '-psync', '-sync');
    await primary.run('CLIENT', 'KILL', 'TYPE', 'replica');
    for (let used = 1; used < SMALL_QUOTA; used++) expect(await app.call('scarce', token), 200);
    for (const one of app.each) expect(await one.call('scarce', token), 403);
    const { proof } = expect(await app.each[0].callBound(bound), 200);

    await primary.program.stop('SIGKILL');
    lab.checkStatus('a proof replayed during the failover', await app.each[1].callBound(bound, proof), 401, 503);
    if (lab.isControl) await Promise.all(site.nodes.map((node) => node.kill().then(() => node.start())));
    await lab.time('From the death of the primary until proofs pass', 15_000, () => untilProofsPass(app, bound));
    await load.progress();

    lab.check(await replica.run('GET', await replica.run('KEYS', 'postern:quota:*')) === '1', 'the replica did not lag');
    for (const one of app.each) {
      lab.checkStatus('a proof that only the dead primary knew', await one.callBound(bound, proof), 401);
      lab.check((await one.call('scarce', token)).status === 403, 'lost: spent quota');
      lab.checkStatus('a split token that the replica had', await one.call('split', split), 200);
    }
    const admitted = await admittedOf(app, 4 * SMALL_QUOTA);
    lab.check(admitted === SMALL_QUOTA, `afterwards, ${admitted} were admitted on a quota of ${SMALL_QUOTA}`);
    await load.stopAndAudit();
    load.checkAllServed();
    lab.note('a used proof and a spent quota that the replica lacked stayed so; every request that needs no Redis was served');
  },
};
