// What surrounds one gateway: its folder, its port, its upstreams and an issuer.
import fs from 'node:fs';
import path from 'node:path';
import { Program, freePorts, scratchFolder } from '../../interop/support/process.mjs';
import { base64 } from './builders.mjs';
import { exchange } from './http.mjs';
import { Placeholders } from './placeholders.mjs';
import { JWK_SET } from './tokens.mjs';
import { Upstream } from './upstream.mjs';

const DISCOVERY = { issuer: 'http://{{issuer}}', jwks_uri: 'http://{{issuer}}/jwks' };
const ISSUER = { unnoted: /^/, answer: ({ url }) => ({ body: url === '/jwks' ? JWK_SET : DISCOVERY }) };

export class Site {
  folder = scratchFolder();
  placeholders = new Placeholders();
  upstreams = new Map();
  /** What all upstreams have received, in order. */
  calls = [];
  #programs = [];

  async open(suite) {
    [this.port] = await freePorts(1);
    this.isTls = Boolean(suite.tls);
    for (const [name, options] of Object.entries({ main: {}, issuer: ISSUER, ...suite.upstreams })) {
      const upstream = new Upstream(name, this, options);
      this.upstreams.set(name, upstream);
      await upstream.start();
      this.placeholders.set(name, `127.0.0.1:${upstream.port}`);
    }
    const jwks = base64(this.placeholders.fill(DISCOVERY.jwks_uri));
    const known = { gateway: `127.0.0.1:${this.port}`, folder: this.folder, jwks64: jwks, ...suite.placeholders };
    for (const [name, value] of Object.entries(known)) this.placeholders.set(name, value);

    fs.mkdirSync(path.join(this.folder, 'apps'));
    this.write('policies.json', Object.fromEntries(suite.policies.map((policy) => [policy.id, policy])));
    for (const [name, content] of Object.entries(suite.files ?? {})) this.write(name, content);
  }

  /** `content` is text or a JSON value. */
  write(name, content) {
    const file = path.join(this.folder, name);
    const filled = this.placeholders.fill(content);
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, typeof filled === 'string' ? filled : JSON.stringify(filled));
  }

  /** Nothing is inherited from the environment, which could name a proxy or override an address. */
  run(command, args, env = {}) {
    const program = new Program(command, args, { cwd: this.folder, env: this.placeholders.fill(env) });
    this.#programs.push(program);
    return program;
  }

  /** Runs a gateway, and gives its answer to /ready. */
  async runGateway(command, args, env) {
    const program = this.run(command, args, env);
    const answer = await program.until('it was ready', async () => {
      const ready = await exchange(this, { path: '/ready' });
      return ready.status === 200 && ready;
    });
    return { program, answer };
  }

  async close() {
    await Promise.all(this.#programs.map((program) => program.stop('SIGKILL')));
    for (const upstream of this.upstreams.values()) upstream.stop();
  }
}
