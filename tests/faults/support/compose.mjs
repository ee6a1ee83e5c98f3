// The arrangement of docker-compose.yml as processes on loopback, with TLS to PostgreSQL and Redis.
import { randomBytes } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { onPath, scratchFolder } from '../../interop/support/process.mjs';
import { Postgres } from './databases.mjs';
import { Redis } from './redis.mjs';
import { CLEAN_ENV, Node } from './site.mjs';

export const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));

/** A new authority, and its certificate for `localhost` alone. */
export async function makeCertificates(lab) {
  const cwd = scratchFolder();
  const request = (args) => lab.run('openssl', `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 ${args}`.split(' '), { cwd });
  await request('-subj /CN=authority -keyout ca.key -out ca.pem');
  await request('-subj /CN=localhost -keyout key.pem -out certificate.pem -CA ca.pem -CAkey ca.key '
    + '-addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE');
  return { authority: path.join(cwd, 'ca.pem'), certificate: path.join(cwd, 'certificate.pem'), key: path.join(cwd, 'key.pem') };
}

/** The file's services as Compose resolves them, given `variables` and no .env. */
async function readServices(lab, variables) {
  const args = ['--file', path.join(CHECKOUT, 'docker-compose.yml'), '--env-file', '/dev/null', 'config', '--format', 'json'];
  return JSON.parse(await lab.run(onPath('docker-compose'), args, { env: { ...CLEAN_ENV, ...variables } })).services;
}

/** Stands in for Docker's name server: `postern` has an address for each node (RFC 1035 §4.1). Gives its own address. */
async function serveName(lab, hosts) {
  const question = Buffer.from('\x07postern\x00\x00\x01\x00\x01');
  const record = (host) => Buffer.from([0xc0, 12, 0, 1, 0, 1, 0, 0, 2, 88, 0, 4, ...host.split('.').map(Number)]);
  const socket = dgram.createSocket('udp4').on('message', (query, peer) => {
    const asked = query.subarray(12, query.indexOf(0, 12) + 5);
    const records = asked.equals(question) ? hosts.map(record) : [];
    const header = Buffer.from([query[0], query[1], 0x81, 0x80, 0, 1, 0, records.length, 0, 0, 0, 0]);
    socket.send(Buffer.concat([header, asked, ...records]), peer.port, peer.address);
  });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  lab.atEnd(() => socket.close());
  return `127.0.0.1:${socket.address().port}`;
}

/**
 * Gives `site` the file's nodes, each on a loopback address of its own, and puts the balancer at the site's
 * address. As in the file, the nodes share one data folder. They are not started.
 */
export async function arrangeAsComposed(site) {
  const { lab, nodes: [front] } = site;
  const password = () => randomBytes(24).toString('hex');
  const variables = { POSTGRES_PASSWORD: password(), REDIS_PASSWORD: password(), POSTERN_ISSUER: site.issuer };
  const [services, tls] = [await readServices(lab, variables), await makeCertificates(lab)];
  const postgres = await Postgres.start(lab, { password: services.database.environment.POSTGRES_PASSWORD, tls });
  const redis = await Redis.start(lab, { args: services.redis.command.slice(1), tls });

  const { environment, deploy } = services.postern;
  const env = {
    ...environment,
    POSTERN_DATABASE: `${environment.POSTERN_DATABASE.replace('@database', `@localhost:${postgres.port}`)}?sslmode=verify-full&sslrootcert=${tls.authority}`,
    POSTERN_REDIS: environment.POSTERN_REDIS.replace(/^redis:(.*)@redis/, `rediss:$1@localhost:${redis.port}`),
    POSTERN_OUTBOUND__CA_FILE: tls.authority,
  };
  const [providerPort, gatewayPort] = [site.issuer, site.gateway].map((url) => new URL(url).port);
  const hosts = Array.from({ length: deploy.replicas }, (_, index) => `127.0.0.${index + 2}`);
  site.nodes = hosts.map((host) => Object.assign(new Node(site, `${host}:${providerPort}`, `${host}:${gatewayPort}`), { env: { ...env } }));

  const places = { LISTEN_ADDRESS: '127.0.0.1', PROVIDER_PORT: providerPort, GATEWAY_PORT: gatewayPort, NAME_SERVER: await serveName(lab, hosts) };
  for (const name of Object.keys(places)) lab.check(name in services.balancer.environment, `docker-compose.yml does not set ${name}`);
  const startBalancer = () => lab.start(onPath('haproxy'), ['-db', '-f', services.balancer.volumes[0].source], { env: places });
  return { front, startBalancer, postgres };
}
