// An installation of Postern: its configuration, and the nodes that run on it.
import { pbkdf2Sync } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { stringify } from 'smol-toml';
import { freePorts, scratchFolder } from '../../interop/support/process.mjs';
import { App, CALLBACK, PASSWORD, SECRET } from './app.mjs';
import { send } from './http.mjs';

export const USERS = ['ada', 'bob', 'cy', 'di'];
export const SMALL_QUOTA = 20;
export const LARGE_QUOTA = 1e9;
/** One round, so that sign-ins load the database and not the hash. */
const CHEAP_HASH = `pbkdf2_sha256$1$salt$${pbkdf2Sync(PASSWORD, 'salt', 1, 32, 'sha256').toString('base64')}`;
/** Longer than any experiment and its clock steps, so that nothing is refused merely for its age. */
export const LIFETIME_S = 3 * 3600;
const CALLERS = 8;

/** The environment without the developer's own settings for Postern and PostgreSQL. */
export const CLEAN_ENV = Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(POSTERN_|PG|COMPOSE_)/.test(name)));

export const serviceClient = (id, more) => (
  { client_id: id, client_secret: SECRET, grant_types: ['client_credentials'], scope: 'api', ...more });
export const webClient = (id, more) => ({
  client_id: id,
  client_secret: SECRET,
  redirect_uris: [CALLBACK],
  grant_types: ['authorization_code', 'refresh_token'],
  rotate_refresh_tokens: true,
  skip_consent: true,
  ...more,
});

export class Site {
  nodes = [];
  folder = scratchFolder();
  apis = {};
  policies = {};
  #addedCallers = 0;

  /** Nothing runs yet, so `config`, `apis` and `policies` can still be changed. */
  static async plan(lab, nodeCount = 1) {
    const site = new Site();
    const ports = await freePorts(2 * nodeCount);
    Object.assign(site, { lab, issuer: `http://localhost:${ports[0]}`, gateway: `http://localhost:${ports[1]}` });
    site.upstream = await lab.serve((request, response) => response.end('the API'));
    while (ports.length > 0) site.nodes.push(new Node(site, ...ports.splice(0, 2).map((port) => `127.0.0.1:${port}`)));
    site.#configure();
    return site;
  }

  #configure() {
    this.config = {
      issuer: this.issuer,
      log: { level: 'warn' },
      keys: { default_alg: 'ES256' },
      tokens: { access_token_lifetime: LIFETIME_S, code_lifetime: LIFETIME_S, refresh_reuse_grace: 0 },
      registration: { mode: 'token', token: SECRET },
      users: ['admin', ...USERS].map((username) => ({ username, password_hash: CHEAP_HASH })),
      clients: [
        webClient('web'),
        serviceClient('service'),
        serviceClient('opaque', { access_token_format: 'opaque' }),
        serviceClient('asserter', { token_endpoint_auth_method: 'client_secret_jwt' }),
        serviceClient('inspector', { introspect_all: true }),
        ...Array.from({ length: CALLERS }, (_, index) => serviceClient(`caller-${index}`)),
      ],
      gateway: { access_log: 'off' },
    };
    this.addApi('plain');
    this.addApi('metered', { policy: { quota_max: LARGE_QUOTA, quota_renewal_rate: 86_400 } });
    this.addApi('scarce', { policy: { quota_max: SMALL_QUOTA, quota_renewal_rate: 86_400 } });
  }

  /** An API at /ID/ with a policy of its own. */
  addApi(id, { policy, target = this.upstream.origin, ...definition } = {}) {
    this.apis[id] = {
      api_id: id,
      proxy: { listen_path: `/${id}/`, target_url: target },
      enable_jwt: true,
      jwt_source: `${this.issuer}/oauth/jwks`,
      jwt_default_policies: [id],
      jwt_issued_at_validation_skew: LIFETIME_S,
      ...definition,
    };
    this.policies[id] = { access_rights: { [id]: {} }, ...policy };
  }

  /** The APIs `split`, for split tokens, and `wiki`, a browser app. */
  addStatefulApis() {
    const url = `${this.gateway}/wiki/`;
    this.addApi('split');
    this.addApi('wiki');
    this.config.clients.push(webClient('wiki', { redirect_uris: [`${url}_postern/callback`] }));
    this.config.gateway.split_tokens = [{ path: '/token', token_endpoint: `${this.issuer}/oauth/token`, apis: ['split'] }];
    this.config.gateway.browser_apps = [{ api: 'wiki', url, issuer: this.issuer, client_id: 'wiki', client_secret: SECRET }];
  }

  /** A client that has used none of its quota. */
  newCaller() {
    return `caller-${this.#addedCallers++}`;
  }

  path(...parts) {
    return path.join(this.folder, ...parts);
  }

  write() {
    fs.rmSync(this.path('apps'), { recursive: true, force: true });
    fs.mkdirSync(this.path('apps'));
    fs.writeFileSync(this.path('postern.toml'), stringify(this.config));
    fs.writeFileSync(this.path('policies.json'), JSON.stringify(this.policies));
    for (const [id, api] of Object.entries(this.apis)) fs.writeFileSync(this.path('apps', `${id}.json`), JSON.stringify(api));
  }

  /** Starts all nodes at once, and gives an app that calls them in turn. */
  async start() {
    this.write();
    await Promise.all(this.nodes.map((node) => node.start()));
    await this.appointAdministrator();
    return new App(this, this.nodes);
  }

  async appointAdministrator() {
    await this.command('admin', 'add', 'admin');
    this.adminToken = await this.command('admin', 'token', 'admin');
  }

  command(...args) {
    return this.lab.run(this.nodes[0].binary, args, { cwd: this.folder, env: { ...CLEAN_ENV, ...this.nodes[0].env } });
  }
}

export class Node {
  env = {};
  binary = process.env.POSTERN_BIN;
  /** After `serve`. */
  args = [];
  /** A command that the binary is handed to. It must `exec` it. */
  wrapper = [];
  /** Of every process that has been this node. */
  pids = [];

  constructor(site, provider, gateway) {
    Object.assign(this, { site, provider, gateway });
  }

  launch() {
    const [command, ...args] = [...this.wrapper, this.binary, 'serve', ...this.args];
    const env = { ...CLEAN_ENV, ...this.env, POSTERN_LISTEN: this.provider, POSTERN_GATEWAY__LISTEN: this.gateway };
    this.program = this.site.lab.start(command, args, { cwd: this.site.folder, env });
    this.pids.push(this.program.pid);
  }

  async start() {
    this.launch();
    await this.program.until('it was ready', async () => (await this.readiness()).status === 200);
  }

  readiness() {
    return send(this.provider, `${this.site.issuer}/readyz`, { isFresh: true });
  }

  kill() {
    return this.program.stop('SIGKILL');
  }

  /** The most memory that it has held. */
  get peakMb() {
    return fs.readFileSync(`/proc/${this.program.pid}/status`, 'utf8').match(/VmHWM:\s*(\d+)/)[1] / 1024;
  }
}
