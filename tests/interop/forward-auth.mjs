// Real nginx, Traefik and Caddy with the configurations in examples/forward_auth, and the gateway as its own proxy.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { assertAccessible, launchBrowser, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, apiFor, serve, startProvider } from './support/postern.mjs';
import { Program, freePorts, onPath, scratchFolder } from './support/process.mjs';

const SECRET = 'a secret for every client here';

/** Each writes its files into `folder`, and gives its command. */
const PROXIES = {
  nginx(folder, example) {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${folder};`);
    const main = `daemon off; master_process off; pid ${folder}/pid; events {}
      http { access_log off; ${temporary.join(' ')} ${example('nginx.conf')} }`;
    fs.writeFileSync(path.join(folder, 'nginx.conf'), main);
    return [onPath('nginx'), ['-e', 'stderr', '-p', folder, '-c', 'nginx.conf']];
  },
  Traefik(folder, example, port) {
    fs.writeFileSync(path.join(folder, 'routes.yml'), example('traefik.yml'));
    const quiet = ['--global.checkNewVersion=false', '--global.sendAnonymousUsage=false'];
    return [onPath('traefik'), [...quiet, `--entryPoints.web.address=127.0.0.1:${port}`, '--providers.file.filename=routes.yml']];
  },
  Caddy(folder, example) {
    fs.writeFileSync(path.join(folder, 'Caddyfile'), `{\nadmin off\n}\n${example('Caddyfile')}`);
    return [onPath('caddy'), ['run', '--config', 'Caddyfile']];
  },
};

let browser, upstream;

before(async () => {
  upstream = await serve((request, response) => {
    response.setHeader('content-type', 'text/plain');
    response.end(JSON.stringify({ url: request.url, ...request.headers }));
  });
  browser = await launchBrowser();
});

after(() => browser?.close());

async function tokenFrom(issuer) {
  const body = new URLSearchParams({ grant_type: 'client_credentials', client_id: 'job', client_secret: SECRET });
  return (await (await fetch(`${issuer}/oauth/token`, { method: 'POST', body })).json()).access_token;
}

/** The API `orders` and the browser app `wiki`, behind the proxy of this name or else behind the gateway. */
async function arrange(t, name, api) {
  const [front, own, asked] = await freePorts(3);
  const origin = `http://localhost:${name in PROXIES ? front : own}`;
  const settings = (issuer) => ({
    clients: [
      { client_id: 'job', client_secret: SECRET, grant_types: ['client_credentials'], scope: 'orders' },
      { client_id: 'wiki', client_secret: SECRET, redirect_uris: [`${origin}/wiki/_postern/callback`], scope: 'openid email wiki' },
    ],
    gateway: {
      listen: `127.0.0.1:${own}`,
      access_log: 'off',
      forward_auth: { listen: `127.0.0.1:${asked}` },
      browser_apps: [{ api: 'wiki', url: `${origin}/wiki/`, issuer, client_id: 'wiki', client_secret: SECRET, scope: 'openid email wiki' }],
    },
  });
  const provider = await startProvider(settings, (issuer) => ({
    'apps/all.json': ['orders', 'wiki'].map((id) => apiFor(issuer, id, `/${id}/`, upstream.origin, [id])),
    'policies.json': {
      orders: { rate: 3, per: 600, access_rights: { orders: { allowed_urls: [{ url: '/items', methods: ['GET', 'POST'] }] } } },
      wiki: { access_rights: { wiki: { allowed_urls: [{ url: '/pages', methods: ['GET'] }] } } },
    },
  }));
  t.after(() => provider.stop());
  if (name in PROXIES) {
    const ports = { 8000: front, 8082: asked, 3000: upstream.address().port };
    const example = (file) => fs.readFileSync(new URL(`../../examples/forward_auth/${file}`, import.meta.url), 'utf8')
      .replace(/\b(8000|8082|3000)\b/g, (port) => ports[port]).replace('/api/app', `/api/${api}`);
    const cwd = scratchFolder();
    const proxy = new Program(...PROXIES[name](cwd, example, front), { cwd, env: { HOME: cwd } });
    t.after(() => proxy.stop('SIGKILL'));
    await proxy.until('it asked the gateway', () => fetch(`${origin}/${api}/`).then(({ status }) => [400, 401].includes(status), () => false));
  }
  return { origin, issuer: provider.issuer };
}

for (const name of Object.keys(PROXIES)) {
  test(`${name} passes on the gateway's decision and identity headers`, async (t) => {
    const { origin, issuer } = await arrange(t, name, 'orders');
    const token = await tokenFrom(issuer);
    const forged = { 'x-auth-request-user': 'root', 'x-forwarded-uri': '/orders/items', 'x-forwarded-method': 'GET' };
    const call = (target, options = {}) => fetch(origin + target, { headers: { authorization: `Bearer ${token}`, ...forged }, ...options });

    for (const options of [{}, { method: 'POST', body: 'an order' }]) {
      const seen = await (await call('/orders/items?page=2', options)).json();
      assert.deepEqual(
        [seen.url, seen['x-auth-request-user'], seen['x-auth-request-policies'], seen['x-auth-request-email'] ?? ''],
        ['/orders/items?page=2', 'job', 'orders', ''],
      );
    }
    for (const [target, options, status, header, value] of [
      ['/orders/items', { headers: {} }, 400],
      ['/orders/secrets', {}, 403, 'www-authenticate', /insufficient_scope/],
      ['/orders/items', { method: 'DELETE' }, 403],
      ['/wiki/pages', {}, 404],
      ['/orders/items', { headers: { authorization: `Bearer ${token}`, 'x-auth-request-email': 'root@example.com' } }, 400],
      ['/orders/items', {}, 429, 'retry-after', /^\d+$/],
    ]) {
      const answer = await call(target, options);
      assert.equal(answer.status, status, target);
      if (header) assert.match(answer.headers.get(header), value);
    }
  });
}

for (const name of Object.keys(PROXIES)) {
  test(`behind ${name}, a caller cannot have an identity header dropped`, async (t) => {
    const { origin, issuer } = await arrange(t, name, 'orders');
    const headers = { authorization: `Bearer ${await tokenFrom(issuer)}`, connection: 'X-Auth-Request-User' };
    const answer = await new Promise((resolve) => http.get(`${origin}/orders/items`, { headers }, resolve));
    if (answer.statusCode === 400) answer.resume();
    else assert.equal((await json(answer))['x-auth-request-user'], 'job');
  });
}

for (const name of [...Object.keys(PROXIES), 'the gateway itself']) {
  test(`a person signs in to an app behind ${name}, and out again`, async (t) => {
    const { origin } = await arrange(t, name, 'wiki');
    const [page, home] = [await openPage(t, browser), `${origin}/wiki/pages/home?from=link`];
    await page.goto(home);
    await logInAndAllow(page, ALICE);
    await page.waitForURL(home);
    const seen = JSON.parse(await page.textContent('pre'));
    assert.equal(seen['x-auth-request-email'], ALICE.claims.email);
    assert.match(seen.authorization, /^Bearer ey/);
    assert.doesNotMatch(seen.cookie ?? '', /postern/);
    // No cookie is long enough for a token. The provider's mark of a known browser is signed, and so a little longer.
    const fits = ({ name: cookie, value }) => value.length < (cookie.includes('known') ? 128 : 64);
    assert.ok((await page.context().cookies()).every(fits));

    assert.equal((await page.goto(`${origin}/wiki/admin`)).status(), 403);
    // nginx shows pages of its own.
    if (name === 'nginx') {
      await page.goto(`${origin}/wiki/_postern/sign-out`);
    } else {
      await assertAccessible(page);
      await page.click('#allow');
    }
    await page.getByRole('heading', { name: /signed out/ }).waitFor();
    await page.goto(home);
    await page.waitForSelector('#password');
  });
}
