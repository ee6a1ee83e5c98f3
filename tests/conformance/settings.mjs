// What Postern and the suite are told of each other.
import { generateKeyPairSync, randomBytes, randomUUID } from 'node:crypto';
import { apiFor } from '../interop/support/postern.mjs';
import { RESPONSE_TYPES } from './plans.mjs';
import { TLS, originAt } from './support/postern.mjs';

/** The suite warns of any standard claim that a scope does not bring. */
export const PERSON = {
  username: 'alice',
  password: 'correct horse battery staple',
  claims: {
    name: 'Alice Beth Example', given_name: 'Alice', middle_name: 'Beth', family_name: 'Example', nickname: 'Al',
    profile: 'https://alice.example/profile', picture: 'https://alice.example/me.png', website: 'https://alice.example',
    gender: 'female', birthdate: '1990-01-31', zoneinfo: 'Europe/London', locale: 'en-GB',
    email: 'alice@example.com', email_verified: true, phone_number: '+442079460000', phone_number_verified: true,
    address: { street_address: '1 Sample Street', locality: 'London', postal_code: 'N1 1AA', country: 'GB' },
  },
};

const secret = () => randomBytes(32).toString('base64url');

function keySets(alg) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const kid = randomUUID();
  const setOf = (key) => ({ keys: [{ ...key.export({ format: 'jwk' }), kid, alg, use: 'sig' }] });
  return { ours: JSON.stringify(setOf(publicKey)), theirs: setOf(privateKey) };
}

function staticClient(client_id, base, method) {
  const keys = method === 'private_key_jwt' && keySets('RS256');
  const shared = { client_id, ...(keys ? {} : { client_secret: secret() }) };
  const ours = {
    ...shared,
    ...(keys && { jwks: keys.ours }),
    token_endpoint_auth_method: method,
    redirect_uris: [`${base}/callback`],
    post_logout_redirect_uris: [`${base}/post_logout_redirect`],
    response_types: RESPONSE_TYPES,
    grant_types: ['authorization_code', 'implicit', 'refresh_token'],
    scope: 'openid profile email address phone offline_access',
    // OpenID Connect Core §5.4 puts a scope's claims into UserInfo. Many apps want them in the ID token too, hence our default.
    claims_in_id_token: false,
  };
  return { ours, theirs: { ...shared, ...(keys && { jwks: keys.theirs }) } };
}

/** The suite fails a logout notice that the plan is not about. */
function logoutUris(plan, base) {
  if (plan.name.includes('backchannel')) return { backchannel_logout_uri: `${base}/backchannel_logout`, backchannel_logout_session_required: true };
  if (plan.name.includes('frontchannel')) return { frontchannel_logout_uri: `${base}/frontchannel_logout`, frontchannel_logout_session_required: true };
  return {};
}

export function forOpenIdPlan(plan, base) {
  if (plan.variant.client_registration !== 'static_client') {
    const token = secret();
    const client = (client_name) => ({ client_name, initial_access_token: token });
    return { ours: { registration: { token } }, theirs: { client: client('First app'), client2: client('Second app') } };
  }
  const method = plan.variant.client_auth_type ?? 'client_secret_basic';
  const clients = [staticClient('first', base, method), staticClient('second', base, method), staticClient('posting', base, 'client_secret_post')];
  const [client, client2, client_secret_post] = clients.map(({ theirs }) => theirs);
  return {
    ours: { clients: clients.map(({ ours }) => ({ ...ours, ...logoutUris(plan, base) })) },
    theirs: { client, client2, client_secret_post },
  };
}

/** The protected resource is an API behind Postern's gateway. */
export function forFapiPlan(plan, base, { issuer, gatewayPort, upstream }) {
  const scope = plan.variant.openid === 'openid_connect' ? 'openid accounts' : 'accounts';
  const clients = ['first', 'second'].map((client_id) => {
    const keys = keySets('PS256');
    const ours = {
      client_id,
      profile: 'fapi2',
      token_endpoint_auth_method: 'private_key_jwt',
      jwks: keys.ours,
      redirect_uris: [`${base}/callback`, `${base}/callback?dummy1=lorem&dummy2=ipsum`],
      grant_types: ['authorization_code', 'refresh_token'],
      scope: 'openid profile email address phone offline_access accounts',
      claims_in_id_token: false,
    };
    return { ours, theirs: { client_id, scope, jwks: keys.theirs, dpop_signing_alg: 'PS256' } };
  });
  const gateway = { listen: `127.0.0.1:${gatewayPort}`, tls: TLS, apis: 'apis', policies: 'policies.json' };
  return {
    ours: { clients: clients.map(({ ours }) => ours), gateway },
    files: {
      'apis/accounts.json': apiFor(issuer, 'accounts', '/accounts/', upstream, ['accounts']),
      'policies.json': { accounts: { access_rights: { accounts: { api_id: 'accounts', versions: ['Default'] } } } },
    },
    theirs: { client: clients[0].theirs, client2: clients[1].theirs, resource: { resourceUrl: `${originAt(gatewayPort)}/accounts/` } },
  };
}

/** The suite is the upstream. It counts a request for UserInfo as the sign that its tokens were accepted. */
export function forRelyingPartyPlan(base, issuer) {
  const client = { client_id: 'postern', client_secret: secret() };
  const upstream = { id: 'suite', name: 'Suite', issuer: `${base}/`, ...client, claims_from: 'userinfo' };
  return {
    // One module makes a set of keys while our token request waits.
    ours: { passwords: false, upstreams: [upstream], limits: { fetch_timeout: '30s' } },
    theirs: { client: { ...client, redirect_uri: `${issuer}/signin/upstream/suite/callback` } },
  };
}
