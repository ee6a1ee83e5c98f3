// Where Postern's answers differ from Keycloak's on purpose. Each name is a row of the manual's table.
// `covers` gets a part, a claim, both servers' values, and all that each answered.

export const MANUAL = 'docs/keycloak-compatibility.md';

const FOR_APIS = ['access token', 'introspection'];
const isAdded = ({ keycloak }) => keycloak === undefined;
const words = (scope = '') => scope.split(' ');
/** Whether one scope is the other less some of `names`. */
const lacksOnly = (wider, narrower, names) => words(narrower).every((name) => words(wider).includes(name))
  && words(wider).every((name) => words(narrower).includes(name) || names.includes(name));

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
    name: '`phone_number_verified`',
    covers: (it) => isAdded(it) && it.claim === 'phone_number_verified' && it.postern === false,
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
    covers: (it) => it.label.endsWith(', implicit') && (it.claim === 's_hash' || (it.part === 'response' && it.claim === 'scope' && isAdded(it))),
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
    covers: ({ label, claim, keycloak, postern }) => label === 'refused grants' && (
      (claim === 'status' && keycloak === 401 && postern === 400) || (keycloak === 'unauthorized_client' && postern === 'invalid_client')
    ),
  },
];
