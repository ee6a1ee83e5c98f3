// Spring Security with the settings and the code that it had for Keycloak, at a provider that has imported the realm.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { after, before, test } from 'node:test';
import { launchBrowser, logIn, openPage } from './support/browser.mjs';
import { command } from './support/operator.mjs';
import { ALICE, startProvider } from './support/postern.mjs';
import { eventually, freePorts } from './support/process.mjs';
import { runSpring } from './support/spring.mjs';

const SECRET = randomBytes(16).toString('hex');

const realm = (site) => ({
  realm: 'acme',
  enabled: true,
  roles: { realm: [{ name: 'staff' }] },
  users: [{ username: 'ada', enabled: true, realmRoles: ['staff'], credentials: [{ type: 'password', value: ALICE.password }] }],
  clients: [{ clientId: 'shop', enabled: true, secret: SECRET, redirectUris: [`${site}/*`], serviceAccountsEnabled: true }],
});

let app, browser, issuer, provider, site;

before(async () => {
  const [port] = await freePorts(1);
  site = `http://localhost:${port}`;
  provider = await startProvider(
    (origin) => ({ providers: [{ issuer: `${origin}/realms/acme`, keycloak_compatible: true }] }),
    { 'realm.json': realm(site) },
  );
  issuer = `${provider.issuer}/realms/acme`;
  await command(provider, 'user', 'import', 'realm.json', '--provider', issuer);
  await eventually('the provider to load the realm', async () => (await serviceToken()) !== undefined);

  const [registration, known] = ['registration', 'provider'].map((it) => `spring.security.oauth2.client.${it}.keycloak`);
  app = runSpring(port, `
    spring.profiles.active=keycloak
    ${registration}.client-id=shop
    ${registration}.client-secret=${SECRET}
    ${registration}.authorization-grant-type=authorization_code
    ${registration}.scope=openid
    ${known}.issuer-uri=${issuer}
    ${known}.user-name-attribute=preferred_username
    spring.security.oauth2.resourceserver.jwt.issuer-uri=${issuer}
  `);
  await app.untilAnswers(site);
  browser = await launchBrowser();
});

after(async () => {
  await browser?.close();
  await Promise.all([app?.stop('SIGKILL'), provider?.stop()]);
});

async function serviceToken() {
  const body = new URLSearchParams({ grant_type: 'client_credentials', client_id: 'shop', client_secret: SECRET });
  const answer = await fetch(`${issuer}/protocol/openid-connect/token`, { method: 'POST', body });
  return (await answer.json()).access_token;
}

const call = (resource, token) => fetch(`${site}/api/v1/${resource}`, { headers: { authorization: `Bearer ${token}` } });

test('Spring signs in by preferred_username, takes the realm’s roles at its API, and signs out', async (t) => {
  const page = await openPage(t, browser);
  await page.goto(`${site}/staff`);
  await logIn(page, { username: 'ada', password: ALICE.password });
  await page.waitForURL(`${site}/staff*`);
  assert.equal((await (await page.request.get(`${site}/staff`)).json()).name, 'ada');

  const token = await (await page.request.get(`${site}/keycloak/token`)).text();
  const { name, authorities } = await (await call('staff', token)).json();
  assert.equal(name, 'ada');
  assert.ok(authorities.includes('ROLE_staff'), authorities);

  await page.goto(`${site}/logout`);
  await page.getByRole('button').click();
  await page.getByText('Welcome').waitFor();
  await page.goto(`${site}/staff`);
  assert.ok(await page.isVisible('#password'));
});

test('the API knows a service account by its name, and refuses it a role that it lacks', async () => {
  const token = await serviceToken();
  assert.equal((await (await call('orders', token)).json()).name, 'service-account-shop');
  assert.equal((await call('staff', token)).status, 403);
});
