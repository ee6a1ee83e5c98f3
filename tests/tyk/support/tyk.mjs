// Starts Tyk with a Redis of its own, and gives it a suite's definitions.
import fs from 'node:fs';
import path from 'node:path';
import { freePorts, onPath } from '../../interop/support/process.mjs';
import { CONTROL_SECRET, IS_MCP, control } from './builders.mjs';
import { exchange } from './http.mjs';
import { merge } from './values.mjs';

/** The last three are what Postern does without being asked. */
const DEFAULTS = {
  secret: CONTROL_SECRET,
  app_path: '{{folder}}/apps',
  template_path: '{{folder}}/templates',
  middleware_path: '{{folder}}/middleware',
  pid_file_location: '{{folder}}/tyk.pid',
  policies: { policy_source: 'file', policy_record_name: '{{folder}}/policies.json' },
  log_level: 'warn',
  hash_keys: true,
  enable_custom_domains: true,
  http_server_options: { enable_websockets: true, enable_http2: true },
};

/** No suite can change these. Telemetry and remote logs are off unless they are configured. */
const confinement = (port, redisPort) => ({
  listen_address: '127.0.0.1',
  listen_port: port,
  storage: { type: 'redis', host: '127.0.0.1', port: redisPort },
  use_db_app_configs: false,
  disable_dashboard_zeroconf: true,
  slave_options: { use_rpc: false },
  enable_analytics: false,
  enable_bundle_downloader: false,
});

/** The binary does not start without templates for its refusals. These give its usual bodies. */
const TEMPLATES = {
  'templates/error.json': '{"error": "{{.Message}}"}',
  'templates/error.xml': '<?xml version = "1.0" encoding = "UTF-8"?>\n<error>{{.Message}}</error>',
};

const idOf = (api) => api.api_id ?? api['x-tyk-api-gateway'].info.id;

async function startRedis(site) {
  const [port] = await freePorts(1);
  const redis = site.run(onPath('redis-server'), ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--appendonly', 'no']);
  await redis.until('it was ready', () => redis.stdout.includes('Ready to accept connections'));
  return port;
}

async function ask(site, what, request) {
  const { status, body } = await exchange(site, site.placeholders.fill(request));
  if (status !== 200) throw new Error(`Tyk answered ${status} to ${what}: ${JSON.stringify(body)}`);
  return body;
}

export class Tyk {
  version;
  /** The two files that Tyk wrote for each OAS document, by name. */
  pairs;

  constructor(binary) {
    this.binary = binary;
  }

  async start(suite, site) {
    const certificates = suite.tls && [{ domain_name: '*', cert_file: suite.tls.certFile, key_file: suite.tls.keyFile }];
    const tls = suite.tls && { http_server_options: { use_ssl: true, certificates } };
    site.write('tyk.conf', merge(DEFAULTS, tls, suite.settings, suite.tyk, confinement(site.port, await startRedis(site))));
    for (const [name, text] of Object.entries(TEMPLATES)) site.write(name, text);
    for (const api of suite.apis.filter(({ openapi }) => !openapi)) site.write(`apps/${api.api_id}.json`, api);

    const { program, answer } = await site.runGateway(this.binary, ['--conf', 'tyk.conf'], suite.env);
    this.version = answer.body.version;
    await this.#addDocuments(site, suite.apis.filter(({ openapi }) => openapi));
    // Also without documents: Tyk reloads once after it reaches Redis, which must not fall within a case.
    await ask(site, 'a reload', control('GET', '/tyk/reload?block=true'));

    const listed = await ask(site, 'the list of APIs', control('GET', '/tyk/apis'));
    const missing = suite.apis.filter((api) => !api[IS_MCP] && !listed.some(({ api_id }) => api_id === idOf(api)));
    if (missing.length > 0) throw new Error(`Tyk did not load ${missing.map(idOf).join(', ')}:\n${program.output}`);
  }

  /** Tyk serves an OAS document only beside a Classic half, which its control API derives. */
  async #addDocuments(site, documents) {
    const folder = path.join(site.folder, 'apps');
    const before = fs.readdirSync(folder);
    for (const body of documents) {
      await ask(site, `the definition ${idOf(body)}`, control('POST', body[IS_MCP] ? '/tyk/mcps' : '/tyk/apis/oas', { body }));
    }
    const written = fs.readdirSync(folder).filter((name) => !before.includes(name));
    this.pairs = Object.fromEntries(written.map((name) => [name, site.placeholders.restore(fs.readFileSync(path.join(folder, name), 'utf8'))]));
  }
}
