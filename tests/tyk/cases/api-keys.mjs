// API keys: where they are sent, what they allow, /tyk/keys, and several modes on one API.
import { ORG, classic, classicJwt, control, extension, oas, oasJwt, policy, refuses, rights, times, version } from '../support/builders.mjs';

const KEYED = { use_keyless: false };
const session = (apis, fields) => ({ org_id: ORG, access_rights: rights(apis), ...fields });
const ofPolicies = (ids, fields) => ({ org_id: ORG, apply_policies: ids, ...fields });
/** The two gateways hash a key differently. */
const add = (name, body) => control('POST', `/tyk/keys/${name}`, { body, keep: { [`hash_${name}`]: 'key_hash' } });
const call = (id, key, fields) => ({ name: `${id} with ${key}`, path: `/${id}/a`, headers: { authorization: key }, ...fields });
const explains = (message) => ({ reason: 'A key that cannot be saved gets 400, with the field and the fix', status: 400, body: { status: 'error', message } });

const keyScheme = (place, name, fields) => ({
  components: { securitySchemes: { key: { type: 'apiKey', in: place, name } } },
  ...extension({ server: { authentication: { enabled: true, securitySchemes: { key: { enabled: true, ...fields } } } } }),
});
const keyOnly = { security: [{ key: [] }] };
const authentication = (fields) => extension({ server: { authentication: fields } });
const withJwt = (id, security, fields = {}) => ({
  ...oas(id, oasJwt({ defaultPolicies: ['tokens'] }), keyScheme('header', 'X-Key'), authentication(fields)),
  security,
});
const classicBoth = (id, base) => classic(id, classicJwt('tokens'), {
  use_standard_auth: true,
  base_identity_provided_by: base,
  auth_configs: { authToken: { auth_header_name: 'X-Key' }, jwt: { auth_header_name: 'Authorization' } },
  strip_auth_data: true,
  enable_context_vars: true,
}, version({ global_headers: { 'X-From': '$tyk_meta.from', 'X-Sub': '$tyk_context.jwt_claims_sub' } }));
const SEVERAL = ['by-key', 'by-token', 'by-last', 'and', 'first', 'or', 'or-reversed'];
const credentials = (id) => [
  { name: `${id}, neither`, path: `/${id}/a` },
  { name: `${id}, token`, path: `/${id}/a`, token: {} },
  { name: `${id}, key`, path: `/${id}/a`, headers: { 'x-key': 'several' } },
  { name: `${id}, both`, path: `/${id}/a`, token: {}, headers: { 'x-key': 'several' } },
  { name: `${id}, token and wrong key`, path: `/${id}/a`, token: {}, headers: { 'x-key': 'wrong' } },
];
const places = (id) => [
  { name: `${id}, none`, path: `/${id}/a` },
  { name: `${id}, header`, path: `/${id}/a`, headers: { 'x-key': 'places' } },
  { name: `${id}, query`, path: `/${id}/a?key=places&b=1` },
  { name: `${id}, cookie`, path: `/${id}/a`, headers: { cookie: 'a=1; key=places' } },
];
/** Keeps the members that both gateways have, and that do not vary between runs. */
const only = (...names) => (fields) => ({ ...fields, body: Object.fromEntries(names.map((name) => [name, fields.body[name] ?? null])) });
const minutesLeft = (fields) => ({ ...fields, body: Math.round((fields.body.expires - Date.now() / 1000) / 60) });

export default {
  tyk: { enable_hashed_keys_listing: true },
  policies: [
    policy('tokens', SEVERAL, { meta_data: { from: 'token' } }),
    policy('gold', ['plans'], { quota_max: 2, quota_renewal_rate: 3600, meta_data: { plan: 'gold' } }),
    policy('access', ['plans'], { partitions: { acl: true } }),
    policy('trial', ['plans'], { key_expires_in: 3600 }),
  ],
  cases: [
    {
      name: 'the default mode',
      apis: [classic('default', KEYED), classic('other', KEYED, { use_standard_auth: true }), oas('oas-default', authentication({ enabled: true }))],
      requests: [
        add('partner', session(['default', 'oas-default'])),
        { path: '/default/a' },
        ['partner', `${ORG}partner`, 'Bearer partner', 'bearer partner', 'Basic partner', 'wrong', 'ab'].map((key) => call('default', key)),
        call('other', 'partner'),
        { path: '/oas-default/a' },
        call('oas-default', 'partner'),
      ],
    },
    {
      name: 'where a key is sent',
      apis: [
        classic('places', KEYED, {
          strip_auth_data: true,
          auth_configs: { authToken: { auth_header_name: 'X-Key', use_param: true, param_name: 'key', use_cookie: true, cookie_name: 'key' } },
        }),
        oas('in-header', keyOnly, keyScheme('header', 'X-Key')),
        oas('in-query', keyOnly, keyScheme('query', 'key', { header: { enabled: true, name: 'X-Key' } }), authentication({ stripAuthorizationData: true })),
        oas('in-cookie', keyOnly, keyScheme('cookie', 'key')),
      ],
      requests: [add('places', session(['places', 'in-header', 'in-query', 'in-cookie'])), ['places', 'in-header', 'in-query', 'in-cookie'].map(places)],
    },
    {
      name: 'rights and limits',
      apis: [classic('plans', KEYED, version({ global_headers: { 'X-Plan': '$tyk_meta.plan', 'X-Team': '$tyk_meta.team' } })), classic('second', KEYED)],
      requests: [
        add('gold', ofPolicies(['gold'], { quota_max: 9, access_rights: rights(['second']), meta_data: { plan: 'own', team: 'red' } })),
        times(3, call('plans', 'gold')),
        call('second', 'gold'),
        add('partly', ofPolicies(['access'], { rate: 1, per: 60 })),
        times(2, call('plans', 'partly')),
        add('shared', session(['plans', 'second'], { quota_max: 1, quota_renewal_rate: 3600 })),
        call('plans', 'shared'),
        call('second', 'shared'),
        add('apart', session({ plans: { limit: { rate: 1, per: 60 } }, second: { allowed_urls: [{ url: '/b', methods: ['GET'] }] } })),
        times(2, call('plans', 'apart')),
        call('second', 'apart'),
        call('second', 'apart', { path: '/second/b' }),
        add('off', session(['plans'], { is_inactive: true })),
        call('plans', 'off'),
        add('off-with-policy', ofPolicies(['access'], { is_inactive: true })),
        call('plans', 'off-with-policy', { departure: refuses(403, 'Key is inactive, please renew', 'is_inactive counts for a key with policies too') }),
        add('past', session(['plans'], { expires: 1000 })),
        call('plans', 'past', { departure: refuses(401, 'Key has expired, please renew', 'An expiry in the past is kept') }),
        control('POST', '/tyk/keys/create', { body: session(['plans'], { expires: 1000 }), keep: { expired: 'key', expiredHash: 'key_hash' } }),
        call('plans', '{{expired}}'),
        add('trial', ofPolicies(['trial'], { expires: 4e9 })),
        control('GET', `/tyk/keys/${ORG}trial`, { adjust: minutesLeft }),
      ],
    },
    {
      name: 'the control API',
      apis: [classic('managed', KEYED)],
      requests: [
        control('POST', '/tyk/keys', { body: session(['managed'], { alias: 'one', quota_max: 2, quota_renewal_rate: 3600 }), keep: { key: 'key', hash: 'key_hash' } }),
        call('managed', '{{key}}'),
        call('managed', '{{hash}}'),
        ['{{key}}', '{{hash}}?hashed=true'].map((name) => control('GET', `/tyk/keys/${name}`, {
          adjust: only('alias', 'org_id', 'access_rights', 'quota_max', 'quota_remaining', 'quota_renewal_rate', 'expires', 'is_inactive'),
        })),
        control('GET', '/tyk/keys?api_id=managed'),
        control('PUT', '/tyk/keys/{{key}}', { body: session(['managed'], { quota_max: 2, quota_renewal_rate: 3600 }) }),
        times(3, call('managed', '{{key}}')),
        control('PUT', '/tyk/keys/{{hash}}?hashed=true&suppress_reset=1', { body: session(['managed'], { quota_max: 2, quota_renewal_rate: 3600 }) }),
        call('managed', '{{key}}'),
        control('POST', '/tyk/keys/policy/{{hash}}', { body: { apply_policies: ['gold'] } }),
        control('GET', '/tyk/keys/{{key}}', { adjust: only('apply_policies', 'quota_max', 'quota_renewal_rate') }),
        control('DELETE', '/tyk/keys/{{hash}}?hashed=true'),
        control('GET', '/tyk/keys/{{key}}'),
        add('named', session(['managed'])),
        control('DELETE', `/tyk/keys/named?org_id=${ORG}`),
        call('managed', 'named'),
        ['GET', 'DELETE'].map((method) => control(method, '/tyk/keys/missing')),
        control('PUT', '/tyk/keys/missing', { body: session(['managed']) }),
        control('POST', '/tyk/keys', { body: '{' }),
        control('POST', '/tyk/keys', { body: {}, departure: explains('access_rights: the key would open no API; name one here, or a policy in apply_policies') }),
        control('POST', '/tyk/keys/create', { body: ofPolicies(['gone']), departure: explains('apply_policies: policy not found: "gone"; name one that is active') }),
      ],
    },
    {
      name: 'several modes',
      apis: [
        classicBoth('by-key', 'auth_token'),
        classicBoth('by-token', 'jwt_claim'),
        classicBoth('by-last', ''),
        withJwt('and', [{ jwt: [], key: [] }], { baseIdentityProvider: 'auth_token' }),
        withJwt('first', [{ key: [] }, { jwt: [] }]),
        withJwt('or', [{ jwt: [] }, { key: [] }], { securityProcessingMode: 'compliant' }),
        withJwt('or-reversed', [{ key: [] }, { jwt: [] }], { securityProcessingMode: 'compliant' }),
      ],
      requests: [
        add('several', session(SEVERAL, { meta_data: { from: 'key' } })),
        SEVERAL.map(credentials),
        add('disabled', session(SEVERAL, { is_inactive: true })),
        {
          path: '/by-token/a',
          token: {},
          headers: { 'x-key': 'disabled' },
          departure: refuses(403, 'Key is inactive, please renew', 'A key must be active even where a token gives the identity'),
        },
      ],
    },
  ],
};
