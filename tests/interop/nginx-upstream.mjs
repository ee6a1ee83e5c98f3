// The gateway before a real nginx that speaks HTTP/2, with its stock limits and a certificate that OpenSSL signed itself.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { configure, runPostern, serve } from './support/postern.mjs';
import { Program, freePorts, onPath, scratchFolder } from './support/process.mjs';

const agent = new http.Agent({ keepAlive: true });
const bodies = [];
let origin, nginx;

before(async () => {
  const [folder, [port, gatewayPort]] = [scratchFolder(), await freePorts(2)];
  const app = await serve(async (request, response) => {
    const body = await text(request);
    bodies.push(body.slice(0, 8));
    response.end(body);
  });
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=app -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem';
  execFileSync('openssl', request.split(' '), { cwd: folder, stdio: 'ignore' });
  fs.writeFileSync(path.join(folder, 'large'), Buffer.alloc(40 << 20));
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${folder};`);
  fs.writeFileSync(path.join(folder, 'nginx.conf'), `daemon off; master_process off; pid ${folder}/pid; events {}
    http { access_log off; ${temporary.join(' ')}
      server { listen 127.0.0.1:${port} ssl http2; ssl_certificate cert.pem; ssl_certificate_key key.pem; root ${folder};
        location /about { return 200 "$server_protocol $host"; }
        location /echo { proxy_pass ${app.origin}; }
        location /brief { keepalive_requests 10; proxy_pass ${app.origin}; } } }`);
  nginx = new Program(onPath('nginx'), ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf']);

  const api = (id, more) => ({
    api_id: id, use_keyless: true,
    proxy: { listen_path: `/${id}/`, target_url: `https://127.0.0.1:${port}`, strip_listen_path: true, ...more },
  });
  const cwd = configure(
    { outbound: { ca_file: path.join(folder, 'cert.pem') }, gateway: { listen: `127.0.0.1:${gatewayPort}`, access_log: 'off' } },
    { 'apps/a.json': api('a'), 'apps/b.json': api('b', { preserve_host_header: true }) });
  origin = `http://127.0.0.1:${gatewayPort}`;
  await runPostern(['gateway'], { cwd }).untilAnswers(`${origin}/a/about`);
});

after(() => { agent.destroy(); return nginx?.stop(); });

async function call(target, { body, ...options } = {}) {
  const [response] = await once(http.request(origin + target, { agent, ...options }).end(body), 'response');
  return response;
}

for (const [name, target, count, padding] of [
  ['the GOAWAY after 1,000 requests', '/a/echo', 2100, 0],
  ['a GOAWAY after every ten, with bodies larger than the window', '/a/brief', 200, 200_000],
]) {
  test(`each POST arrives once through ${name}`, async () => {
    const waiting = Array.from({ length: count }, (_, number) => String(number).padStart(8, '0'));
    const expected = [...waiting];
    bodies.length = 0;
    await Promise.all(Array.from({ length: 32 }, async () => {
      while (waiting.length > 0) {
        const body = waiting.pop() + 'x'.repeat(padding);
        const response = await call(target, { method: 'POST', body });
        assert.equal(response.statusCode, 200);
        assert.ok(await text(response) === body);
      }
    }));
    assert.deepEqual(bodies.sort(), expected);
  });
}

test('more paused downloads than nginx allows streams hold up neither their API nor another', async () => {
  const paused = await Promise.all(Array.from({ length: 130 }, () => call('/a/large')));
  assert.ok(paused.every(({ statusCode }) => statusCode === 200));
  assert.equal(await text(await call('/a/about')), 'HTTP/2.0 127.0.0.1');
  assert.equal(await text(await call('/b/about', { headers: { host: 'api.example' } })), 'HTTP/2.0 api.example');
  assert.equal((await text(paused.pop())).length, 40 << 20);
  for (const response of paused) response.destroy();
});
