// Signs JWTs, with a secret or with the mock issuer's key.
import { createHmac, generateKeyPairSync, sign } from 'node:crypto';

export const HMAC_SECRET = 'a secret that both gateways know.';

const KEY_ID = 'k1';
const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
export const JWK_SET = { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: KEY_ID, alg: 'RS256', use: 'sig' }] };

const SIGNERS = {
  HS256: (input, secret) => createHmac('sha256', secret).update(input).digest('base64url'),
  RS256: (input) => sign('sha256', Buffer.from(input), privateKey).toString('base64url'),
  none: () => '',
};

/** `exp`, `nbf` and `iat` are given in seconds from now. */
export function mint(claims, { alg = 'HS256', header, secret = HMAC_SECRET } = {}) {
  const payload = { ...claims };
  for (const name of ['exp', 'nbf', 'iat']) {
    if (typeof payload[name] === 'number') payload[name] += Math.floor(Date.now() / 1000);
  }
  const parts = [{ alg, ...(alg === 'RS256' && { kid: KEY_ID }), ...header }, payload];
  const input = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${input}.${SIGNERS[alg](input, secret)}`;
}
