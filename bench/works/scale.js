// Rotating refresh tokens among a million users, each with a grant and a token, beside ten thousand.
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { sqliteIn, startPostgres } from '../databases.js';
import { compare, listOf, loaded } from '../load.js';
import { CODE_FORM, PASSWORD, Provider } from '../providers.js';
import { printRuns, speedRow } from '../report.js';
import { stopAll } from '../server.js';

/** @import { Database } from '../databases.js' */
/** @import { Contender, Metered, Plan } from '../load.js' */
/** @import { Row } from '../report.js' */

const SIZES = { '1,000,000 users': 1_000_000, '10,000 users': 10_000 };
/** Drawn from all over the tables, and more than the runs use. */
const MOST_PRESENTED = 250_000;
const ROWS_PER_STATEMENT = 1000;

/** Copies of one real sign-in's rows. */
const COPY = `
  INSERT INTO users (tenant_id, id, username, username_key, password_hash, claims, origin, created_at, updated_at, search)
  SELECT tenant_id, seed.user_id, seed.user_id, seed.user_id, password_hash, claims, 'added', created_at, updated_at, seed.user_id
  FROM (SELECT * FROM users LIMIT 1) AS model, seed;
  INSERT INTO grants
  SELECT tenant_id, provider_id, seed.grant_id, client_id, seed.user_id, seed.grant_id, offline, scope, terms, created_at, expires_at, NULL
  FROM (SELECT * FROM grants LIMIT 1) AS model, seed;
  INSERT INTO refresh_tokens (tenant_id, provider_id, digest, grant_id, expires_at, spent_at)
  SELECT tenant_id, provider_id, seed.digest, seed.grant_id, expires_at, NULL FROM (SELECT * FROM refresh_tokens LIMIT 1) AS model, seed;`;

/**
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function scale(plan) {
  const rows = [];
  for (const engine of ['SQLite', 'PostgreSQL']) {
    const [postgres, contenders] = [engine === 'PostgreSQL' ? await startPostgres() : undefined, /** @type {Contender[]} */ ([])];
    for (const [name, size] of Object.entries(SIZES)) {
      contenders.push(await populated(name, size, await postgres?.create(`users_${size}`), postgres?.server));
    }
    const [large, small] = await compare(contenders, plan);
    printRuns(`Refresh on ${engine}`, [large, small]);
    rows.push(speedRow(`Refresh among a million users, ${engine}`, large, small, 0.8));
    await stopAll();
  }
  return rows;
}

/**
 * @param {string} name
 * @param {number} size
 * @param {Database & { url: string }} [onPostgres]
 * @param {Metered} [postgres] shares the server's core, and its time counts too
 * @returns {Promise<Contender>}
 */
async function populated(name, size, onPostgres, postgres) {
  const config = () => ({ users: [{ username: 'ada', password: PASSWORD }], ...(onPostgres && { database: onPostgres.url }) });
  const provider = await Provider.postern({ alg: 'ES256', format: 'jwt' }, { config });
  await provider.token({ ...CODE_FORM, code: (await provider.signIn('ada')).code });
  await provider.server.stop();
  const tokens = Array.from({ length: size }, () => randomBytes(32).toString('base64url'));
  const database = onPostgres ?? sqliteIn(provider.server.folder);
  await database.fill(statements(database, tokens));
  await provider.server.start();
  const presented = tokens.toSorted().slice(0, MOST_PRESENTED).map((token) => [token]);
  const both = { cpuSeconds: () => provider.server.cpuSeconds() + (postgres?.cpuSeconds() ?? 0) };
  return loaded(name, both, provider.refreshing(listOf(presented)));
}

/**
 * @param {Database} database
 * @param {string[]} tokens
 * @returns {Generator<string>}
 */
function* statements({ bytes }, tokens) {
  /** @param {string} token */
  const row = (token) => `('${randomUUID()}', '${randomBytes(16).toString('base64url')}', ${bytes(createHash('sha256').update(token).digest('hex'))})`;
  yield 'CREATE TEMPORARY TABLE seed (user_id TEXT, grant_id TEXT, digest BYTEA);';
  for (let at = 0; at < tokens.length; at += ROWS_PER_STATEMENT) {
    yield `INSERT INTO seed VALUES ${tokens.slice(at, at + ROWS_PER_STATEMENT).map(row).join()};`;
  }
  yield COPY;
}
