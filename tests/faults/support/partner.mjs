// Another organisation's issuer: a JWK set and a discovery document on a host that can misbehave.
import { randomUUID } from 'node:crypto';
import { SignJWT, exportJWK, generateKeyPair } from 'jose';

export const answerJson = (response, value) => response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(value));

export class Partner {
  requests = 0;
  /** While set, it handles every request instead. */
  fault = null;
  /** Further handlers, by path. */
  routes = {};

  static async start(lab) {
    const partner = new Partner();
    const { publicKey, privateKey } = await generateKeyPair('ES256');
    const { origin } = await lab.serve((request, response) => {
      partner.requests++;
      (partner.fault ?? partner.routes[request.url])(request, response);
    });
    const keys = [{ ...await exportJWK(publicKey), kid: 'partner', alg: 'ES256' }];
    const metadata = {
      issuer: origin,
      jwks_uri: `${origin}/jwks`,
      authorization_endpoint: `${origin}/authorize`,
      token_endpoint: `${origin}/token`,
      response_types_supported: ['code'],
    };
    partner.routes['/jwks'] = (_, response) => answerJson(response, { keys });
    partner.routes['/.well-known/openid-configuration'] = (_, response) => answerJson(response, metadata);
    return Object.assign(partner, { origin, privateKey });
  }

  /** The API `partner`, which takes this issuer's tokens. */
  addApiTo(site) {
    site.addApi('partner', { jwt_source: `${this.origin}/jwks` });
  }

  token(claims, kid = 'partner') {
    const token = new SignJWT({ iss: this.origin, sub: 'carol', jti: randomUUID(), ...claims });
    return token.setProtectedHeader({ alg: 'ES256', kid }).setIssuedAt().setExpirationTime('3h').sign(this.privateKey);
  }
}
