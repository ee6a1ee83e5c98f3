// Makes the parts of a realm, as Keycloak's import takes them.
import { createHash } from 'node:crypto';

export const PASSWORD = 'correct horse battery staple';
export const SECRET = 'the one secret of every client in this comparison';
export const CREDENTIALS = [{ type: 'password', value: PASSWORD }];
/** Without it, Keycloak calls a client's own token inactive unless the client is in its audience. */
export const INTROSPECTS = { 'allow.token.introspection.without.audience.check': 'true' };

/** Fixed, so that a recording's subjects hold in a later run. */
const idOf = (name) => createHash('sha256').update(name).digest('hex').replace(/(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');

export const person = (username, fields) => ({ id: idOf(username), username, enabled: true, credentials: CREDENTIALS, ...fields });

export function serviceAccount(clientId, fields) {
  return { id: idOf(clientId), username: `service-account-${clientId}`, enabled: true, serviceAccountClientId: clientId, ...fields };
}

export function client(clientId, fields = {}) {
  return { clientId, enabled: true, protocol: 'openid-connect', ...(!fields.publicClient && { secret: SECRET }), redirectUris: [`https://${clientId}.example/callback`], ...fields };
}

const PLACES = { id: 'id.token.claim', access: 'access.token.claim', userinfo: 'userinfo.token.claim', introspection: 'introspection.token.claim' };

/** `kind` is the middle of Keycloak's name for it. */
export function mapper(kind, config = {}, places = Object.keys(PLACES)) {
  const flags = Object.entries(PLACES).map(([place, key]) => [key, String(places.includes(place))]);
  const all = { ...Object.fromEntries(flags), ...config };
  return { name: `${kind} ${idOf(JSON.stringify(all)).slice(0, 8)}`, protocol: 'openid-connect', protocolMapper: `oidc-${kind}-mapper`, config: all };
}

export const scope = (name, protocolMappers, attributes) => ({ name, protocol: 'openid-connect', protocolMappers, attributes });
