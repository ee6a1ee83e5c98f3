// Puts claims into a form in which two runs can be compared.

const TIMES = ['iat', 'auth_time', 'nbf', 'AUTH_TIME'];
const RANDOM = ['jti', 'at_hash', 'c_hash', 'access_token', 'id_token', 'refresh_token', 'grant_id', 's_hash'];
const SESSIONS = ['sid', 'session_state'];
const DURATIONS = ['expires_in', 'refresh_expires_in'];

/** Keycloak reads its clock several times for one answer, and shortens some lifetimes by the session's age. */
const rounded = (seconds) => (seconds > 3600 ? Math.round(seconds / 600) * 600 : Math.round(seconds / 30) * 30);

/** Keycloak keeps roles, groups and audiences in sets, whose order is chance. */
function sorted(value) {
  if (Array.isArray(value)) return value.map(sorted).sort((one, other) => (JSON.stringify(one) < JSON.stringify(other) ? -1 : 1));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.keys(value).sort().map((name) => [name, sorted(value[name])]));
}

/** `session` is the id that every mention of the session must have, and `key` is the thumbprint of our DPoP key. */
export function comparable(claims, { origin, session, key }) {
  const plain = (name, value) => {
    if (TIMES.includes(name) && Number.isInteger(value) && value > 0) return '{time}';
    if (RANDOM.includes(name) && typeof value === 'string') return '{random}';
    if (SESSIONS.includes(name) && typeof value === 'string') return value === session ? '{session}' : '{another session}';
    if (DURATIONS.includes(name)) return rounded(Number(value));
    if (name === 'exp') return `{iat + ${rounded(value - claims.iat)}}`;
    return name === 'scope' ? value.split(' ').sort().join(' ') : value;
  };
  const all = Object.fromEntries(Object.entries(claims).map(([name, value]) => [name, plain(name, value)]));
  return sorted(JSON.parse(JSON.stringify(all).replaceAll(origin, '{origin}').replaceAll(key, '{key}')));
}

const decoded = (part) => JSON.parse(Buffer.from(part, 'base64url'));
export const headerOf = (jwt) => decoded(jwt.split('.')[0]);
export const claimsOf = (jwt) => decoded(jwt.split('.')[1]);
