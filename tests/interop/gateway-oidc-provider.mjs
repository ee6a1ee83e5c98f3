// The gateway on its own, with tokens from a real oidc-provider.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { after, before, test } from 'node:test';
import { decodeJwt, decodeProtectedHeader, exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';
import { configure, runPostern } from './support/postern.mjs';
import { freePorts } from './support/process.mjs';

const ALGORITHMS = ['RS256', 'PS384', 'ES256', 'ES512'];
const AUDIENCE = 'https://orders.example';
const REDIRECT_URI = 'https://app.example/callback';
const SECRET = 'the secret of every client';
const SCOPES = { scopeToPolicyMapping: [{ scope: 'orders:read', policyId: 'read' }] };

let gateway, issuer, issuerServer, program, provider, upstream;

before(async () => {
  upstream = await listen((request, response) => response.end(JSON.stringify(request.headers)));
  issuerServer = await listen((request, response) =>
    request.url.startsWith('/interaction') ? signInAlice(request, response) : provider.callback()(request, response));
  issuer = originOf(issuerServer);
  provider = await providerWithNewKeys();

  const [port] = await freePorts(1);
  gateway = `http://127.0.0.1:${port}`;
  const rights = { orders: { allowed_urls: [{ url: '/items', methods: ['GET'] }] }, hidden: {}, portal: {} };
  const split = { path: '/token', token_endpoint: `${issuer}/token`, apis: ['hidden'] };
  const cwd = configure({ gateway: { listen: `127.0.0.1:${port}`, split_tokens: [split] } }, {
    'apps/orders.json': jwtApi('orders'),
    'apps/hidden.json': jwtApi('hidden'),
    'apps/portal.json': openIdApi('portal'),
    'policies.json': { read: { access_rights: rights } },
  });
  program = runPostern(['gateway'], { cwd });
  await program.untilAnswers(`${gateway}/hello`);
});

after(async () => {
  await program?.stop();
  for (const server of [upstream, issuerServer]) server?.close().closeAllConnections();
});

for (const alg of ALGORITHMS) {
  test(`an access token signed with ${alg} is admitted by its scope`, async () => {
    const { access_token: token } = await requestTokens(alg, { scope: 'orders:read' });
    assert.equal(decodeProtectedHeader(token).alg, alg);
    assert.equal((await call('/orders/items', token)).body['x-user'], alg);
    assert.equal((await call('/orders/admin', token)).status, 403);
    assert.equal((await call('/orders/items', (await requestTokens(alg, { scope: 'other' })).access_token)).status, 403);
  });
}

test('an access token for another resource is refused', async () => {
  const { access_token: token } = await requestTokens('RS256', { scope: 'orders:read', resource: 'https://stock.example' });
  const { status, body } = await call('/orders/items', token);
  assert.deepEqual([status, body.error], [401, 'Key not authorized: no matching audience found in token: [https://stock.example]']);
});

test('OpenID Connect mode takes the ID token of an approved client only', async () => {
  const tokens = await requestTokens('ES256', await authorize('ES256'));
  assert.equal((await call('/portal/', tokens.id_token)).body['x-user'], 'alice');
  assert.equal((await call('/portal/', tokens.access_token)).status, 401);
  assert.equal((await call('/orders/items', tokens.id_token)).status, 401);
  assert.equal((await call('/portal/', (await requestTokens('RS256', await authorize('RS256'))).id_token)).status, 401);
});

test('a split token shows its claims to the upstream and not to the caller', async () => {
  const tokens = await requestTokens('ES256', await authorize('ES256'), gateway);
  assert.doesNotMatch(tokens.access_token, /\./);
  assert.equal(tokens.id_token, undefined);
  const { body } = await call('/hidden/', tokens.access_token);
  assert.equal(decodeJwt(body.authorization.replace('Bearer ', '')).sub, 'alice');
});

test('new keys are picked up with their first token, and the old ones end', async () => {
  const { access_token: old } = await requestTokens('RS256', { scope: 'orders:read' });
  assert.equal((await call('/orders/items', old)).status, 200);
  provider = await providerWithNewKeys();
  const { access_token: fresh } = await requestTokens('RS256', { scope: 'orders:read' });
  assert.deepEqual([(await call('/orders/items', fresh)).status, (await call('/orders/items', old)).status], [200, 403]);
});

async function listen(handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

function originOf(server) {
  return `http://127.0.0.1:${server.address().port}`;
}

/** Each client is named after the algorithm that its tokens are signed with. */
async function providerWithNewKeys() {
  const keys = await Promise.all(ALGORITHMS.map(async (alg) => {
    const { privateKey } = await generateKeyPair(alg, { extractable: true });
    return { ...(await exportJWK(privateKey)), alg, kid: randomUUID() };
  }));
  return new Provider(issuer, {
    jwks: { keys },
    enabledJWA: { idTokenSigningAlgValues: ALGORITHMS },
    clients: ALGORITHMS.map((alg) => ({
      client_id: alg,
      client_secret: SECRET,
      grant_types: ['authorization_code', 'client_credentials'],
      redirect_uris: [REDIRECT_URI],
      id_token_signed_response_alg: alg,
    })),
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
    ttl: { AccessToken: 300, ClientCredentials: 300, Grant: 300, IdToken: 300, Interaction: 300, Session: 300 },
    features: {
      clientCredentials: { enabled: true },
      devInteractions: { enabled: false },
      resourceIndicators: {
        enabled: true,
        defaultResource: () => AUDIENCE,
        useGrantedResource: () => true,
        getResourceServerInfo: (_context, _resource, client) =>
          ({ scope: 'orders:read other', accessTokenFormat: 'jwt', jwt: { sign: { alg: client.clientId } } }),
      },
    },
  });
}

async function signInAlice(request, response) {
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId: 'alice', clientId: params.client_id });
  grant.addOIDCScope('openid');
  grant.addResourceScope(AUDIENCE, 'orders:read');
  await provider.interactionFinished(request, response, { login: { accountId: 'alice' }, consent: { grantId: await grant.save() } });
}

/** Follows the redirects as a browser would, and gives the fields that redeem the code. */
async function authorize(clientId) {
  const query = new URLSearchParams({ client_id: clientId, response_type: 'code', scope: 'openid orders:read', redirect_uri: REDIRECT_URI });
  let [url, cookies] = [new URL(`${issuer}/auth?${query}`), []];
  while (url.origin === issuer) {
    const response = await fetch(url, { redirect: 'manual', headers: { cookie: cookies.join('; ') } });
    assert.equal(response.status, 303);
    cookies = [...response.headers.getSetCookie().map((line) => line.split(';')[0]), ...cookies];
    url = new URL(response.headers.get('location'), url);
  }
  return { grant_type: 'authorization_code', code: url.searchParams.get('code'), redirect_uri: REDIRECT_URI };
}

async function requestTokens(clientId, fields, origin = issuer) {
  const response = await fetch(`${origin}/token`, {
    method: 'POST',
    headers: { authorization: `Basic ${btoa(`${clientId}:${encodeURIComponent(SECRET)}`)}` },
    body: new URLSearchParams({ grant_type: 'client_credentials', ...fields }),
  });
  const tokens = await response.json();
  assert.equal(response.status, 200, JSON.stringify(tokens));
  return tokens;
}

async function call(path, token) {
  const response = await fetch(gateway + path, { headers: { authorization: `Bearer ${token}` } });
  return { status: response.status, body: await response.json() };
}

function jwtApi(id) {
  const jwt = {
    enabled: true,
    header: { enabled: true },
    jwksURIs: [{ url: `${issuer}/jwks` }],
    allowedIssuers: [issuer],
    allowedAudiences: [AUDIENCE],
    scopes: SCOPES,
  };
  const transformRequestHeaders = { enabled: true, add: [{ name: 'X-User', value: '$tyk_context.jwt_claims_sub' }] };
  return {
    openapi: '3.0.3',
    components: { securitySchemes: { jwt: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } } },
    security: [{ jwt: [] }],
    'x-tyk-api-gateway': {
      info: { id },
      upstream: { url: originOf(upstream) },
      server: { listenPath: { value: `/${id}/` }, authentication: { enabled: true, securitySchemes: { jwt } } },
      middleware: { global: { contextVariables: { enabled: true }, transformRequestHeaders } },
    },
  };
}

function openIdApi(id) {
  return {
    api_id: id,
    use_openid: true,
    openid_options: { providers: [{ issuer, client_ids: { [btoa('ES256')]: 'read' } }] },
    enable_context_vars: true,
    version_data: { not_versioned: true, versions: { Default: { global_headers: { 'X-User': '$tyk_context.jwt_claims_sub' } } } },
    proxy: { listen_path: `/${id}/`, target_url: originOf(upstream) },
  };
}
