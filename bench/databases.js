// Fills a stopped provider's database through the engine's own client, and runs a throwaway PostgreSQL.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { pipeline } from 'node:stream/promises';
import { folderWith, freePort } from './machine.js';
import { Server } from './server.js';

/**
 * @typedef {object} Database
 * @property {(statements: Iterable<string>) => Promise<void>} fill
 * @property {(hex: string) => string} bytes writes a literal
 */

/** @type {(folder: string) => Database} */
export const sqliteIn = (folder) => ({
  fill: (statements) => feed(
    ['sqlite3', '-bail', path.join(folder, 'data/postern.db')],
    ['PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -1500000; BEGIN;'], statements, ['COMMIT;']),
  bytes: (hex) => `x'${hex}'`,
});

/** @returns {Promise<{ server: Server, create: (name: string) => Promise<Database & { url: string }> }>} with its defaults */
export async function startPostgres() {
  const [cwd, port] = [folderWith({}), await freePort()];
  const versions = '/usr/lib/postgresql';
  /** @param {string} name */
  const program = (name) => (fs.existsSync(versions) ? path.join(versions, String(Math.max(...fs.readdirSync(versions).map(Number))), 'bin', name) : name);
  /** @param {string} flag */
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  // PostgreSQL refuses to run as root.
  const owner = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (owner) {
    fs.chmodSync(path.dirname(cwd), 0o711);
    fs.chownSync(cwd, owner.uid, owner.gid);
  }
  execFileSync(program('initdb'), '--pgdata data --username postern --auth trust --encoding UTF8 --no-locale --no-sync'.split(' '), { cwd, ...owner });
  /** @param {string} name */
  const url = (name) => `postgres://postern@127.0.0.1:${port}/${name}`;
  const server = await new Server({
    command: [program('postgres'), '-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', ''],
    isReady: async () => spawnSync(program('pg_isready'), ['--dbname', url('postgres')]).status === 0,
    cwd,
    owner,
    lastSignal: 'SIGQUIT',
  }).start();
  /** @param {string} name */
  const psql = (name) => [program('psql'), '--no-psqlrc', '--quiet', '--set=ON_ERROR_STOP=1', url(name)];
  /** @param {string} name */
  const create = async (name) => {
    await feed(psql('postgres'), [`CREATE DATABASE ${name};`]);
    /** @type {Database['fill']} */
    const fill = (statements) => feed(psql(name), ['SET session_replication_role = replica; BEGIN;'], statements, ['COMMIT; VACUUM ANALYZE; CHECKPOINT;']);
    return { url: url(name), fill, bytes: (/** @type {string} */ hex) => `'\\x${hex}'` };
  };
  return { server, create };
}

/**
 * @param {string[]} command
 * @param {Iterable<string>[]} parts
 * @returns {Promise<void>}
 */
async function feed([program, ...options], ...parts) {
  const client = spawn(program, options, { stdio: ['pipe', 'ignore', 'inherit'] });
  const ended = once(client, 'close');
  await pipeline(function* lines() {
    for (const part of parts) for (const statement of part) yield `${statement}\n`;
  }, client.stdin);
  if ((await ended)[0] !== 0) throw new Error(`${program} failed`);
}
