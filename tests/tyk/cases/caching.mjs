// The response cache.
import { classic, classicJwt, control, extendedPaths, extension, oas, operation, policy } from '../support/builders.mjs';

const options = (fields) => ({ cache_options: { enable_cache: true, cache_timeout: 60, ...fields } });
const all = (fields) => options({ cache_all_safe_requests: true, ...fields });
const global = (fields) => extension({ middleware: { global: { cache: { enabled: true, timeout: 60, ...fields } } } });

/** Tyk stores a response after it has sent it. */
const later = (request) => ({ wait: 15, ...request });
const twice = (request, departure) => [request, later({ ...request, departure })];
const fetched = (call, reason, fields) => ({ reason, calls: [`main ${call}`], 'header.x-tyk-cached-response': null, ...fields });
const notKept = (name, answer) => twice({ name, path: `/unkept/${name}`, answer }, fetched(`GET /${name}`, 'Such a response is not kept'));

const safeRequests = (id) => [
  twice({ path: `/${id}/a` }),
  { path: `/${id}/a?b=1` },
  { name: 'another address', path: `/${id}/a`, from: '127.0.0.2' },
  twice({ method: 'HEAD', path: `/${id}/a` }),
  twice({ method: 'POST', path: `/${id}/a` }),
  twice({ path: `/${id}/missing`, answer: { status: 404 } }),
  twice({ path: `/${id}/a`, headers: { 'x-language': 'de' } }),
  control('DELETE', `/tyk/cache/${id}`),
  { name: 'after a flush', path: `/${id}/a` },
];
const search = (id, body) => later({ name: body, method: 'POST', path: `/${id}/search`, body });
const endpoints = (id) => [
  twice({ path: `/${id}/list` }),
  twice({ path: `/${id}/other` }),
  ['id=1 a', 'id=1 b', 'id=2', 'none'].map((body) => search(id, body)),
  { ...search(id, 'nothing'), departure: fetched('POST /search', 'A body in which the pattern finds nothing counts whole', { 'sent.body': 'nothing' }) },
];
const told = (id, lifetime) => [
  twice({ path: `/${id}/untold` }),
  twice({ path: `/${id}/told`, answer: { headers: { 'x-tyk-cache-action-set': '1' } } }),
  twice({ path: `/${id}/never`, answer: { headers: { 'x-tyk-cache-action-set': '1', [lifetime]: '0' } } }),
];

export default {
  cases: [
    {
      name: 'safe requests in Classic',
      apis: [classic('classic-safe', all({ cache_response_codes: [200], cache_by_headers: ['X-Language'] }))],
      requests: safeRequests('classic-safe'),
    },
    {
      name: 'safe requests in OAS',
      apis: [oas('oas-safe', global({ cacheAllSafeRequests: true, cacheByHeaders: ['X-Language'] }))],
      requests: safeRequests('oas-safe'),
    },
    {
      name: 'endpoints in Classic',
      apis: [classic('classic-paths', options(), extendedPaths({
        cache: ['/list'],
        advance_cache_config: [{ method: 'POST', path: '/search', cache_key_regex: 'id=\\d+' }],
      }))],
      requests: endpoints('classic-paths'),
    },
    {
      name: 'endpoints in OAS',
      apis: [oas(
        'oas-paths',
        global(),
        operation('GET', '/list', { cache: { enabled: true } }),
        operation('POST', '/search', { cache: { enabled: true, cacheByRegex: 'id=\\d+' } }),
      )],
      requests: endpoints('oas-paths'),
    },
    {
      name: 'the upstream decides in Classic',
      apis: [classic('classic-told', all({ cache_response_codes: [404], enable_upstream_cache_control: true }))],
      requests: told('classic-told', 'x-tyk-cache-action-set-ttl'),
    },
    {
      name: 'the upstream decides in OAS',
      apis: [oas('oas-told', global({ cacheAllSafeRequests: true, cacheResponseCodes: [404], enableUpstreamCacheControl: true, controlTTLHeaderName: 'X-For' }))],
      requests: told('oas-told', 'x-for'),
    },
    {
      name: 'nothing to cache',
      apis: [
        classic('no-rule', options()),
        classic('no-time', all({ cache_timeout: 0 })),
        oas('no-global', operation('GET', '/a', { cache: { enabled: true, timeout: 60 } })),
      ],
      requests: ['no-rule', 'no-time', 'no-global'].map((id) => twice({ path: `/${id}/a` })),
    },
    {
      name: 'callers and their quota',
      apis: [classic('callers', classicJwt('cached'), all())],
      policies: [policy('cached', ['callers'], { quota_max: 2, quota_renewal_rate: 3600 })],
      requests: [
        // Without a time in it, the token is the same in both requests.
        twice({ path: '/callers/a', token: { exp: undefined } }),
        { name: 'past the quota', path: '/callers/a', token: {} },
        { name: 'another caller', path: '/callers/a', token: { sub: 'another' } },
        { name: 'no token', path: '/callers/a' },
      ],
    },
    {
      name: 'entity tags',
      apis: [classic('tags', all())],
      requests: [
        { path: '/tags/a', answer: { headers: { etag: '"1"' } } },
        ['"1"', '"0", W/"1"', '"2"'].map((tag) => later({ name: tag, path: '/tags/a', headers: { 'if-none-match': tag } })),
      ],
    },
    {
      name: 'what is not kept',
      apis: [classic('unkept', all())],
      requests: [
        notKept('cookie', { headers: { 'set-cookie': 'a=1' } }),
        notKept('no-store', { headers: { 'cache-control': 'no-store' } }),
        notKept('vary', { headers: { vary: '*' } }),
        notKept('partial', { status: 206 }),
        { path: '/unkept/own', headers: { authorization: 'one' } },
        later({
          name: 'another credential for the upstream',
          path: '/unkept/own',
          headers: { authorization: 'other' },
          departure: fetched('GET /own', 'Requests with different headers do not share an answer', { 'sent.authorization': 'other' }),
        }),
      ],
    },
  ],
};
