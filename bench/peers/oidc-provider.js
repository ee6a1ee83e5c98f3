// oidc-provider, in memory, set up to issue the same tokens as Postern. providers.js starts it.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';

/** @type {import('../providers.js').Tokens & { issuer: string, client: typeof import('../providers.js').CLIENT }} */
const { issuer, alg, format, client } = JSON.parse(process.env.SETTINGS ?? '');
const { privateKey } = await generateKeyPair(alg, { extractable: true });

const provider = new Provider(issuer, {
  jwks: { keys: [{ ...(await exportJWK(privateKey)), alg }] },
  clients: [{
    client_id: client.id,
    client_secret: client.secret,
    grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
    redirect_uris: [client.callback],
    id_token_signed_response_alg: alg,
  }],
  ttl: { AccessToken: 300, ClientCredentials: 300, IdToken: 300, Grant: 3600, Interaction: 600, RefreshToken: 3600, Session: 3600 },
  findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    introspection: { enabled: true, allowedPolicy: () => true },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => client.audience,
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: client.scope, accessTokenFormat: format, jwt: { sign: { alg } } }),
    },
  },
});

/**
 * It has no pages of its own, and signing in is not measured, so whoever comes is a new person who consents.
 * @type {import('node:http').RequestListener}
 */
async function signIn(request, response) {
  const accountId = randomUUID();
  const grant = new provider.Grant({ accountId, clientId: client.id });
  grant.addOIDCScope('openid');
  grant.addResourceScope(client.audience, client.scope);
  await provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

const [serve, { hostname, port }] = [provider.callback(), new URL(issuer)];
createServer((request, response) => (request.url?.startsWith('/interaction/') ? signIn : serve)(request, response)).listen(Number(port), hostname);
