// kill -9 while a node migrates: an empty database, and one in the released schema that holds a ledger's facts.
import fs from 'node:fs';
import path from 'node:path';
import { CHECKOUT } from '../support/compose.mjs';
import { Postgres, Sqlite } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site } from '../support/site.mjs';
import { READY_MS } from './kill.mjs';

const MIGRATIONS = path.join(CHECKOUT, 'migrations');
const RELEASED_SCHEMA = fs.readFileSync(path.join(MIGRATIONS, '0001_initial.sql'), 'utf8');
const RELEASED_TABLES = [...RELEASED_SCHEMA.matchAll(/^CREATE TABLE (\w+)/gm)].map(([, name]) => name);
/** Where today's schema has the rows of the released tables that it dropped. */
const MOVED = {
  logout_notices: "today.outbox WHERE kind = 'logout'",
  outgoing_mail: "(SELECT *, sealed_payload AS sealed_mail FROM today.outbox WHERE kind = 'mail') AS mail",
  session_clients: 'today.app_sessions WHERE session_id IN (SELECT id FROM today.sessions)',
};
const APPLIED = 'SELECT COUNT(*) FROM _sqlx_migrations';
/** Rows that the second migration copies, so that its writes last long enough to be hit. */
const BALLAST = `
  WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 5000)
  INSERT INTO revoked_tokens (tenant_id, provider_id, jti, expires_at) SELECT tenant_id, id, 'ballast ' || n, 4000000000 FROM numbers, providers`;
/** Less than either migration writes to SQLite's log. */
const LOGGED_BYTES = 256 * 1024;
const MOST_ROUNDS = 20;
const control = { spoiltBy: 'The released database loses its revocations', noticedAs: /lost: revoked token/ };

/** Statements that fill the released schema from the schema `today`. `columnsOf` gives a released table's. */
async function copyingRows(columnsOf) {
  const statements = ['DELETE FROM instance', 'INSERT INTO _sqlx_migrations SELECT * FROM today._sqlx_migrations WHERE version = 1'];
  for (const table of RELEASED_TABLES) {
    const columns = await columnsOf(table);
    const source = MOVED[table] ?? `today.${table}`;
    statements.push(`INSERT INTO ${table} (${columns}) SELECT ${columns} FROM ${source}`);
  }
  return [...statements, BALLAST].join(';\n');
}

/** Runs a load on today's schema, stops the nodes, and gives its ledger. */
async function gatherFacts(app) {
  const load = await Load.start(app);
  await load.progress();
  await load.stop();
  load.ledger.record('revoked token', { token: load.props.revoked });
  await Promise.all(app.nodes.map((node) => node.program.stop()));
  return load.ledger;
}

/** `engine` has `reset`, `killMidway` and `verify`. Rounds alternate between the two kinds of database. */
async function killMigrations(lab, app, ledger, engine) {
  const [rounds, latest, { site }] = [lab.size(2, MOST_ROUNDS), fs.readdirSync(MIGRATIONS).length, app];
  const releasedAdminToken = site.adminToken;
  let [round, unfinished] = [0, 0];
  // On SQLite a kill races the commit, so the short form goes on until one has won.
  for (; round < (unfinished > 0 ? rounds : MOST_ROUNDS); round++) {
    const isReleased = round % 2 === 1;
    await engine.reset(isReleased, round);
    if (await engine.killMidway(isReleased) < latest) unfinished++;
    await lab.time('From start to ready', READY_MS, () => Promise.all(site.nodes.map((node) => node.start())));
    await recovery(app);
    if (isReleased) {
      site.adminToken = releasedAdminToken;
      await ledger.audit(app);
    } else {
      await site.appointAdministrator();
      await (await Load.start(app)).stopAndAudit();
    }
    await engine.verify(latest);
    await Promise.all(site.nodes.map((node) => node.kill()));
  }
  lab.check(unfinished > 0, 'no kill met a migration');
  lab.note(`${round} kills, ${unfinished} of which left the migrations unfinished`);
}

export const migrateSqlite = {
  name: 'kill-migrating-sqlite',
  control,
  async run(lab) {
    const site = await Site.plan(lab);
    const [app, [node], database] = [await site.start(), site.nodes, Sqlite.of(site)];
    const ledger = await gatherFacts(app);
    const [released, masterKey] = [new Sqlite(lab, site.path('released.db')), fs.readFileSync(site.path('data', 'master.key'))];
    await released.query(`PRAGMA journal_mode = WAL; BEGIN; ${RELEASED_SCHEMA}; ${await database.query('.schema _sqlx_migrations')} COMMIT`);
    const rows = await copyingRows((table) => released.query(`SELECT group_concat(name) FROM pragma_table_info('${table}')`));
    await released.query(`ATTACH '${database.file}' AS today; ${rows}`);
    if (lab.isControl) await released.query('DELETE FROM revoked_tokens');

    await killMigrations(lab, app, ledger, {
      reset(isReleased) {
        fs.rmSync(site.path('data'), { recursive: true });
        if (!isReleased) return;
        fs.mkdirSync(site.path('data'));
        fs.copyFileSync(released.file, database.file);
        fs.writeFileSync(site.path('data', 'master.key'), masterKey);
      },
      async killMidway() {
        const [bytes, deadline] = [lab.dice.between(1, LOGGED_BYTES), Date.now() + 30_000];
        node.launch();
        // A timer would be too coarse.
        while ((fs.statSync(`${database.file}-wal`, { throwIfNoEntry: false })?.size ?? 0) < bytes && Date.now() < deadline);
        await node.kill();
        return database.copy().query(APPLIED).catch(() => 0);
      },
      async verify(latest) {
        lab.check(Number(await database.query(APPLIED)) === latest, 'the migrations were not completed');
        await database.checkIntegrity();
      },
    });
  },
};

export const migratePostgres = {
  name: 'kill-migrating-postgres',
  control,
  async run(lab) {
    const site = await Site.plan(lab, 2);
    const postgres = await Postgres.serve(site);
    const app = await site.start();
    const ledger = await gatherFacts(app);
    await postgres.query(`ALTER SCHEMA public RENAME TO today; CREATE SCHEMA public; ${RELEASED_SCHEMA};
      CREATE TABLE _sqlx_migrations (LIKE today._sqlx_migrations INCLUDING ALL)`);
    const rows = await copyingRows((table) => postgres.query(
      `SELECT string_agg(column_name, ',') FROM information_schema.columns WHERE table_schema = 'public' AND table_name = '${table}'`));
    await postgres.query(`${rows}; DROP SCHEMA today CASCADE`);
    if (lab.isControl) await postgres.query('DELETE FROM revoked_tokens');

    await killMigrations(lab, app, ledger, {
      async reset(isReleased, round) {
        await postgres.create(`round_${round}`, isReleased ? 'postern' : 'template0');
        site.config.database = postgres.url;
        site.write();
        if (!isReleased) fs.rmSync(site.path('data'), { recursive: true });
        if (isReleased) fs.writeFileSync(site.path('data', 'master.key'), this.masterKey);
      },
      masterKey: fs.readFileSync(site.path('data', 'master.key')),
      /** A lock of ours holds the migration at a seeded statement. */
      async killMidway(isReleased) {
        const obstacle = isReleased
          ? `LOCK ${lab.dice.pick(['revoked_tokens', 'grants', 'consents'])}`
          : `CREATE TABLE ${lab.dice.pick([...RELEASED_TABLES, 'revocations', 'revocation_counter'])} ()`;
        const [release, victim] = [await postgres.hold(obstacle), lab.dice.pick(site.nodes)];
        victim.launch();
        await postgres.untilBlocked(1);
        await victim.kill();
        await release();
        return postgres.query(APPLIED).catch(() => 0);
      },
      async verify(latest) {
        lab.check(Number(await postgres.query(APPLIED)) === latest, 'the migrations were not completed');
      },
    });
  },
};
