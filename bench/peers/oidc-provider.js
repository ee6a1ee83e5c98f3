// oidc-provider, in memory, set up to issue the same tokens as Postern. tokens.js starts it.
import { exportJWK, generateKeyPair } from 'jose';
import Provider from 'oidc-provider';

/** @type {{ issuer: string, alg: 'ES256' | 'RS256', client: { id: string, secret: string, scope: string, audience: string } }} */
const { issuer, alg, client } = JSON.parse(process.env.SETTINGS ?? '');
const { privateKey } = await generateKeyPair(alg, { extractable: true });

const provider = new Provider(issuer, {
  jwks: { keys: [{ ...(await exportJWK(privateKey)), alg }] },
  clients: [{
    client_id: client.id,
    client_secret: client.secret,
    grant_types: ['client_credentials'],
    response_types: [],
    id_token_signed_response_alg: alg,
  }],
  ttl: { ClientCredentials: 300 },
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => client.audience,
      getResourceServerInfo: () => ({ scope: client.scope, accessTokenFormat: 'jwt', jwt: { sign: { alg } } }),
    },
  },
});

const { hostname, port } = new URL(issuer);
provider.listen(Number(port), hostname);
