// Rules for the messages of an MCP server.
import { extension, mcp, oasJwt, operation, policy, refuses, times } from '../support/builders.mjs';

const on = { enabled: true };
const middleware = (blocks) => extension({ middleware: blocks });
const perMinute = (rate) => ({ rate, per: 60 });

const post = (api, body, fields) => ({ name: JSON.stringify(body), method: 'POST', path: `/${api}/mcp`, body, ...fields });
const rpc = (api, method, params, fields) => post(api, { jsonrpc: '2.0', id: 7, method, params }, { name: `${method} ${JSON.stringify(params ?? {})} ${fields?.token?.scope ?? ''}`, ...fields });
const tool = (api, name, fields) => rpc(api, 'tools/call', { name }, fields);
const read = (api, uri, fields) => rpc(api, 'resources/read', { uri }, fields);

const answering = (result) => ({ answer: { headers: { 'content-type': 'application/json' }, body: { jsonrpc: '2.0', id: 7, result } } });
const NAMED = 'json-rpc-method:prompts/list';
const TOOLS = { tools: ['read', 'read_all', 'write', 'erase'].map((name) => ({ name })), nextCursor: 'c' };
const RESOURCES = { resources: ['file:///open/a', 'file:///secret/a', 'db://one'].map((uri) => ({ uri })) };
const CAPABILITIES = { capabilities: { tools: {}, prompts: {}, resources: {}, logging: {} } };

const refusal = (reason, status, code, message, data = { data: { http_code: status } }) => (
  { departure: { reason, status, body: { jsonrpc: '2.0', error: { code, message, ...data }, id: 7 }, calls: [] } }
);
const blocked = (reason) => refusal(reason, 403, -32002, 'Requested endpoint is forbidden');
const withoutId = ({ departure }) => ({ departure: { ...departure, body: { ...departure.body, id: null } } });
const ONE_READING = 'The server must not read another message than the gateway did';
const METHOD_PATHS = 'An operation stands for any common method by its path';
const withoutTools = {
  departure: { reason: METHOD_PATHS, body: { jsonrpc: '2.0', id: 7, result: { capabilities: { prompts: {}, resources: {}, logging: {} } } } },
};
const limited = refusal('A policy\'s MCP rates hold for a JWT too', 429, -32003, 'Rate Limit Exceeded');
const unmirrored = (challenge) => ({ departure: { reason: 'An upstream\'s metadata is not mirrored', 'header.www-authenticate': challenge } });
const countedOnce = (left) => ({ departure: { reason: 'A message uses one request of a quota', 'header.x-ratelimit-remaining': left } });

const scoped = (...scopes) => oasJwt({ scopes: { claimName: 'scope', scopeToPolicyMapping: scopes.map((scope) => ({ scope, policyId: scope })) } });
const as = (scope) => ({ token: { scope, sub: scope } });

export default {
  cases: [
    {
      name: 'messages that cannot be read',
      apis: [mcp('plain', middleware({ mcpTools: { erase: { block: on } } }))],
      requests: [
        post('plain', '{', { headers: { 'content-type': 'application/json' } }),
        post('plain', [{ jsonrpc: '2.0', id: 1, method: 'ping' }]),
        post('plain', { jsonrpc: '1.0', id: 'a', method: 'ping' }),
        post('plain', { jsonrpc: '2.0', id: 1 }),
        post('plain', { jsonrpc: '2.0', id: 1, method: 5 }),
        ...[undefined, [], {}, { name: '' }, { name: 1 }].map((params) => rpc('plain', 'tools/call', params, { name: `params ${JSON.stringify(params)}` })),
        rpc('plain', 'resources/read', {}),
        post('plain', { jsonrpc: '2.0', method: 'notifications/initialized' }),
        post('plain', { jsonrpc: '2.0', id: 1, result: {} }, {
          departure: { reason: 'A client may answer the server', status: 200, body: 'from main', calls: ['main POST /mcp'] },
        }),
        tool('plain', 'erase', {
          name: 'as text',
          headers: { 'content-type': 'text/plain' },
          ...withoutId(refusal(ONE_READING, 415, -32000, 'A message must be sent as application/json')),
        }),
        tool('plain', 'erase', { name: 'by PUT', method: 'PUT', departure: refuses(400, 'Request is malformed', ONE_READING) }),
        rpc('plain', 'tools/call', { name: 'read', Name: 'erase' }, withoutId(refusal(ONE_READING, 400, -32600, 'invalid request', {}))),
        tool('plain', 'read', { name: 'with a query', path: '/plain/mcp?session=1', departure: { reason: 'The query passes', calls: ['main POST /mcp?session=1'] } }),
        { path: '/plain/mcp' },
        { method: 'DELETE', path: '/plain/mcp' },
      ],
    },
    {
      name: 'a definition\'s lists',
      apis: [mcp('listed', middleware({
        mcpTools: { read: { allow: on }, write: { allow: on }, erase: { block: on } },
        mcpResources: { 'file:///secret/*': { block: on } },
        mcpPrompts: { greet: { allow: on } },
      }))],
      requests: [
        ...['read', 'erase', 'other'].map((name) => tool('listed', name)),
        tool('listed', 'read_all', refusal('An allowed name matches whole', 403, -32002, 'access to this resource has been disallowed')),
        ...['file:///open/a', 'file:///secret/a'].map((uri) => read('listed', uri)),
        read('listed', 'file:///open/../secret/a', blocked('A block holds for every spelling of a URI')),
        rpc('listed', 'resources/subscribe', { uri: 'file:///secret/a' }, blocked('A block holds for a subscription')),
        ...['greet', 'other'].map((name) => rpc('listed', 'prompts/get', { name })),
        rpc('listed', 'tools/list', undefined, answering(TOOLS)),
        rpc('listed', 'resources/list', undefined, answering(RESOURCES)),
        rpc('listed', 'tools/list', { as: 'events' }, {
          answer: { headers: { 'content-type': 'text/event-stream' }, body: `event: message\ndata: ${JSON.stringify({ jsonrpc: '2.0', id: 7, result: { tools: TOOLS.tools } })}\n\n` },
        }),
      ],
    },
    {
      name: 'names that begin alike',
      apis: [
        mcp('starts', middleware({
          mcpTools: {
            erase: { block: on },
            'drop_*': { block: on },
            'db.wipe': { block: on },
            'purge[0-9]': { block: on },
            slow: { rateLimit: { ...on, rate: 1, per: '1m' } },
            small: { requestSizeLimit: { ...on, value: 10 } },
            bare: { transformRequestHeaders: { ...on, remove: ['X-Tool'] } },
          },
          mcpResources: { 'file:///secret': { block: on }, 'db://{name}/keys': { block: on }, 'app://x/*/own': { block: on } },
          mcpPrompts: { admin: { block: on } },
        })),
        mcp('both', middleware({ mcpTools: { erase: { block: on }, erase_draft: { allow: on } } })),
      ],
      requests: [
        ...['erase_all', 'unerase', 'drop', 'dropped', 'db_wipe', 'purge1', 'purge', 'slow', 'slower', 'smaller'].map((name) => tool('starts', name)),
        tool('starts', 'barely', { headers: { 'x-tool': 'mine' } }),
        ...['file:///secret/a', 'db://one/keys/1', 'db://one/rows', 'app://x/1/own/2'].map((uri) => read('starts', uri)),
        rpc('starts', 'prompts/get', { name: 'administer' }),
        tool('both', 'erase_draft'),
      ],
    },
    {
      name: 'a definition\'s rules for methods',
      apis: [
        mcp('blocks', operation('POST', '/tools/call', { block: on }), operation('POST', '/tools/list', { block: on })),
        mcp('allows', operation('POST', '/tools/call', { allow: on })),
        mcp('named', { paths: { [`/${NAMED}`]: { post: { operationId: NAMED, responses: { 200: { description: 'Done' } } } } } }, middleware({ operations: { [NAMED]: { block: on } } })),
      ],
      requests: ['blocks', 'allows', 'named'].flatMap((api) => [
        { ...tool(api, 'read'), name: `${api}: a call` },
        rpc(api, 'resources/read', { uri: 'db://one' }, { name: `${api}: a read` }),
        rpc(api, 'tools/list', undefined, { name: `${api}: tools`, ...api === 'blocks' && blocked(METHOD_PATHS) }),
        rpc(api, 'prompts/list', undefined, { name: `${api}: prompts` }),
        rpc(api, 'initialize', {}, { name: `${api}: initialize`, ...answering(CAPABILITIES), ...api === 'blocks' && withoutTools }),
        { name: `${api}: GET`, path: `/${api}/mcp` },
      ]),
    },
    {
      name: 'a tool\'s other rules',
      apis: [mcp('extras', oasJwt({ defaultPolicies: ['extras'] }), middleware({
        mcpTools: {
          slow: { rateLimit: { ...on, rate: 1, per: '1m' } },
          open: { ignoreAuthentication: on },
          small: { requestSizeLimit: { ...on, value: 10 } },
          marked: {
            transformRequestHeaders: { ...on, add: [{ name: 'X-Tool', value: 'marked' }] },
            transformResponseHeaders: { ...on, add: [{ name: 'X-From', value: 'marked' }] },
          },
        },
      }))],
      policies: [policy('extras', ['extras'])],
      requests: [
        times(2, tool('extras', 'slow', { token: {} })),
        ...['open', 'other'].map((name) => tool('extras', name, unmirrored('Bearer'))),
        tool('extras', 'small', { token: {} }),
        tool('extras', 'marked', { token: {}, departure: { reason: 'A tool\'s response headers are set', 'header.x-from': 'marked' } }),
      ],
    },
    {
      name: 'a policy\'s lists',
      apis: [mcp('notes', scoped('reader', 'writer', 'careful', 'anything', 'quiet'))],
      policies: [
        policy('reader', { notes: { mcp_access_rights: { tools: { allowed: ['read.*'] }, resources: { blocked: ['file:///secret/.*'] } } } }),
        policy('writer', { notes: { mcp_access_rights: { tools: { allowed: ['write'] } } } }),
        policy('careful', { notes: { mcp_access_rights: { tools: { blocked: ['read_all'] } } } }),
        policy('anything', ['notes']),
        policy('quiet', { notes: { json_rpc_methods_access_rights: { blocked: ['prompts/.*'] } } }),
      ],
      requests: [
        ...['reader', 'reader writer', 'reader careful', 'reader anything'].flatMap((scope) => [
          ...['read_all', 'write'].map((name) => tool('notes', name, as(scope))),
          rpc('notes', 'tools/list', undefined, { ...as(scope), ...answering(TOOLS) }),
        ]),
        read('notes', 'file:///secret/a', as('reader')),
        rpc('notes', 'prompts/list', undefined, as('quiet')),
        rpc('notes', 'initialize', {}, { ...as('quiet'), ...answering(CAPABILITIES) }),
        tool('notes', 'read', as('unmapped')),
      ],
    },
    {
      name: 'a policy\'s rates',
      apis: [mcp('rates', scoped('by-tool', 'by-method', 'quota'))],
      policies: [
        policy('by-tool', { rates: { mcp_primitives: [{ type: 'tool', name: 'slow', limit: perMinute(1) }] } }, perMinute(100)),
        policy('by-method', { rates: { json_rpc_methods: [{ name: 'tools/call', limit: perMinute(2) }] } }, perMinute(100)),
        policy('quota', ['rates'], { quota_max: 6, quota_renewal_rate: 3600 }),
      ],
      requests: [
        tool('rates', 'slow', as('by-tool')),
        tool('rates', 'slow', { ...as('by-tool'), ...limited }),
        times(2, tool('rates', 'fast', as('by-tool'))),
        times(2, tool('rates', 'fast', as('by-method'))),
        tool('rates', 'fast', { ...as('by-method'), ...limited }),
        rpc('rates', 'ping', undefined, as('by-method')),
        ...['5', '4'].map((left) => tool('rates', 'fast', { ...as('quota'), ...countedOnce(left) })),
      ],
    },
    {
      name: 'a tool\'s scopes',
      apis: [mcp(
        'scopes',
        oasJwt({ defaultPolicies: ['scopes'] }),
        middleware({ mcpTools: { write: { scopeCheck: on, security: [{ oauth: ['write'] }] } } }),
        { components: { securitySchemes: { oauth: { type: 'oauth2', flows: { clientCredentials: { tokenUrl: 'https://login.example/token', scopes: {} } } } } } },
        extension({ server: { authentication: { securitySchemes: { oauth: { ...on, scopeCheck: on } } } } }),
      )],
      policies: [policy('scopes', ['scopes'])],
      requests: [
        tool('scopes', 'write', as('write')),
        tool('scopes', 'write', { ...as('read'), ...unmirrored('Bearer error="insufficient_scope", error_description="missing required scope: write", scope="write"') }),
        tool('scopes', 'read', as('read')),
        tool('scopes', 'write_all', as('read')),
        rpc('scopes', 'tools/list', undefined, { ...as('read'), ...answering(TOOLS) }),
      ],
    },
  ],
};
