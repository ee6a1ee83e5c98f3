// Nodes work through PgBouncer in each of its modes, while commands that need the database to themselves are tried.
import { Postgres } from '../support/databases.mjs';
import { Load } from '../support/load.mjs';
import { startPgBouncer } from '../support/pgbouncer.mjs';
import { Site } from '../support/site.mjs';

/** By default it has 20 sessions, and in session mode a node may keep 16. */
const NODES = { transaction: 2, session: 1 };

async function runBehind(lab, postgres, mode) {
  await postgres.create(`${mode}_mode`);
  const [site, pooler] = [await Site.plan(lab, NODES[mode]), await startPgBouncer(postgres, mode)];
  const checkRefused = async (url, words, cause) => {
    site.nodes[0].env.POSTERN_DATABASE = url;
    const outcome = await site.command(...words.split(' ')).then(() => 'it ran', (error) => error.message);
    delete site.nodes[0].env.POSTERN_DATABASE;
    lab.check(cause.test(outcome), `not refused in ${mode} mode: ${words}: ${outcome}`);
  };
  site.config.database = pooler.url;
  const load = await Load.start(await site.start());
  await load.progress(lab.size(40, 150));
  await site.command('backup', 'copy');
  for (const words of ['restore copy --replace', 'master-key change']) await checkRefused(pooler.url, words, /PostgreSQL's own address/);
  await load.stopAndAudit();
  load.checkAllServed();

  if (lab.isControl) await pooler.program.stop('SIGKILL');
  await checkRefused(postgres.url, 'restore copy --replace', /is in use/);
  await Promise.all(site.nodes.map((node) => node.kill()));
  if (lab.isControl) return;

  // The pooler's sessions are ended, so that the lock of a restore can be had while it runs.
  await postgres.query('SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()');
  const release = await postgres.hold("SELECT pg_advisory_xact_lock(x'706f737465726e'::BIGINT)");
  if (mode === 'transaction') await checkRefused(pooler.url, 'user list', /a restore or a change of key/);
  await release();
  await pooler.program.stop('SIGKILL');
  site.nodes[0].env.POSTERN_DATABASE = postgres.url;
  await site.command('restore', 'copy', '--replace');
}

export const pgBouncer = {
  name: 'pgbouncer',
  control: { spoiltBy: 'The nodes are cut off, so that nothing shows the database to be in use', noticedAs: /not refused/ },
  async run(lab) {
    const postgres = await Postgres.start(lab);
    for (const mode of Object.keys(NODES)) await runBehind(lab, postgres, mode);
    lab.note('two nodes in transaction mode, and one in session mode');
  },
};
