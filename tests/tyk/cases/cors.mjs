// Preflights, the headers of other answers, and passthrough.
import { classic, classicJwt, extendedPaths, extension, oas, oasJwt, policy, refuses } from '../support/builders.mjs';

const APP = 'https://app.example';
const OTHER = 'https://other.example';
const EXPOSED = 'header.access-control-expose-headers';

const from = (origin, path, fields) => ({ name: `${fields?.method ?? 'GET'} from ${origin}`, path, ...fields, headers: { origin, ...fields?.headers } });
const preflight = (path, origin, method, headers, fields) => ({
  name: `a preflight from ${origin} for ${method} ${path} ${headers ?? ''}`,
  method: 'OPTIONS',
  path,
  headers: { origin, 'access-control-request-method': method, ...(headers && { 'access-control-request-headers': headers }) },
  ...fields,
});
const cors = (fields) => ({ CORS: { enable: true, ...fields } });

const listed = (id) => [
  preflight(`/${id}/a`, APP, 'PUT', 'authorization,x-tenant'),
  preflight(`/${id}/a`, 'https://eu.shop.example', 'GET'),
  preflight(`/${id}/a`, OTHER, 'PUT'),
  preflight(`/${id}/a`, APP, 'DELETE'),
  preflight(`/${id}/a`, APP, 'PUT', 'x-other'),
  from(APP, `/${id}/a`, { token: {} }),
  from(APP, `/${id}/a`, { token: {}, method: 'DELETE' }),
  from(OTHER, `/${id}/a`, { token: {} }),
  from(APP, `/${id}/a`, { method: 'OPTIONS' }),
  { name: 'no origin', path: `/${id}/a`, token: {} },
  from(APP, `/${id}/refused`, {
    departure: { reason: 'A page can read why it was refused', [EXPOSED]: 'X-Total, WWW-Authenticate, Retry-After, X-Request-Id' },
  }),
];
const passes = (id) => [
  preflight(`/${id}/a`, APP, 'PUT', 'authorization', { answer: { status: 204, headers: { 'access-control-allow-origin': APP } } }),
  { path: `/${id}/a` },
  { method: 'OPTIONS', path: `/${id}/a`, departure: refuses(400, 'Authorization field missing', 'Only a preflight passes without a token') },
];
const ORIGINS = [APP, 'https://*.shop.example'];
const theirs = { headers: { 'access-control-allow-origin': '*', 'access-control-expose-headers': 'X-Theirs' } };

export default {
  policies: [policy('all', ['classic', 'oas', 'classic-pass', 'oas-pass'])],
  cases: [
    {
      name: 'listed origins in Classic',
      apis: [classic('classic', classicJwt('all'), cors({
        allowed_origins: ORIGINS, allowed_methods: ['GET', 'PUT'], allowed_headers: ['Authorization', 'X-Tenant'],
        exposed_headers: ['x-total'], allow_credentials: true, max_age: 60,
      }))],
      requests: listed('classic'),
    },
    {
      name: 'listed origins in OAS',
      apis: [oas('oas', oasJwt({ defaultPolicies: ['all'] }), extension({ middleware: { global: { cors: {
        enabled: true, allowedOrigins: ORIGINS, allowedMethods: ['GET', 'PUT'], allowedHeaders: ['Authorization', 'X-Tenant'],
        exposedHeaders: ['x-total'], allowCredentials: true, maxAge: 60,
      } } } }))],
      requests: listed('oas'),
    },
    {
      name: 'the defaults',
      apis: [classic('plain', cors({ max_age: -1 }), extendedPaths({ black_list: [{ path: '/blocked', method: 'OPTIONS' }] }))],
      requests: [
        preflight('/plain/a', APP, 'POST', 'content-type'),
        preflight('/plain/a', APP, 'POST', 'authorization'),
        preflight('/plain/a', APP, 'PUT'),
        preflight('/plain/blocked', APP, 'GET'),
        from(APP, '/plain/a'),
      ],
    },
    {
      name: 'credentials for any origin',
      apis: [
        classic('any', cors({ allowed_origins: ['*'], allow_credentials: true })),
        classic('wide', cors({ allowed_origins: ['https://*'], allow_credentials: true })),
      ],
      requests: ['/any/a', '/wide/a'].map((path) => from(OTHER, path, {
        name: path,
        departure: { reason: 'An origin that anyone can have gets no credentials', 'header.access-control-allow-credentials': null },
      })),
    },
    {
      name: 'an upstream with headers of its own',
      apis: [classic('both', cors({ allowed_origins: [APP] }))],
      requests: [
        from(APP, '/both/a', { answer: theirs }),
        from(OTHER, '/both/a', {
          answer: theirs,
          departure: { reason: 'The upstream cannot allow an origin that the definition does not', 'header.access-control-allow-origin': null },
        }),
      ],
    },
    {
      name: 'a version in a header',
      apis: [classic('versions', cors({ allowed_headers: ['*'] }), {
        definition: { location: 'header', key: 'x-version' }, version_data: { not_versioned: false },
      })],
      requests: [preflight('/versions/a', APP, 'GET', 'x-version', {
        departure: { reason: 'A preflight cannot name a version, so it needs none', status: 204, body: '' },
      })],
    },
    {
      name: 'passthrough in Classic',
      apis: [classic('classic-pass', classicJwt('all'), { CORS: { options_passthrough: true } })],
      requests: passes('classic-pass'),
    },
    {
      name: 'passthrough in OAS',
      apis: [oas('oas-pass', oasJwt({ defaultPolicies: ['all'] }), extension({ middleware: { global: { cors: { enabled: false, optionsPassthrough: true } } } }))],
      requests: passes('oas-pass'),
    },
    {
      name: 'a blocked address',
      apis: [
        classic('answered', cors(), { blacklisted_ips: ['127.0.0.1'] }),
        classic('passed', cors({ options_passthrough: true }), { blacklisted_ips: ['127.0.0.1'] }),
      ],
      requests: [
        preflight('/answered/a', APP, 'GET'),
        preflight('/passed/a', APP, 'GET', undefined, {
          departure: refuses(403, 'access from this IP has been disallowed', 'Address lists hold for a preflight that is passed on'),
        }),
      ],
    },
  ],
};
