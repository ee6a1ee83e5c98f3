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

export const DIFFERENCES = [
  {
    name: 'More claims in access tokens',
    covers: (it) => isAdded(it) && FOR_APIS.includes(it.part) && /^(client_id|grant_id|postern_\w+)$/.test(it.claim),
  },
  {
    name: '`sub`, `auth_time`, `acr`, `amr`',
    covers: (it) => isAdded(it) && ['sub', 'auth_time', 'acr', 'amr'].includes(it.claim),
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
      : it.keycloak.some((origin) => /\w\*$/.test(origin)) && it.keycloak.length === it.postern?.length),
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
    covers: ({ claim, keycloak, realm, client }) => claim === 'refresh_expires_in'
      && [realm.clientSessionIdleTimeout, Number(client?.attributes?.['client.session.idle.timeout'])].includes(keycloak) && keycloak > 0,
  },
  {
    name: '`not-before-policy`',
    covers: ({ claim, postern }) => claim === 'not-before-policy' && postern === 0,
  },
  {
    name: 'A default scope named `openid`',
    covers: (it) => it.client?.defaultClientScopes?.includes('openid') && !it.ofKeycloak.response?.id_token
      && (it.claim === 'id_token' || (it.claim === '' && it.part.startsWith('ID token'))),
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
    covers: ({ claim, keycloak, ofKeycloak }) => claim === 'refresh_expires_in' && keycloak === 0 && words(ofKeycloak.response.scope).includes('offline_access'),
  },
  {
    name: '`offline_access` without its role',
    covers: ({ part, keycloak, ofPostern }) => part === 'outcome' && keycloak?.error === 'not_allowed' && !words(ofPostern.response.scope).includes('offline_access'),
  },
  {
    name: '`client_credentials` with `openid`',
    covers: ({ label, part, claim, keycloak, postern }) => label.includes(': client_credentials with') && (
      claim === 'id_token' || (claim === '' && /^ID token|^UserInfo/.test(part)) || (claim === 'scope' && lacksOnly(keycloak, postern, ['openid', 'offline_access']))
      || (postern === undefined && hasOnlyOfflineRole(keycloak))
    ),
  },
  {
    name: 'Introspection',
    covers: ({ part, keycloak, postern }) => part === 'introspection' && keycloak === 'inactive' && postern === 'given',
  },
  {
    name: '`username` in introspection',
    covers: ({ part, claim, postern, ofPostern }) => part === 'introspection' && claim === 'username' && !postern && !ofPostern.introspection.preferred_username,
  },
  {
    name: 'Token exchange',
    covers: ({ label, part, claim }) => label === 'token exchange' && (part === 'UserInfo' || ['scope', 'aud', 'act', 'allowed-origins', 'groups'].includes(claim)),
  },
  {
    name: 'The implicit flow',
    covers: (it) => it.label.endsWith(', implicit') && (
      it.claim === 's_hash' || (it.part === 'response' && it.claim === 'scope' && isAdded(it))
      || (it.client.standardFlowEnabled !== false && ['exp', 'expires_in'].includes(it.claim))
    ),
  },
  {
    name: '`cnf`',
    covers: ({ claim, keycloak, postern }) => claim === 'cnf' && keycloak?.jkt === postern?.jkt,
  },
  {
    name: 'Revoking a refresh token',
    covers: ({ label, part, postern }) => label === 'revoking a refresh token' && part === 'session' && postern === null,
  },
  {
    name: 'Error codes',
    covers: ({ label, client, claim, keycloak, postern }) => (client?.bearerOnly && keycloak === 'invalid_client' && postern === 'unauthorized_client')
      || (label === 'refused grants' && (
        (claim === 'status' && keycloak === 401 && postern === 400) || (keycloak === 'unauthorized_client' && postern === 'invalid_client')
      )),
  },
];
