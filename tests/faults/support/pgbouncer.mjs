// A PgBouncer of the experiment's own. But for its address, its users and its mode, its settings are the defaults.
import fs from 'node:fs';
import path from 'node:path';
import { freePorts, onPath, scratchFolder } from '../../interop/support/process.mjs';
import { postgresOwner } from './databases.mjs';
import { CLEAN_ENV } from './site.mjs';

/** Gives the program, and the URL of the current database of `postgres` through it. */
export async function startPgBouncer(postgres, mode) {
  const [folder, [port], owner] = [scratchFolder(), await freePorts(1), postgresOwner()];
  fs.chownSync(folder, owner.uid, owner.gid);
  fs.writeFileSync(path.join(folder, 'users'), `"postern" "${postgres.password}"\n`);
  fs.writeFileSync(path.join(folder, 'pgbouncer.ini'), [
    // With the settings that Postern itself sends, a pooler is hardest to recognise.
    '[databases]', `* = host=127.0.0.1 port=${postgres.port} client_encoding=UTF8 datestyle='ISO, MDY' timezone=UTC application_name=postern`,
    '[pgbouncer]', 'listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir =', 'auth_file = users', `pool_mode = ${mode}`, '',
  ].join('\n'));
  const program = postgres.lab.start(onPath('pgbouncer'), ['pgbouncer.ini'], { cwd: folder, env: CLEAN_ENV, ...owner });
  await program.until('it was ready', () => program.stderr.includes('process up'));
  return { program, url: postgres.url.replace(`:${postgres.port}/`, `:${port}/`) };
}
