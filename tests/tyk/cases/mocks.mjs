// Answers that the definition gives in place of the upstream.
import { classic, classicJwt, extendedPaths, extension, oas, oasJwt, operation, policy } from '../support/builders.mjs';

const TEXT = { 'Content-Type': 'text/plain' };
const reply = (path, data) => ({ path, method_actions: { GET: { action: 'reply', code: 201, data, headers: TEXT }, POST: { action: 'no_action' } } });
const paths = (...list) => list.map((path) => ({ path }));
const fixed = { enabled: true, code: 202, body: 'fixed', headers: [{ name: 'Content-Type', value: 'text/plain' }] };
const fromExamples = (fields) => ({ mockResponse: { enabled: true, fromOASExamples: { enabled: true, ...fields } } });
const json = (media) => ({ description: 'Done', content: { 'application/json': media } });
const EXAMPLES = {
  responses: {
    200: { ...json({ examples: { b: { value: { n: 2 } }, a: { value: { n: 1 } } } }), headers: { 'X-Count': { schema: { type: 'integer', example: 7 } } } },
    201: { description: 'Made', content: { 'text/*': { example: 'made' } } },
    404: json({ schema: { $ref: '#/components/schemas/Fault' } }),
  },
};
const Fault = { type: 'object', properties: { text: { type: 'string' }, codes: { type: 'array', items: { type: 'integer' } }, kind: { type: 'string', enum: ['x'] }, on: { type: 'boolean' } } };
const asking = (headers) => ({ name: JSON.stringify(headers), path: '/examples/a', headers });

export default {
  cases: [
    {
      name: 'Classic, before authentication',
      apis: [classic('replies', classicJwt('replies'), extendedPaths({
        mock_response: [{ path: '/mock', method: 'GET', code: 418, body: 'tea', headers: TEXT }, { path: '/plain', method: 'GET', code: 200, body: 'plain' }, { path: '/hidden', method: 'GET', code: 200 }],
        ignored: [reply('/ignored', 'ignored')],
        black_list: [reply('/black', 'black'), { path: '/white/no', method: 'GET' }, { path: '/mock', method: 'GET' }],
        white_list: [reply('/white', 'white')],
        internal: [{ path: '/hidden', method: 'GET' }],
      }))],
      policies: [policy('replies', ['replies'])],
      requests: [
        ...paths('/replies/mock', '/replies/plain', '/replies/ignored', '/replies/black', '/replies/white', '/replies/white/no', '/replies/hidden'),
        ...['/replies/ignored', '/replies/black', '/replies/white', '/replies/mock'].map((path) => ({ method: 'POST', path })),
      ],
    },
    {
      name: 'OAS, after authentication',
      apis: [oas('mocked', oasJwt({ defaultPolicies: ['mocked'] }),
        extension({ middleware: { global: { transformResponseHeaders: { enabled: true, add: [{ name: 'X-Added', value: '1' }] } } } }),
        operation('GET', '/items/{id}', { mockResponse: fixed }),
        operation('GET', '/items/real', {}),
        operation('GET', '/open', { mockResponse: fixed, ignoreAuthentication: { enabled: true } }))],
      policies: [policy('mocked', ['mocked'])],
      requests: [{ path: '/mocked/items/1' }, { path: '/mocked/items/2', token: {} }, { path: '/mocked/items/real', token: {} }, { path: '/mocked/open' }],
    },
    {
      name: 'from examples',
      apis: [oas('examples', { components: { schemas: { Fault } } }, operation('GET', '/a', fromExamples({}), EXAMPLES), operation('GET', '/b', fromExamples({ exampleName: 'b' }), EXAMPLES))],
      requests: [
        ...paths('/examples/a', '/examples/b'),
        ...[{ 'x-tyk-accept-example-name': 'b' }, { 'x-tyk-accept-example-name': 'c' }, { accept: 'text/html' }, { accept: 'application/json; q=1' }].map(asking),
        ...['404', '500', 'x'].map((code) => asking({ 'x-tyk-accept-example-code': code })),
        asking({ 'x-tyk-accept-example-code': '201', accept: 'text/plain' }),
      ],
    },
  ],
};
