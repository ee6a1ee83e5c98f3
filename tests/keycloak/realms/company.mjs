// A realm that lists no client scopes, so Keycloak's built-in ones apply: roles, groups, and the usual kinds of client.
import { Browser } from '../support/browser.mjs';
import { INTROSPECTS, PASSWORD, client, mapper, person, serviceAccount } from '../support/builders.mjs';
import { outcome } from '../support/observe.mjs';

const role = (name, composites) => ({ name, ...(composites && { composite: true, composites }) });

export const realm = {
  realm: 'company',
  enabled: true,
  accessTokenLifespan: 600,
  roles: {
    realm: [role('employee'), role('payroll', { client: { ledger: ['read'] } }), role('manager', { realm: ['employee'], client: { ledger: ['approve'] } }), role('ops@night')],
    client: { ledger: [role('read'), role('approve', { client: { ledger: ['read'] } })], portal: [role('admin')], narrow: [role('own')] },
  },
  groups: [
    { name: 'staff', realmRoles: ['employee'], subGroups: [{ name: 'finance', realmRoles: ['payroll'], subGroups: [{ name: 'admins', clientRoles: { portal: ['admin'] } }] }] },
    { name: 'partners', subGroups: [{ name: 'admins' }] },
  ],
  scopeMappings: [{ client: 'narrow', roles: ['payroll'] }],
  clients: [
    client('portal', {
      directAccessGrantsEnabled: true,
      webOrigins: ['+'],
      attributes: { 'post.logout.redirect.uris': '+', ...INTROSPECTS },
      protocolMappers: [mapper('group-membership', { 'claim.name': 'groups', 'full.path': 'true' }), mapper('audience', { 'included.client.audience': 'ledger-api' }, ['access', 'introspection'])],
    }),
    client('spa', { publicClient: true, rootUrl: 'http://spa.example', redirectUris: ['/app/*'], webOrigins: ['http://spa.example'] }),
    client('narrow', { fullScopeAllowed: false, consentRequired: true, attributes: { 'access.token.lifespan': '90', 'pkce.code.challenge.method': 'S256' } }),
    client('ledger', { bearerOnly: true }),
    client('tv', { publicClient: true, standardFlowEnabled: false, attributes: { 'oauth2.device.authorization.grant.enabled': 'true' } }),
    client('older', { publicClient: true, standardFlowEnabled: false, implicitFlowEnabled: true }),
    client('bound', {
      optionalClientScopes: [],
      defaultClientScopes: ['basic', 'email'],
      attributes: { 'dpop.bound.access.tokens': 'true', 'require.pushed.authorization.requests': 'true', 'access.token.signed.response.alg': 'ES256', 'id.token.signed.response.alg': 'PS256' },
    }),
    client('ledger-api', { standardFlowEnabled: false, attributes: { 'standard.token.exchange.enabled': 'true' } }),
    client('batch', { standardFlowEnabled: false, serviceAccountsEnabled: true }),
  ],
  users: [
    person('ada', {
      firstName: 'Ada', lastName: 'Example', email: 'ada@example.com', emailVerified: true,
      attributes: { phoneNumber: ['+44 20 7946 0000'], locale: ['de'], street: ['1 Example Road'], locality: ['Leeds'], birthdate: ['1990-03-14'] },
      groups: ['/staff/finance/admins', '/partners/admins'],
      realmRoles: ['default-roles-company', 'manager', 'ops@night'],
      clientRoles: { narrow: ['own'] },
    }),
    person('bare'),
    person('gone', { enabled: false }),
    serviceAccount('batch', { realmRoles: ['default-roles-company'], groups: ['/staff/finance'] }),
  ],
};

const ada = () => new Browser('ada', PASSWORD);

/** Whether the browser is sent back with a code, for each of these changes to a request. */
const admits = (clientId, changes) => async (site, clients) => {
  const [browser, answers] = [ada(), {}];
  for (const [name, parameters] of Object.entries(changes)) {
    const { leadsTo } = await site.authorize(browser, clients[clientId], parameters);
    answers[name] = leadsTo ? leadsTo.searchParams.get('error') ?? 'a code' : 'a page';
  }
  return { request: answers };
};

/** What is left of a sign-in after `end`. */
const after = (end) => async (site, { portal }) => {
  const browser = ada();
  const tokens = await site.signIn(browser, portal);
  const ending = await end(site, portal, tokens.body, browser);
  return {
    ending,
    UserInfo: { status: (await site.userInfo(tokens.body.access_token)).status },
    introspection: { active: (await site.post('token/introspect', portal, { token: tokens.body.access_token })).body.active },
    refresh: outcome(await site.refresh(portal, tokens)),
    session: { error: (await site.authorize(browser, portal, { prompt: 'none' })).leadsTo.searchParams.get('error') },
  };
};

const WITHOUT_PKCE = { code_challenge: undefined, code_challenge_method: undefined };
const ADDRESSES = ['/app/', '/app', '/app/a/b?c=d', '/application', '/app/../admin', '/app/%2e%2e/admin', '@evil.example/app/', ':8080/app/', '.evil.example/app/'];

export const scenarios = {
  wildcards: admits('spa', Object.fromEntries(ADDRESSES.map((rest) => [rest, { redirect_uri: `http://spa.example${rest}` }]))),
  'a public client': admits('spa', { 'without PKCE': WITHOUT_PKCE, 'an unknown scope': { scope: 'openid nothing' }, 'no scope': { scope: undefined }, 'an unknown hint': { kc_idp_hint: 'nobody' } }),
  'a client that must use PKCE': admits('narrow', { 'without PKCE': WITHOUT_PKCE }),
  'refused grants': async (site, { portal, narrow, batch }) => ({
    'a wrong password': outcome(await site.post('token', portal, { grant_type: 'password', username: 'bare', password: 'wrong' })),
    'an unknown name': outcome(await site.post('token', portal, { grant_type: 'password', username: 'nobody', password: 'wrong' })),
    'a client without the password grant': outcome(await site.post('token', narrow, { grant_type: 'password', username: 'ada', password: PASSWORD })),
    'a client without a service account': outcome(await site.post('token', portal, { grant_type: 'client_credentials' })),
    'a wrong secret': outcome(await site.post('token', { ...batch, secret: 'wrong' }, { grant_type: 'client_credentials' })),
  }),
  'introspection by others': async (site, { portal, ledger, batch }) => {
    const token = (await site.signIn(ada(), portal)).body.access_token;
    const ask = async (caller) => (await site.post('token/introspect', caller, { token })).body.active;
    return { active: { 'its audience': await ask(ledger), 'another client': await ask(batch) } };
  },
  'token exchange': async (site, { portal, 'ledger-api': api }) => site.describe(api, await site.post('token', api, {
    grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
    subject_token: (await site.signIn(ada(), portal)).body.access_token,
    subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
  })),
  'signing out in the browser': after(async (site, portal, { id_token: hint }, browser) => {
    const query = new URLSearchParams({ id_token_hint: hint, post_logout_redirect_uri: portal.redirectUris[0], state: 'a-state' });
    const { leadsTo, pages } = await browser.open(`${site.url('logout')}?${query}`);
    return { leadsTo: leadsTo?.href, pages };
  }),
  'signing out with a refresh token': after(async (site, portal, { refresh_token }) => outcome(await site.post('logout', portal, { refresh_token }))),
  'revoking a refresh token': after(async (site, portal, { refresh_token: token }) => outcome(await site.post('revoke', portal, { token }))),
  'revoking an access token': after(async (site, portal, { access_token: token }) => outcome(await site.post('revoke', portal, { token }))),
};
