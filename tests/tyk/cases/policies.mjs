// Which policies a token earns, and what they grant.
import { classic, classicJwt, oas, oasJwt, policy, refuses } from '../support/builders.mjs';

const onBoth = (url, methods) => ({ classic: { allowed_urls: [{ url, methods }] }, oas: { allowed_urls: [{ url, methods }] } });
const SCOPES = { 'items:read': 'read', 'items:write': 'write' };

/** Each request is another caller's, since Tyk keeps a caller's policies in a session. */
const choices = (id) => [
  ['default policy', 'GET', 'public', {}],
  ['beyond the default policy', 'GET', 'items', {}],
  ['a scope', 'GET', 'items', { scope: 'items:read' }],
  ['beyond a scope', 'POST', 'items', { scope: 'items:read' }],
  ['a scope replaces the default', 'GET', 'public', { scope: 'items:read' }],
  ['two scopes in a string', 'POST', 'items', { scope: 'items:read items:write' }],
  ['two scopes in a list', 'POST', 'items', { scope: ['items:read', 'items:write'] }],
  ['an unmapped scope', 'GET', 'public', { scope: 'other' }],
  ['a claimed policy', 'GET', 'items', { pol: 'read' }],
  ['an unknown policy', 'GET', 'items', { pol: 'other' }],
  ['a policy for another API', 'GET', 'items', { pol: 'elsewhere' }],
  ['an inactive policy', 'GET', 'items', { pol: 'inactive' }],
].map(([name, method, path, claims]) => ({ name, method, path: `/${id}/${path}`, token: { sub: `${id}: ${name}`, ...claims } }));

export default {
  apis: [
    classic('classic', classicJwt('public'), { jwt_policy_field_name: 'pol', scopes: { jwt: { scope_claim_name: 'scope', scope_to_policy: SCOPES } } }),
    oas('oas', oasJwt({
      defaultPolicies: ['public'],
      policyFieldName: 'pol',
      scopes: { claimName: 'scope', scopeToPolicyMapping: Object.entries(SCOPES).map(([scope, policyId]) => ({ scope, policyId })) },
    })),
    classic('elsewhere', classicJwt('missing')),
  ],
  policies: [
    policy('public', onBoth('/public', ['GET'])),
    policy('read', onBoth('/items', ['GET'])),
    policy('write', onBoth('/items', ['POST'])),
    policy('elsewhere', ['elsewhere']),
    policy('inactive', ['classic', 'oas'], { is_inactive: true }),
  ],
  cases: [
    { name: 'choice in Classic', requests: choices('classic') },
    { name: 'choice in OAS', requests: choices('oas') },
    {
      name: 'a pattern within a path',
      requests: [{
        path: '/classic/admin/public',
        token: {},
        departure: refuses(403, 'Access to this resource has been disallowed', 'A pattern that grants matches from the start of the path'),
      }],
    },
    {
      name: 'a missing default policy',
      requests: [{ path: '/elsewhere/a', token: {}, departure: { reason: 'A token that earns no policy is refused, whatever the cause', status: 403 } }],
    },
  ],
};
