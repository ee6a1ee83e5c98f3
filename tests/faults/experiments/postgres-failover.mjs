// The URL names a primary and its standby. The primary fails under load, and the standby is promoted.
import { eventually } from '../../interop/support/process.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

const RECOVERY_MS = 10_000;
const FAULTS = { crash: (server) => server.program.stop('SIGQUIT'), hang: (server) => server.freeze() };

async function configure(server, setting) {
  await server.query(`ALTER SYSTEM SET ${setting}`);
  await server.query('SELECT pg_reload_conf()');
}

async function failOver(lab, name) {
  const [site, primary] = [await Site.plan(lab, 2), await Postgres.start(lab)];
  const standby = await primary.startStandby();
  if (!lab.isControl) {
    await configure(primary, "synchronous_standby_names = '*'");
    await eventually('a synchronous standby', async () => await primary.query('SELECT sync_state FROM pg_stat_replication') === 'sync');
  }
  // The standby comes first, so that the nodes have to pass it over.
  site.config.database = `${standby.url.replace(`:${standby.port}`, `$&,127.0.0.1:${primary.port}`)}?target_session_attrs=read-write`;
  const app = await site.start();
  const load = await Load.start(app);
  if (lab.isControl) await configure(standby, "primary_conninfo = ''");
  await load.progress(lab.size(60, 120));
  await FAULTS[name](primary);
  await standby.query('SELECT pg_promote()');
  await lab.time(`From the promotion to recovery, after a ${name}`, RECOVERY_MS, () => recovery(app));
  await load.progress();
  await load.stopAndAudit();
  load.checkAllAnswered();
  await Promise.all(site.nodes.map((node) => node.kill()));
  return `${load.refusals.length} requests got 503 in a ${name}`;
}

export const postgresFailover = {
  name: 'postgres-failover',
  control: { spoiltBy: 'The standby has stopped following', noticedAs: /lost: / },
  async run(lab) {
    const notes = [];
    for (const name of lab.size(['crash'], Object.keys(FAULTS))) notes.push(await failOver(lab, name));
    lab.note(notes.join(', and '));
  },
};
