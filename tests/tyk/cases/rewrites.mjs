// URL rewrites, their triggers, and method transforms.
import { classic, classicJwt, extendedPaths, oas, operation, policy, refuses } from '../support/builders.mjs';

const rewrite = (path, pattern, to, triggers = []) => ({ path, method: 'GET', match_pattern: pattern, rewrite_to: to, triggers });
const rewriting = (id, rules, ...parts) => classic(id, { enable_context_vars: true }, extendedPaths({ url_rewrites: rules }), ...parts);
const paths = (...list) => list.map((path) => ({ path }));
const match = (pattern, reverse = false) => ({ match_rx: pattern, reverse });
const trigger = (on, options, to) => ({ on, options, rewrite_to: to });
const forbidden = refuses(403, 'Requested endpoint is forbidden', 'A capture does not lead around a rule');

export default {
  upstreams: { second: {} },
  cases: [
    {
      name: 'captures',
      apis: [rewriting('captures', [
        rewrite('/rest', '/rest/(.*)', '/new/$1'),
        rewrite('/swap', '/swap/(\\w+)/(\\w+)', 'new/$2/$1/$3'),
        rewrite('/query', '/query/([^/?]+)', '/find?name=$1&kind=x'),
        rewrite('/search', '/search\\?q=(\\w+)', '/found/$1'),
        rewrite('/all', '/all\\?(.*)', '/new?a=1&$1'),
        rewrite('/listen', '/listen', '/captures/inner'),
        rewrite('/unmatched', '/other', '/new'),
        rewrite('/spaced', '/spaced/a b/(.*)', '/new/$1'),
        rewrite('/variable', '/variable', '/by/$tyk_context.headers_X_Name?n=$tyk_context.headers_X_Name'),
        { ...rewrite('/off', '/off', '/new'), disabled: true },
      ])],
      requests: [
        ...paths('/captures/rest/a/b', '/captures/rest/a%20b?x=1&y=2', '/captures/swap/a/b?x=1', '/captures/query/ann', '/captures/search?q=cat'),
        ...paths('/captures/all?b=2&c=3', '/captures/listen', '/captures/unmatched?x=1', '/captures/spaced/a%20b/c', '/captures/off'),
        { path: '/captures/variable', headers: { 'x-name': 'a?b#c' } },
        { method: 'POST', path: '/captures/rest/a' },
      ],
    },
    {
      name: 'another host',
      apis: [rewriting('absolute', [
        rewrite('/rest', '/rest/(.*)', 'http://{{second}}/new/$1'),
        rewrite('/bare', '/bare', 'http://{{second}}'),
        rewrite('/joined', '/joined(.*)', 'http://{{second}}$1'),
        rewrite('/listen', '/listen', 'http://{{second}}/absolute/a'),
        rewrite('/here', '/here', '/there'),
      ], { proxy: { target_url: 'http://{{main}}/base' } })],
      requests: paths('/absolute/rest/a?x=1', '/absolute/bare', '/absolute/joined/a/b', '/absolute/listen', '/absolute/here'),
    },
    {
      name: 'triggers',
      apis: [rewriting('triggers', [{
        ...rewrite('/t', '/t', '/none', [
          trigger('any', { header_matches: { 'x-beta': match('^y(.*)') }, query_val_matches: { beta: match('^1$') } }, '/any/$tyk_context.trigger-0-X-Beta-0-0'),
          trigger('all', { header_matches: { 'X-A': match('a'), 'X-B': match('b', true) } }, '/all'),
          trigger('all', { query_val_matches: { id: match('\\d+') } }, '/id/$tyk_context.trigger-2-id-0'),
          trigger('any', { path_part_matches: { part: match('^p(\\d)$') } }, '/part/$tyk_context.trigger-3-part-0-0'),
          trigger('any', { request_context_matches: { cookies_team: match('red') } }, '/team/$tyk_context.trigger-4-cookies_team'),
          trigger('any', { payload_matches: match('"kind":"(\\w+)"') }, '/kind/$tyk_context.trigger-5-payload-0-0'),
        ]),
        method: 'POST',
      }])],
      requests: [
        {}, { headers: { 'x-beta': 'yes' } }, { path: '/triggers/t?beta=1' }, { headers: { 'x-a': 'a' } }, { headers: { 'x-a': 'a', 'x-b': 'c' } },
        { headers: { 'x-a': 'a', 'x-b': 'b' } }, { path: '/triggers/t?id=x42' }, { path: '/triggers/t/p7' }, { headers: { cookie: 'team=red' } },
        { body: '{"kind":"book"}' },
      ].map((fields, at) => ({ name: `${at}`, method: 'POST', path: '/triggers/t', ...fields })),
    },
    {
      name: 'by the session',
      apis: [rewriting('session', [rewrite('/s', '/s', '/none', [trigger('any', { session_meta_matches: { tier: match('gold') } }, '/tier/$tyk_meta.tier')])], classicJwt('gold'))],
      policies: [policy('gold', ['session'], { meta_data: { tier: 'gold' } })],
      requests: [{ path: '/session/s', token: {}, departure: { reason: 'A JWT\'s session has its policies\' metadata', calls: ['main GET /tier/gold'] } }],
    },
    {
      name: 'methods',
      apis: [classic('methods', extendedPaths({ method_transforms: [{ path: '/a', method: 'GET', to_method: 'post' }], url_rewrites: [rewrite('/a/b', '/a/b', '/c')] }))],
      requests: [{ path: '/methods/a' }, { path: '/methods/a/b' }, { method: 'PUT', path: '/methods/a' }],
    },
    {
      name: 'to a blocked path',
      apis: [rewriting('blocked', [rewrite('/fixed', '/fixed/(.*)', '/admin/$1'), rewrite('/any', '/any/(.*)', '/$1')], extendedPaths({ black_list: [{ path: '/admin', method: 'GET' }] }))],
      requests: [{ path: '/blocked/fixed/a' }, { path: '/blocked/any/a' }],
    },
    {
      name: 'around a block',
      apis: [rewriting('around', [rewrite('/any', '/any/(.*)', '/$1')], extendedPaths({ black_list: [{ path: '^/admin', method: 'GET' }] }))],
      requests: [{ path: '/around/any/admin', departure: forbidden }],
    },
    {
      name: 'OAS',
      apis: [oas('described',
        operation('GET', '/users/{id}', {
          urlRewrite: {
            enabled: true,
            pattern: '/users/(.*)',
            rewriteTo: '/v2/users/$1',
            triggers: [{ condition: 'all', rewriteTo: '/beta/$1', rules: [{ in: 'header', name: 'X-Beta', pattern: 'no', negate: true }] }],
          },
        }),
        operation('GET', '/send', { transformRequestMethod: { enabled: true, toMethod: 'PUT' } }))],
      requests: [{ path: '/described/users/1' }, { path: '/described/users/2', headers: { 'x-beta': 'yes' } }, { path: '/described/send' }],
    },
    {
      name: 'a redirect of the upstream',
      apis: [classic('cleaned', {
        proxy: { target_url: 'http://{{main}}/base' },
        response_processors: [{ name: 'header_transform', options: { rev_proxy_header_cleanup: { headers: ['Location'], target_host: 'http://api.example' } } }],
      })],
      requests: [{ path: '/cleaned/a', answer: { status: 302, headers: { location: 'http://{{main}}/base/b' } }, departure: { reason: 'The listen path\'s slash is not doubled', 'header.location': 'http://api.example/cleaned/b' } }],
    },
  ],
};
