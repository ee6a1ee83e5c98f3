// The scopes that an OpenAPI description asks for.
import { extension, merge, oas, oasJwt, operation, policy, refuses } from '../support/builders.mjs';

const on = { enabled: true };
const needs = (...alternatives) => ({ security: alternatives.map((oauth) => ({ oauth })) });
const flows = { clientCredentials: { tokenUrl: 'https://login.example/token', scopes: {} } };

function api(id, scopeCheck, ...parts) {
  return merge(
    oas(id, oasJwt({ defaultPolicies: ['all'] }), ...parts),
    { components: { securitySchemes: { oauth: { type: 'oauth2', flows } } }, security: [{ jwt: [], oauth: ['base'] }] },
    extension({ server: { authentication: { securitySchemes: { oauth: { ...on, scopeCheck: { ...on, ...scopeCheck } } } } } }),
  );
}

const metadata = { ...on, resource: 'https://api.example/published', authorizationServers: ['https://login.example'] };
const operations = [
  operation('GET', '/items', { scopeCheck: on }, needs(['read', 'list'], ['admin'])),
  operation('GET', '/items/{id}', { scopeCheck: on }, needs(['read'])),
  operation('GET', '/items/news', {}),
  operation('GET', '/unchecked', { scopeCheck: { enabled: false } }, needs(['admin'])),
  operation('GET', '/either', { scopeCheck: on }, { security: [{ oauth: ['admin'] }, { jwt: [] }] }),
  operation('GET', '/open', { scopeCheck: on, ignoreAuthentication: on }, needs(['admin'])),
];
const call = (path, scope, fields) => ({ name: `${fields?.method ?? 'GET'} ${path} with ${scope}`, path, token: { scope }, ...fields });
const lacksRead = {
  ...refuses(403, 'insufficient_scope', 'An operation\'s scopes hold for every spelling of its path, and for HEAD'),
  body: { error: 'insufficient_scope', error_description: 'token does not satisfy required scopes: read', scope: 'read' },
};

export default {
  policies: [policy('all', ['union', 'operation', 'global', 'claims', 'published'])],
  cases: [
    {
      name: 'the document\'s scopes and the operation\'s',
      apis: [api('union', {}, ...operations)],
      requests: [
        ...['base', 'base read', 'base read list', 'base admin', 'admin'].map((scope) => call('/union/items', scope)),
        ...['/other', '/unchecked'].flatMap((path) => [call(`/union${path}`, 'base'), call(`/union${path}`, 'admin')]),
        call('/union/either', 'base'),
        call('/union/either', 'admin', {
          departure: {
            reason: 'A refusal does not name an operation\'s scopes if it can do without',
            body: { error: 'insufficient_scope', error_description: 'token does not satisfy required scopes: base', scope: 'base' },
            'header.www-authenticate': 'Bearer error="insufficient_scope", error_description="missing required scope: base", scope="base"',
          },
        }),
        { name: 'scp, as a list', path: '/union/items', token: { scope: 'base', scp: ['admin'] } },
        { name: 'no scope', path: '/union/items', token: {} },
        { name: 'no token', path: '/union/items' },
        { name: 'an open operation', path: '/union/open' },
      ],
    },
    {
      name: 'only the operation\'s',
      apis: [api('operation', { scopeSource: 'operation' }, ...operations)],
      requests: [
        ...['/items/1', '/items/news', '/items/1/parts', '/other'].map((path) => call(`/operation${path}`, 'none')),
        call('/operation/items/1', 'read'),
        call('/operation/items/1', 'none', { method: 'POST' }),
        call('/operation/items/1/', 'none', { departure: lacksRead }),
        call('/operation/ITEMS/1', 'none', { departure: lacksRead }),
        call('/operation/items/1', 'none', { method: 'HEAD', ignore: ['body'], departure: { reason: lacksRead.reason, status: 403, calls: [] } }),
      ],
    },
    {
      name: 'only the document\'s',
      apis: [api('global', { scopeSource: 'global' }, ...operations)],
      requests: [call('/global/items', 'base'), call('/global/items', 'admin')],
    },
    {
      name: 'a resource\'s metadata',
      apis: [api('published', {}, extension({ server: { authentication: { securitySchemes: { oauth: { protectedResourceMetadata: metadata } } } } }))],
      requests: [
        {
          path: '/published/.well-known/oauth-protected-resource',
          adjust: (fields) => merge(fields, { body: { dpop_signing_alg_values_supported: [] } }),
          departure: { reason: 'Any page may read the metadata', 'header.access-control-allow-origin': '*' },
        },
        { path: '/published/a', departure: { reason: 'A resource answers as RFC 6750 says', status: 401 } },
      ],
    },
    {
      name: 'other claims and separators',
      apis: [api('claims', { claimNames: ['roles', 'rights'], separator: ',' })],
      requests: [{ roles: 'a, base' }, { rights: ['base'] }, { roles: 'a base' }, { roles: ['a,base'] }, { scope: 'base' }]
        .map((token) => ({ name: JSON.stringify(token), path: '/claims/a', token })),
    },
  ],
};
