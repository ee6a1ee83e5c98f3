// Apache with mod_auth_openidc as a relying party, with the module's defaults wherever it has them.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { launchBrowser, logIn, logInAndAllow, openPage } from './support/browser.mjs';
import { ALICE, startProvider } from './support/postern.mjs';
import { Program, eventually, freePorts, onPath, scratchFolder } from './support/process.mjs';

const MODULES_FOLDER = process.env.APACHE_MODULES ?? '/usr/lib/apache2/modules';
const MODULES = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'headers', 'auth_openidc'];
const SECRET = randomBytes(32).toString('hex');

let apache, browser, provider, site, redirectUri;

before(async () => {
  const [port] = await freePorts(1);
  site = `http://localhost:${port}`;
  redirectUri = `${site}/private/callback`;
  provider = await startProvider({
    clients: [{
      client_id: 'apache',
      client_secret: SECRET,
      redirect_uris: [redirectUri],
      post_logout_redirect_uris: [`${site}/goodbye`],
      backchannel_logout_uri: `${redirectUri}?logout=backchannel`,
    }],
  });
  apache = startApache(port);
  await apache.untilAnswers(`${site}/goodbye`);
  browser = await launchBrowser();
});

after(async () => {
  await browser?.close();
  await Promise.all([apache?.stop(), provider?.stop()]);
});

function startApache(port) {
  const root = scratchFolder();
  // Started as root, Apache serves as another user.
  fs.chmodSync(root, 0o755);
  fs.mkdirSync(path.join(root, 'pages/private'), { recursive: true });
  fs.writeFileSync(path.join(root, 'pages/private/report'), 'for staff only');
  fs.writeFileSync(path.join(root, 'pages/goodbye'), 'signed out');
  fs.writeFileSync(path.join(root, 'httpd.conf'), `
    ${MODULES.map((name) => `LoadModule ${name}_module ${MODULES_FOLDER}/mod_${name}.so`).join('\n')}
    ${process.getuid() === 0 ? 'User nobody\nGroup nogroup' : ''}
    ServerName localhost
    Listen 127.0.0.1:${port}
    DefaultRuntimeDir .
    PidFile httpd.pid
    ErrorLog "|/bin/cat"
    DocumentRoot pages
    ForceType text/plain
    Header always set Cache-Control no-store

    OIDCProviderMetadataURL ${provider.issuer}/.well-known/openid-configuration
    OIDCClientID apache
    OIDCClientSecret ${SECRET}
    OIDCRedirectURI ${redirectUri}
    OIDCCryptoPassphrase ${randomBytes(32).toString('hex')}
    OIDCScope "openid email"
    OIDCPKCEMethod S256
    # The default, SameSite=None, is valid only over https.
    OIDCCookieSameSite On

    <Location /private>
      AuthType openid-connect
      Require valid-user
      Header set X-User "expr=%{REMOTE_USER}"
      Header set X-Email "%{OIDC_CLAIM_email}e"
    </Location>
  `);
  // Apache signals its whole process group when it stops, so it gets one of its own.
  return new Program(onPath('apache2', 'httpd'), ['-d', root, '-f', 'httpd.conf', '-D', 'FOREGROUND'], { detached: true });
}

let hasConsented = false;

async function signIn(t) {
  const page = await openPage(t, browser);
  await page.goto(`${site}/private/report`);
  await (hasConsented ? logIn : logInAndAllow)(page, ALICE);
  hasConsented = true;
  await page.getByText('for staff only').waitFor();
  return page;
}

/** What Apache makes of this browser's cookies, without a trip to the provider. */
function askApache(page) {
  return page.request.get(`${site}/private/report`, { maxRedirects: 0 });
}

test('Apache signs in, and knows the person', async (t) => {
  const headers = (await askApache(await signIn(t))).headers();
  assert.equal(headers['x-email'], ALICE.claims.email);
  assert.match(headers['x-user'], /^[\w-]{20,}@.*localhost/);
});

test('signing out at Apache ends the session at Postern too', async (t) => {
  const page = await signIn(t);
  await page.goto(`${redirectUri}?${new URLSearchParams({ logout: `${site}/goodbye` })}`);
  await page.waitForURL(`${site}/goodbye`);

  await page.goto(`${site}/private/report`);
  assert.equal(new URL(page.url()).origin, provider.issuer);
  assert.ok(await page.isVisible('#password'));
});

test('signing out at Postern ends that browser’s session at Apache, by the back channel', async (t) => {
  const [page, otherBrowser] = [await signIn(t), await signIn(t)];
  const metadata = await (await fetch(`${provider.issuer}/.well-known/openid-configuration`)).json();
  await page.goto(metadata.end_session_endpoint);
  assert.equal((await askApache(page)).status(), 200, 'nothing ends before the person confirms');
  await page.click('#allow');

  await eventually('Apache to drop the session', async () => [302, 401].includes((await askApache(page)).status()));
  assert.equal((await askApache(otherBrowser)).status(), 200);
});
