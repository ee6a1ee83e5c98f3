// The plans, each once for every set of the suite's variants that it is run with.

export const RESPONSE_TYPES = ['code', 'id_token', 'id_token token', 'code id_token', 'code token', 'code id_token token'];
const REGISTRATIONS = ['static_client', 'dynamic_client'];

/** Gives a run for each combination. A variant is one value, or a list of them. */
function plan(title, name, variants, traits = {}) {
  const combine = (sets, [key, values]) => sets.flatMap((set) => [values].flat().map((value) => ({ ...set, [key]: value })));
  return Object.entries(variants).reduce(combine, [{}]).map((variant) => ({ title, name, variant, ...traits }));
}

const certification = (id) => `oidcc-${id}-certification-test-plan`;
const core = (title, id) => plan(title, certification(id), { server_metadata: 'discovery', client_registration: REGISTRATIONS });
const logout = (title, id) => plan(title, certification(id), { response_type: RESPONSE_TYPES, client_registration: REGISTRATIONS });
const relyingParty = (title, id, variants) => plan(title, certification(id), {
  client_registration: 'static_client', request_type: 'plain_http_request', ...variants,
}, { isRelyingParty: true });

export default [
  core('Basic', 'basic'),
  core('Implicit', 'implicit'),
  core('Hybrid', 'hybrid'),
  core('Form Post Basic', 'formpost-basic'),
  core('Form Post Implicit', 'formpost-implicit'),
  core('Form Post Hybrid', 'formpost-hybrid'),
  plan('Config', certification('config'), {}),
  plan('Dynamic', certification('dynamic'), { response_type: RESPONSE_TYPES }),
  // The plans above fix how clients authenticate. This one has nearly all their modules, and leaves that open.
  plan('Core with private_key_jwt', 'oidcc-test-plan', {
    client_auth_type: 'private_key_jwt', response_type: 'code', response_mode: 'default', client_registration: REGISTRATIONS,
  }),
  plan('FAPI 2.0 Security Profile Final', 'fapi2-security-profile-final-test-plan', {
    client_auth_type: 'private_key_jwt',
    sender_constrain: 'dpop',
    fapi_profile: 'plain_fapi',
    authorization_request_type: 'simple',
    openid: ['openid_connect', 'plain_oauth'],
  }, { isFapi: true }),
  plan('Third-party-initiated login', certification('3rdparty-init-login'), { response_type: RESPONSE_TYPES }),
  logout('RP-initiated logout', 'rp-initiated-logout'),
  logout('Front-channel logout', 'frontchannel-rp-initiated-logout'),
  logout('Back-channel logout', 'backchannel-rp-initiated-logout'),
  logout('Session management', 'session-management'),
  relyingParty('Relying party, Basic', 'client-basic'),
  relyingParty('Relying party, Config', 'client-config', { client_auth_type: 'client_secret_basic', response_mode: 'default' }),
].flat();
