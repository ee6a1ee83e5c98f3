// Routing, the upstream's URL, and the lists of endpoints.
import { classic, classicJwt, extendedPaths, oas, oasJwt, operation, policy, refuses } from '../support/builders.mjs';

const ON = { enabled: true };
const get = (...paths) => paths.map((path) => ({ path }));
const endpoint = (path) => [{ path, method: 'GET' }];

const blocks = (id) => [
  get(`/${id}/secret`, `/${id}/other`),
  { method: 'POST', path: `/${id}/secret` },
  { method: 'HEAD', path: `/${id}/secret`, departure: { reason: 'A block on GET covers HEAD', status: 403, calls: [] } },
];
const allows = (id) => [get(`/${id}/items/7`, `/${id}/other`), { method: 'DELETE', path: `/${id}/items/7` }];
const opens = (id) => [get(`/${id}/health`, `/${id}/other`), { method: 'POST', path: `/${id}/health` }];

export default {
  policies: [policy('all', ['classic-open', 'oas-open'])],
  cases: [
    {
      name: 'routing',
      apis: [
        classic('shop'),
        classic('deeper', { proxy: { listen_path: '/shop/deeper/', target_url: 'http://{{main}}/base?fixed=1' } }),
        classic('kept', { proxy: { strip_listen_path: false } }),
        classic('named', { domain: 'shop.test' }),
      ],
      requests: [
        get('/shop/a/b?x=1&y=%20', '/shop/', '/shop/a/', '/shop/a%20b', '/shop/deeper/a?x=1', '/shop/deeper/', '/kept/a', '/nowhere', '/named/a'),
        { name: 'its domain', path: '/named/a', headers: { host: 'shop.test' } },
        { method: 'PUT', path: '/shop/a', body: { count: 1 }, answer: { status: 201, headers: { location: '/a' }, body: { id: 1 } } },
        { path: '/deeper/a', departure: { reason: 'An API does not also answer at its id', status: 404, body: 'Not Found', calls: [] } },
      ],
    },
    {
      name: 'paths with two readings',
      apis: [classic('readings')],
      requests: [
        { path: '/readings//a/../b', departure: { reason: 'A path is made normal, not redirected', status: 200, body: 'from main', calls: ['main GET /b'] } },
        { path: '/readings/a%2Fb', departure: refuses(400, 'Request path is not acceptable', 'Upstreams read an encoded slash in different ways') },
      ],
    },
    {
      name: 'an upstream that hangs up',
      apis: [classic('hangs-up')],
      requests: [{
        path: '/hangs-up/a',
        answer: { hangsUp: true },
        departure: { reason: 'An idempotent request is sent once more', status: 502, calls: ['main GET /a', 'main GET /a'] },
      }],
    },
    { name: 'blocks in Classic', apis: [classic('classic-block', extendedPaths({ black_list: endpoint('/secret') }))], requests: blocks('classic-block') },
    { name: 'blocks in OAS', apis: [oas('oas-block', operation('GET', '/secret', { block: ON }))], requests: blocks('oas-block') },
    { name: 'allows in Classic', apis: [classic('classic-allow', extendedPaths({ white_list: endpoint('/items/{id}') }))], requests: allows('classic-allow') },
    { name: 'allows in OAS', apis: [oas('oas-allow', operation('GET', '/items/{id}', { allow: ON }))], requests: allows('oas-allow') },
    {
      name: 'opens in Classic',
      apis: [classic('classic-open', classicJwt('all'), extendedPaths({ ignored: endpoint('/health') }))],
      requests: opens('classic-open'),
    },
    {
      name: 'opens in OAS',
      apis: [oas('oas-open', oasJwt({ defaultPolicies: ['all'] }), operation('GET', '/health', { ignoreAuthentication: ON }))],
      requests: opens('oas-open'),
    },
    {
      name: 'an upstream that is down',
      apis: [classic('down')],
      async run(client) {
        client.upstream('main').stop();
        await client.send({ path: '/down/a', departure: refuses(502, 'There was a problem proxying the request', 'The fault is the upstream\'s') });
        await client.upstream('main').start();
        await client.send({ path: '/down/a' });
      },
    },
  ],
};
