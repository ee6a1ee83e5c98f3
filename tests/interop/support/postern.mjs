// Starts the binary under test.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { stringify } from 'smol-toml';
import { Program, freePorts, scratchFolder } from './process.mjs';

export const ALICE = {
  username: 'alice',
  password: 'correct horse battery staple',
  claims: { name: 'Alice Example', email: 'alice@example.com', email_verified: true },
};

/** Runs `postern ARGS`, with none of the developer's own POSTERN_ settings. */
export function runPostern(args, { cwd, env = {} } = {}) {
  const binary = process.env.POSTERN_BIN;
  if (!binary) throw new Error('POSTERN_BIN is not set; run the tests with tests/interop/run');
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('POSTERN_'));
  return new Program(binary, args, { cwd, env: { ...Object.fromEntries(inherited), ...env } });
}

/** A new folder with `config` as postern.toml, and `files`, which maps relative paths to JSON values. */
export function configure(config, files = {}) {
  const folder = scratchFolder();
  fs.writeFileSync(path.join(folder, 'postern.toml'), stringify(config));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), JSON.stringify(content));
  }
  return folder;
}

/**
 * A provider that knows ALICE. `settings` are further keys of its configuration, and `files` are as for
 * `configure`. Either may be a function of the issuer.
 */
export async function startProvider(settings, files = {}) {
  const [port] = await freePorts(1);
  const issuer = `http://localhost:${port}`;
  const given = (value) => (typeof value === 'function' ? value(issuer) : value);
  const cwd = configure({ issuer, listen: `127.0.0.1:${port}`, users: [ALICE], ...given(settings) }, given(files));
  const program = runPostern(['serve'], { cwd });
  await program.untilAnswers(`${issuer}/readyz`);
  return { issuer, cwd, run: (...args) => runPostern(args, { cwd }).ended(), stop: () => program.stop() };
}

/** A definition whose tokens are the issuer's, and whose scopes earn the policies of the same names. */
export function apiFor(issuer, id, listenPath, upstream, scopes) {
  return {
    api_id: id,
    proxy: { listen_path: listenPath, target_url: upstream },
    enable_jwt: true,
    jwt_source: `${issuer}/oauth/jwks`,
    scopes: { jwt: { scope_to_policy: Object.fromEntries(scopes.map((scope) => [scope, scope])) } },
  };
}

/** An HTTP server on loopback, with its `origin`. */
export async function serve(handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  server.unref();
  return Object.assign(server, { origin: `http://127.0.0.1:${server.address().port}` });
}
