// `tyk://` targets, internal APIs and internal endpoints.
import { classic, classicJwt, extendedPaths, extension, oas, operation, policy, refuses, times, version } from '../support/builders.mjs';

const loop = (name, to) => ({ path: `^/${name}`, method: 'GET', match_pattern: `/${name}/?(.*)`, rewrite_to: to });
const paths = (...list) => list.map((path) => ({ path }));
const missing = (path, error) => ({ path, departure: { reason: 'The refusal is valid JSON', body: { error } } });
const leadingTo = (url) => ({ proxy: { target_url: url } });

export default {
  upstreams: { second: {} },
  cases: [
    {
      name: 'by a rewrite',
      apis: [
        classic('outer', version({ global_headers: { 'X-Outer': '1' }, global_response_headers: { 'X-From-Outer': '1' } }), extendedPaths({
          url_rewrites: [
            loop('id', 'tyk://inner/$1'), loop('name', 'tyk://The Inner API/$1'), loop('listen', 'tyk://inner/inner/$1'),
            loop('verb', 'tyk://inner/a?method=POST&b=1'), loop('missing', 'tyk://nowhere/a'), loop('own', 'tyk://self/hidden/$1'),
            loop('ever', 'tyk://self/ever'), loop('twice', 'tyk://self/twice?loop_limit=2'),
          ],
          internal: [{ path: '/hidden', method: 'GET' }],
        })),
        classic('inner', { name: 'The Inner API #shop', internal: true }, leadingTo('http://{{second}}'), version({ global_response_headers: { 'X-From-Inner': '1' } })),
      ],
      requests: [missing('/outer/missing', 'Can\'t detect loop target'), ...paths('/outer/id/a?x=1', '/outer/name/a', '/outer/listen/a', '/outer/verb', '/outer/own/a', '/outer/hidden/a', '/outer/ever', '/outer/twice', '/inner/a')],
    },
    {
      name: 'as the upstream',
      apis: [
        classic('front', leadingTo('tyk://guarded/ignored')),
        classic('whole', { proxy: { target_url: 'tyk://guarded', strip_listen_path: false } }),
        classic('lost', leadingTo('tyk://nowhere')),
        classic('guarded', { internal: true }, classicJwt('guarded'), extendedPaths({ internal: [{ path: '/hidden', method: 'GET' }] })),
      ],
      policies: [policy('guarded', ['guarded'])],
      requests: [{ path: '/front/a' }, { path: '/front/b?x=1', token: {} }, { path: '/whole/a', token: {} }, { path: '/front/hidden', token: {} }, missing('/lost/a', 'Couldn\'t detect target')],
    },
    {
      name: 'limits',
      apis: [
        classic('counting', extendedPaths({ url_rewrites: [loop('free', 'tyk://limited/a'), loop('counted', 'tyk://limited/a?check_limits=true')] })),
        classic('limited', { internal: true, global_rate_limit: { rate: 1, per: 60 } }),
      ],
      requests: [...times(2, { path: '/counting/free' }), ...times(2, { path: '/counting/counted' })],
    },
    {
      name: 'an API that the caller names',
      apis: [classic('any', extendedPaths({ url_rewrites: [{ ...loop('to', 'tyk://$1/$2'), match_pattern: '/to/(\\w+)/(.*)' }] })), classic('public'), classic('private', { internal: true })],
      requests: [{ path: '/any/to/public/a' }, { path: '/any/to/private/a', departure: refuses(500, 'Can\'t detect loop target', 'A name that the caller gives reaches no internal API') }],
    },
    {
      name: 'OAS',
      apis: [
        oas('first', operation('GET', '/go', { urlRewrite: { enabled: true, pattern: '/go', rewriteTo: 'tyk://last/hidden' } }), extension({ upstream: { url: 'tyk://last' } })),
        oas('last', extension({ info: { state: { internal: true } } }), operation('GET', '/hidden', { internal: { enabled: true } })),
      ],
      requests: paths('/first/go', '/first/a', '/first/hidden', '/last/a'),
    },
  ],
};
