// A PostgreSQL server of the experiment's own, and the command-line clients of both engines.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { eventually, freePorts, onPath, scratchFolder } from '../../interop/support/process.mjs';
import { CLEAN_ENV } from './site.mjs';

const DEBIAN_VERSIONS = '/usr/lib/postgresql';

/** Debian keeps the server's programs off the PATH. */
function postgresProgram(name) {
  const newest = fs.existsSync(DEBIAN_VERSIONS) && Math.max(...fs.readdirSync(DEBIAN_VERSIONS).map(Number));
  return newest ? path.join(DEBIAN_VERSIONS, String(newest), 'bin', name) : onPath(name);
}

/** PostgreSQL refuses to run as root. */
export function postgresOwner() {
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']));
  return process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : { uid: process.getuid(), gid: process.getgid() };
}

/** Has a client run `sql` in a transaction that stays open. Gives the function that rolls it back. */
async function holdOpen(lab, [command, args, env], sql) {
  const client = spawn(command, args, { env, stdio: ['pipe', 'pipe', 'inherit'] });
  lab.atEnd(() => client.kill('SIGKILL'));
  let output = '';
  client.stdout.on('data', (text) => { output += text; });
  client.stdin.write(`${sql}; SELECT 'held';\n`);
  await eventually('the lock', () => output.includes('held'));
  return () => {
    client.stdin.end('ROLLBACK;\n');
    return once(client, 'close');
  };
}

export class Sqlite {
  constructor(lab, file) {
    Object.assign(this, { lab, file, client: [onPath('sqlite3'), ['-bail', '-cmd', '.timeout 10000', file]] });
  }

  static of(site) {
    return new Sqlite(site.lab, site.path('data', 'postern.db'));
  }

  /** The files as they are now, to look at without recovering the original. */
  copy() {
    const file = path.join(scratchFolder(), 'postern.db');
    for (const suffix of ['', '-wal', '-journal']) {
      if (fs.existsSync(this.file + suffix)) fs.copyFileSync(this.file + suffix, file + suffix);
    }
    return new Sqlite(this.lab, file);
  }

  query(sql) {
    const [command, args] = this.client;
    return this.lab.run(command, [...args, sql]);
  }

  hold(sql) {
    return holdOpen(this.lab, this.client, sql);
  }

  async checkIntegrity() {
    const verdict = await this.query('PRAGMA integrity_check; PRAGMA foreign_key_check').catch((error) => error.message);
    this.lab.check(verdict === 'ok', `the database is corrupt: ${verdict}`);
  }
}

/** Its settings are the defaults, so every commit is synced. */
export class Postgres {
  /** The one that `url`, `query` and `hold` are about. */
  database = 'postern';

  /** With `tls`, from `makeCertificates`, it takes no plain connection. */
  static async start(lab, { password = 'a-throwaway-password', tls } = {}) {
    const [folder, [port], owner] = [scratchFolder(), await freePorts(1), postgresOwner()];
    const server = Object.assign(new Postgres(), { lab, port, password, options: { cwd: folder, env: CLEAN_ENV, ...owner } });
    const give = (name, content) => {
      fs.writeFileSync(path.join(folder, name), content, { mode: 0o600 });
      fs.chownSync(path.join(folder, name), owner.uid, owner.gid);
    };
    fs.chownSync(folder, owner.uid, owner.gid);
    give('password', password);
    const initdb = '--pgdata data --username postern --pwfile password --encoding UTF8 --no-locale --no-sync --auth password';
    await lab.run(postgresProgram('initdb'), initdb.split(' '), server.options);
    give('data/postgresql.auto.conf', `listen_addresses = '127.0.0.1'\nport = ${port}\nunix_socket_directories = ''\nssl = ${Boolean(tls)}\n`);
    if (tls) {
      give('data/server.crt', fs.readFileSync(tls.certificate));
      give('data/server.key', fs.readFileSync(tls.key));
      give('data/pg_hba.conf', 'hostssl all all 127.0.0.1/32 scram-sha-256\n');
    }
    await server.start();
    await server.create('postern');
    return server;
  }

  /** One for every node of `site`. */
  static async serve(site) {
    const server = await Postgres.start(site.lab);
    site.config.database = server.url;
    return server;
  }

  get url() {
    return `postgres://postern:${this.password}@127.0.0.1:${this.port}/${this.database}`;
  }

  get #client() {
    return [postgresProgram('psql'), ['--no-psqlrc', '--quiet', '--tuples-only', '--no-align', '--set=ON_ERROR_STOP=1', this.url], CLEAN_ENV];
  }

  async start() {
    // SIGQUIT, unlike SIGKILL, takes the backends and the shared memory along.
    this.program = this.lab.start(postgresProgram('postgres'), ['-D', 'data'], this.options, 'SIGQUIT');
    await this.program.until('it was ready', () => /ready to accept (read.only )?connections/.test(this.program.stderr));
  }

  /** A copy that follows this server. */
  async startStandby() {
    const [folder, [port], { lab, password, database }] = [scratchFolder(), await freePorts(1), this];
    const standby = Object.assign(new Postgres(), { lab, port, password, database, options: { ...this.options, cwd: folder } });
    fs.chownSync(folder, this.options.uid, this.options.gid);
    const copy = ['--pgdata', 'data', '--write-recovery-conf', '--checkpoint', 'fast', '--no-sync', '--dbname', this.url];
    await lab.run(postgresProgram('pg_basebackup'), copy, standby.options);
    fs.appendFileSync(path.join(folder, 'data/postgresql.auto.conf'), `port = ${port}\n`);
    await standby.start();
    return standby;
  }

  /** Makes a database, which is then the current one. */
  async create(name, template = 'template0') {
    this.database = 'postgres';
    await this.query(`CREATE DATABASE ${name} TEMPLATE ${template}`);
    this.database = name;
  }

  query(sql) {
    const [command, args, env] = this.#client;
    return this.lab.run(command, [...args, '--command', sql], { env });
  }

  hold(sql) {
    return holdOpen(this.lab, this.#client, `BEGIN; ${sql}`);
  }

  untilBlocked(sessions) {
    const sql = "SELECT COUNT(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
    return eventually(`${sessions} to wait for the lock`, async () => await this.query(sql) >= sessions);
  }

  /** Stops the server and its children where they are. Gives the function that lets them go on. */
  freeze() {
    const { pid } = this.program;
    process.kill(pid, 'SIGSTOP');
    const frozen = [pid, ...childrenOf(pid)];
    const signal = (name) => frozen.filter((id) => fs.existsSync(`/proc/${id}`)).forEach((id) => process.kill(id, name));
    signal('SIGSTOP');
    const thaw = () => {
      signal('SIGCONT');
      frozen.length = 0;
    };
    this.lab.atEnd(thaw);
    return thaw;
  }
}

function childrenOf(parent) {
  const isChild = (id) => {
    try {
      return fs.readFileSync(`/proc/${id}/status`, 'utf8').includes(`\nPPid:\t${parent}\n`);
    } catch {
      return false; // It ended meanwhile.
    }
  };
  return fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name)).filter(isChild).map(Number);
}
