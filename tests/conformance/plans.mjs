// The plans that are run, each with the suite's variants.

const REGISTRATIONS = ['static_client', 'dynamic_client'];

const forBothRegistrations = (title, name, variant) => REGISTRATIONS.map((registration) => ({
  title: `${title}, ${registration.replace('_client', '')} clients`,
  name,
  variant: { ...variant, client_registration: registration },
}));
const core = (title, id) => forBothRegistrations(title, `oidcc-${id}-certification-test-plan`, { server_metadata: 'discovery' });
const logout = (title, id) => forBothRegistrations(title, `oidcc-${id}-certification-test-plan`, { response_type: 'code' });
const fapi = (title, openid) => ({
  title: `FAPI 2.0 Security Profile Final, ${title}`,
  name: 'fapi2-security-profile-final-test-plan',
  variant: {
    client_auth_type: 'private_key_jwt', sender_constrain: 'dpop', fapi_profile: 'plain_fapi', authorization_request_type: 'simple', openid,
  },
  isFapi: true,
});
const AS_RELYING_PARTY = { client_registration: 'static_client', request_type: 'plain_http_request' };

export default [
  ...core('Basic', 'basic'),
  ...core('Implicit', 'implicit'),
  ...core('Hybrid', 'hybrid'),
  ...core('Form Post Basic', 'formpost-basic'),
  ...core('Form Post Implicit', 'formpost-implicit'),
  ...core('Form Post Hybrid', 'formpost-hybrid'),
  { title: 'Config', name: 'oidcc-config-certification-test-plan', variant: {} },
  { title: 'Dynamic', name: 'oidcc-dynamic-certification-test-plan', variant: { response_type: 'code' } },
  // The plans above fix how clients authenticate. This one has all their modules, and leaves it open.
  ...forBothRegistrations('Core with private_key_jwt', 'oidcc-test-plan', {
    client_auth_type: 'private_key_jwt', response_type: 'code', response_mode: 'default',
  }),
  { title: 'Third-party-initiated login', name: 'oidcc-3rdparty-init-login-certification-test-plan', variant: { response_type: 'code' } },
  ...logout('RP-initiated logout', 'rp-initiated-logout'),
  ...logout('Front-channel logout', 'frontchannel-rp-initiated-logout'),
  ...logout('Back-channel logout', 'backchannel-rp-initiated-logout'),
  ...logout('Session management', 'session-management'),
  fapi('OpenID Connect', 'openid_connect'),
  fapi('plain OAuth', 'plain_oauth'),
  { title: 'Relying party, Basic', name: 'oidcc-client-basic-certification-test-plan', variant: AS_RELYING_PARTY, isRelyingParty: true },
  {
    title: 'Relying party, Config',
    name: 'oidcc-client-config-certification-test-plan',
    variant: { ...AS_RELYING_PARTY, client_auth_type: 'client_secret_basic', response_mode: 'default' },
    isRelyingParty: true,
  },
];
