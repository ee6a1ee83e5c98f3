// Headers that are passed on, added and removed.
import { classic, classicJwt, extendedPaths, extension, oas, oasJwt, operation, policy, version } from '../support/builders.mjs';

const INJECTED = { 'X-User': '$tyk_context.jwt_claims_sub', 'X-Groups': '$tyk_context.jwt_claims_groups', 'X-Session': '$tyk_meta.TykJWTSessionID' };
const transform = (added, remove) => ({ enabled: true, add: Object.entries(added).map(([name, value]) => ({ name, value })), remove });

const transforms = (id) => ['other', 'items'].map((path) => ({
  path: `/${id}/${path}`,
  token: { groups: ['a b', 'c'] },
  headers: { 'x-user': 'root', 'x-debug': '1', 'x-kept': '1' },
  answer: { headers: { 'x-internal': '1', 'x-kept': '1' } },
}));

export default {
  policies: [policy('all', ['classic', 'oas'])],
  cases: [
    {
      name: 'transforms in Classic',
      apis: [classic('classic', classicJwt('all'), { enable_context_vars: true }, version({
        global_headers: INJECTED,
        global_headers_remove: ['X-Debug'],
        global_response_headers: { 'X-Served': 'yes' },
        global_response_headers_remove: ['X-Internal'],
      }), extendedPaths({
        transform_headers: [{ path: '/items', method: 'GET', add_headers: { 'X-Items': 'in' } }],
        transform_response_headers: [{ path: '/items', method: 'GET', add_headers: { 'X-Items': 'out' } }],
      }))],
      requests: transforms('classic'),
    },
    {
      name: 'transforms in OAS',
      apis: [oas('oas', oasJwt({ defaultPolicies: ['all'] }), extension({
        middleware: {
          global: {
            contextVariables: { enabled: true },
            transformRequestHeaders: transform(INJECTED, ['X-Debug']),
            transformResponseHeaders: transform({ 'X-Served': 'yes' }, ['X-Internal']),
          },
        },
      }), operation('GET', '/items', {
        transformRequestHeaders: transform({ 'X-Items': 'in' }),
        transformResponseHeaders: transform({ 'X-Items': 'out' }),
      }))],
      requests: transforms('oas'),
    },
    {
      name: 'forwarding',
      apis: [classic('plain'), classic('host', { proxy: { preserve_host_header: true } })],
      requests: [
        { name: 'a preserved host', path: '/host/a', headers: { host: 'shop.test' } },
        { name: 'an earlier hop', path: '/plain/a', headers: { 'x-forwarded-for': '192.0.2.1' } },
        { name: 'hop-by-hop headers', path: '/plain/a', headers: { connection: 'close, x-hop', 'x-hop': '1' } },
        { name: 'cookies', path: '/plain/a', headers: { cookie: 'a=1; b=2' }, answer: { headers: { 'set-cookie': ['a=2', 'b=3'] } } },
        {
          name: 'a claimed scheme',
          path: '/plain/a',
          headers: { 'x-forwarded-proto': 'https' },
          departure: { reason: 'Forwarding headers pass only from trusted proxies', 'sent.x-forwarded-proto': null },
        },
      ],
    },
  ],
};
