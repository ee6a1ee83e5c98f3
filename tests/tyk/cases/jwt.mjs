// Finding a token, verifying it, and checking its claims.
import { base64, classic, classicJwt, extension, oas, oasJwt, policy } from '../support/builders.mjs';

const IDS = ['classic', 'oas', 'classic-places', 'oas-places', 'classic-set', 'oas-set', 'claims', 'oidc'];
const RS256 = { alg: 'RS256' };

const verification = (path) => [
  { name: 'valid', path, token: {} },
  { name: 'no token', path },
  { name: 'no scheme', path, token: {}, headers: { authorization: '{{token}}' } },
  { name: 'not a JWT', path, headers: { authorization: 'Bearer nonsense' } },
  { name: 'another secret', path, token: {}, signing: { secret: 'another secret' } },
  { name: 'another family', path, token: {}, signing: RS256 },
  { name: 'unsigned', path, token: {}, signing: { alg: 'none' } },
  { name: 'expired', path, token: { exp: -60 } },
  { name: 'not yet valid', path, token: { nbf: 60 } },
  { name: 'issued later', path, token: { iat: 60 } },
  { name: 'no subject', path, token: { sub: undefined } },
  { name: 'empty subject', path, token: { sub: '' } },
  ['application/xml', 'text/xml; charset=utf-8', 'application/soap+xml'].map((type) => (
    { name: `no token, in ${type}`, method: 'POST', path, headers: { 'content-type': type }, body: '<a/>' }
  )),
];

const places = (path) => [
  { name: 'header', path, token: {} },
  { name: 'query', path: `${path}?a=1&jwt={{token}}`, token: {} },
  { name: 'cookie', path, token: {}, headers: { cookie: 'theme=dark; session={{token}}' } },
];

const keySet = (path) => [
  { name: 'known key', path, token: {}, signing: RS256 },
  { name: 'unknown key', path, token: {}, signing: { ...RS256, header: { kid: 'other' } } },
  { name: 'a secret', path, token: {} },
];

const GOOD_CLAIMS = { iss: 'http://{{issuer}}', aud: 'shop', role: 'clerk' };

export default {
  policies: [policy('all', IDS)],
  cases: [
    { name: 'verification in Classic', apis: [classic('classic', classicJwt('all'))], requests: verification('/classic/a') },
    { name: 'verification in OAS', apis: [oas('oas', oasJwt({ defaultPolicies: ['all'] }))], requests: verification('/oas/a') },
    {
      name: 'places and stripping in Classic',
      apis: [classic('classic-places', classicJwt('all'), {
        strip_auth_data: true,
        auth_configs: { jwt: { auth_header_name: 'Authorization', use_param: true, param_name: 'jwt', use_cookie: true, cookie_name: 'session' } },
      })],
      requests: places('/classic-places/a'),
    },
    {
      name: 'places and stripping in OAS',
      apis: [oas(
        'oas-places',
        oasJwt({ defaultPolicies: ['all'], query: { enabled: true, name: 'jwt' }, cookie: { enabled: true, name: 'session' } }),
        extension({ server: { authentication: { stripAuthorizationData: true } } }),
      )],
      requests: places('/oas-places/a'),
    },
    {
      name: 'a JWK set in Classic',
      apis: [classic('classic-set', classicJwt('all'), { jwt_signing_method: 'rsa', jwt_source: '{{jwks64}}' })],
      requests: keySet('/classic-set/a'),
    },
    {
      name: 'a JWK set in OAS',
      apis: [oas('oas-set', oasJwt({ defaultPolicies: ['all'], signingMethod: 'rsa', source: undefined, jwksURIs: [{ url: 'http://{{issuer}}/jwks' }] }))],
      requests: keySet('/oas-set/a'),
    },
    {
      name: 'claims',
      apis: [oas('claims', oasJwt({
        defaultPolicies: ['all'],
        allowedIssuers: ['http://{{issuer}}'],
        allowedAudiences: ['shop'],
        customClaimValidation: { role: { type: 'exact_match', allowedValues: ['clerk'] } },
      }))],
      requests: Object.entries({
        'all fit': {},
        'another issuer': { iss: 'other' },
        'no issuer': { iss: undefined },
        'other audiences': { aud: ['a', 'b'] },
        'another role': { role: 'guest' },
        'no role': { role: undefined },
      }).map(([name, claims]) => ({ name, path: '/claims/a', token: { ...GOOD_CLAIMS, ...claims } })),
    },
    {
      name: 'OpenID Connect',
      apis: [classic('oidc', {
        use_keyless: false,
        use_openid: true,
        openid_options: { providers: [{ issuer: 'http://{{issuer}}', client_ids: { [base64('shop')]: 'all' } }] },
      })],
      requests: [
        { name: 'a listed client', path: '/oidc/a', token: GOOD_CLAIMS, signing: RS256 },
        { name: 'another client', path: '/oidc/a', token: { ...GOOD_CLAIMS, aud: 'other' }, signing: RS256 },
        { name: 'no token', path: '/oidc/a' },
      ],
    },
  ],
};
