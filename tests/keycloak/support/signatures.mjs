// Signs DPoP proofs, and verifies tokens as an app would.
import { constants, createHash, createPublicKey, generateKeyPairSync, randomUUID, sign, verify } from 'node:crypto';
import { headerOf } from './claims.mjs';

const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const { crv, kty, x, y } = publicKey.export({ format: 'jwk' });
const encoded = (json) => Buffer.from(JSON.stringify(json)).toString('base64url');

export const sha256 = (text) => createHash('sha256').update(text).digest('base64url');
/** RFC 7638. */
export const PROOF_KEY_THUMBPRINT = sha256(JSON.stringify({ crv, kty, x, y }));

export function proof(htm, htu, token) {
  const claims = { htm, htu, jti: randomUUID(), iat: Math.floor(Date.now() / 1000), ath: token && sha256(token) };
  const signed = `${encoded({ alg: 'ES256', typ: 'dpop+jwt', jwk: { crv, kty, x, y } })}.${encoded(claims)}`;
  return `${signed}.${sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url')}`;
}

export function verifies(token, keys) {
  const { alg, kid } = headerOf(token);
  const jwk = keys.find((key) => key.kid === kid);
  if (!jwk) return false;
  const padding = alg.startsWith('PS') ? constants.RSA_PKCS1_PSS_PADDING : undefined;
  const key = { key: createPublicKey({ key: jwk, format: 'jwk' }), dsaEncoding: 'ieee-p1363', padding };
  const end = token.lastIndexOf('.');
  return verify(alg === 'EdDSA' ? null : `sha${alg.slice(2)}`, Buffer.from(token.slice(0, end)), key, Buffer.from(token.slice(end + 1), 'base64url'));
}
