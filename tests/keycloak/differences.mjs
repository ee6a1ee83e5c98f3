// Where Postern's answers differ from Keycloak's on purpose. Each name is a row of the manual's table.
// `covers` gets a part, a claim, both servers' values, and all that each answered.

export const MANUAL = 'docs/keycloak-compatibility.md';

const FOR_APIS = ['access token', 'introspection'];
const isAdded = ({ keycloak }) => keycloak === undefined;
const words = (scope = '') => scope.split(' ');
/** Whether one scope is the other less some of `names`. */
const lacksOnly = (wider, narrower, names) => words(narrower).every((name) => words(wider).includes(name))
  && words(wider).every((name) => words(narrower).includes(name) || names.includes(name));
const scopesOf = (realm, names = []) => (realm.clientScopes ?? []).filter(({ name }) => names.includes(name));
const claimsOf = (owner) => (owner?.protocolMappers ?? []).map(({ config }) => config?.['claim.name']?.split('.')[0]);
const isOfUnlistedOptionalScope = ({ realm, client, claim }) => scopesOf(realm, client?.optionalClientScopes)
  .some((scope) => scope.attributes?.['include.in.token.scope'] === 'false' && claimsOf(scope).includes(claim));
/** What the role offline_access, which comes into view with that scope, is alone in. */
const hasOnlyOfflineRole = (value) => String(value?.roles ?? value) === 'offline_access';
const isGiven = ({ claim, keycloak, postern }) => claim === '' && keycloak !== 'given' && postern === 'given';
const isWithheld = ({ claim, keycloak }) => claim === '' && keycloak === 'given';
const without = (list, name) => String(list?.filter((it) => it !== name));
const isForOthers = (token) => token !== undefined && ![token.aud].flat().includes(token.azp);
const DAY = 86_400;

export const DIFFERENCES = [
  {
    name: 'More claims in access tokens',
    covers: (it) => isAdded(it) && FOR_APIS.includes(it.part) && /^(client_id|grant_id|postern_\w+)$/.test(it.claim),
  },
  {
    name: '`sub`, `auth_time`, `acr`, `amr`',
    covers: (it) => isAdded(it) && [...FOR_APIS, 'ID token'].includes(it.part) && ['sub', 'auth_time', 'acr', 'amr'].includes(it.claim),
  },
  {
    name: '`acr`',
    covers: ({ claim, keycloak, postern }) => claim === 'acr' && keycloak === '0' && postern === '1',
  },
  {
    name: 'Empty text',
    covers: ({ keycloak, postern }) => keycloak === '' && postern === undefined,
  },
  {
    name: '`allowed-origins`',
    covers: (it) => it.claim === 'allowed-origins' && (isAdded(it)
      ? it.client?.optionalClientScopes?.includes('web-origins')
      : String(it.keycloak.map((origin) => origin.replace(/\b\*$/, '')).sort()) === String(it.postern)),
  },
  {
    name: 'An optional scope that `scope` does not list',
    covers: (it) => isAdded(it) && ['UserInfo', 'introspection'].includes(it.part) && isOfUnlistedOptionalScope(it),
  },
  {
    name: 'Session notes',
    covers: (it) => isAdded(it) && (it.claim === 'clientId' || (it.part === 'introspection' && ['clientHost', 'clientAddress'].includes(it.claim))),
  },
  {
    name: 'A client\'s own idle time',
    covers: ({ claim, keycloak, postern, realm, client }) => claim === 'refresh_expires_in' && postern > keycloak
      && [realm.clientSessionIdleTimeout, Number(client?.attributes?.['client.session.idle.timeout'])].includes(keycloak) && keycloak > 0,
  },
  {
    name: '`not-before-policy`',
    covers: ({ claim, keycloak, postern }) => claim === 'not-before-policy' && keycloak > 0 && postern === 0,
  },
  {
    name: 'A default scope named `openid`',
    covers: (it) => it.client?.defaultClientScopes?.includes('openid') && !it.ofKeycloak.response?.id_token
      && (it.claim === 'id_token' || (isGiven(it) && it.part.startsWith('ID token'))),
  },
  {
    name: 'Keycloak\'s own clients',
    covers: ({ part, client, postern }) => part === 'outcome' && ['admin-cli', 'account'].includes(client?.clientId) && postern?.error === 'invalid_client',
  },
  {
    name: 'A mapper that sets `sub`',
    covers: ({ part, keycloak, realm, client }) => part === 'outcome' && keycloak === 'tokens'
      && [client, ...scopesOf(realm, client?.defaultClientScopes)].some((owner) => claimsOf(owner).includes('sub')),
  },
  {
    name: '`refresh_expires_in` of an offline token',
    covers: ({ claim, keycloak, postern, client, ofKeycloak }) => claim === 'refresh_expires_in' && keycloak === 0
      && words(ofKeycloak.response.scope).includes('offline_access')
      && (postern >= 30 * DAY || postern === Number(client?.attributes?.['client.session.max.lifespan'])),
  },
  {
    name: '`offline_access` without its role',
    covers: ({ part, keycloak, ofPostern }) => part === 'outcome' && keycloak?.error === 'not_allowed' && !words(ofPostern.response.scope).includes('offline_access'),
  },
  {
    name: '`client_credentials` with `openid`',
    covers: (it) => it.label.includes(': client_credentials with') && (
      (isWithheld(it) && /^ID token|^UserInfo/.test(it.part))
      || (it.claim === 'scope' && lacksOnly(it.keycloak, it.postern, ['openid', 'offline_access']))
      || (it.postern === undefined && (it.claim === 'id_token' || hasOnlyOfflineRole(it.keycloak)))
    ),
  },
  {
    name: 'Introspection',
    covers: (it) => it.part === 'introspection' && it.keycloak === 'inactive' && isGiven(it)
      && isForOthers(it.ofKeycloak['access token']),
  },
  {
    name: '`username` in introspection',
    covers: ({ part, claim, postern, client, ofPostern }) => part === 'introspection' && claim === 'username' && !postern
      && client?.consentRequired && !ofPostern.introspection.preferred_username,
  },
  {
    name: 'Token exchange',
    covers: (it) => it.label === 'token exchange' && it.part === 'access token' && (
      (isAdded(it) && ['act', 'groups'].includes(it.claim))
      || (it.claim === 'allowed-origins' && String(it.postern) === 'https://portal.example')
      || (it.claim === 'aud' && without(it.keycloak, 'portal') === without(it.postern, 'ledger-api'))
    ),
  },
  {
    name: 'The implicit flow',
    covers: (it) => it.label.endsWith(', implicit') && (
      (it.claim === 's_hash' && it.postern === undefined) || (it.part === 'response' && it.claim === 'scope' && isAdded(it))
      || (it.client.standardFlowEnabled !== false && ['exp', 'expires_in'].includes(it.claim) && it.postern !== undefined)
    ),
  },
  {
    name: '`cnf`',
    covers: ({ claim, keycloak, postern }) => claim === 'cnf' && keycloak?.jkt && keycloak.jkt === postern?.jkt,
  },
  {
    name: 'Revoking a refresh token',
    covers: ({ label, part, keycloak, postern }) => label === 'revoking a refresh token' && part === 'session' && keycloak === 'login_required' && postern === null,
  },
  {
    name: 'Error codes',
    covers: ({ part, client, keycloak, postern }) => (client?.bearerOnly && keycloak === 'invalid_client' && postern === 'unauthorized_client')
      || (part === 'a client without a service account' && keycloak === 401 && postern === 400)
      || (part === 'a wrong secret' && keycloak === 'unauthorized_client' && postern === 'invalid_client'),
  },
];
