// Prepares someone else's realm file, so that none of its addresses is contacted and its people can sign in.
import fs from 'node:fs';
import path from 'node:path';
import { CREDENTIALS, INTROSPECTS, SECRET } from './builders.mjs';

/** Browsers are sent to these, and neither server ever calls them. */
const FOR_BROWSERS = ['redirectUris', 'webOrigins', 'rootUrl', 'baseUrl', 'post.logout.redirect.uris'];
/** The discard port. */
const NOWHERE = '127.0.0.1:9';
/** Several realms share one database. */
const IDS = ['id', '_id', 'containerId', 'internalId', 'federationLink'];
/** These need outside servers, scripts, themes or extensions, or would stop a person at a further page. */
const LEFT_OUT = new RegExp(`^(${[
  'components', 'userFederation.*', 'smtpServer', 'authenticat(ionFlow.*|orConfig)', '.*Flow', '.*FlowAlias', 'requiredActions', 'authorization.*',
  '.*Theme', 'login_theme', 'eventsListeners', 'passwordPolicy', 'verifyEmail', 'adminUrl', 'frontendUrl', 'client(Policies|Profiles)', 'organizations.*',
  'privateKey', 'publicKey',
].join('|')})$`);
const MOST_PEOPLE = 3;

function replaced(value, key, hosts) {
  if (Array.isArray(value)) return value.map((item) => replaced(item, key, hosts));
  if (typeof value === 'object' && value !== null) {
    const kept = Object.entries(value).filter(([name]) => !IDS.includes(name) && !LEFT_OUT.test(name));
    return Object.fromEntries(kept.map(([name, item]) => [name, replaced(item, name, hosts)]));
  }
  if (typeof value !== 'string') return value;
  const resolved = value.replaceAll(/\$\{(?:env\.)?([A-Z][A-Z\d_]*)(?::([^}]*))?\}/g, (whole, name, fallback) => fallback ?? (/URL|ORIGIN/.test(name) ? 'https://' : '') + name.toLowerCase().replaceAll('_', '-'));
  return resolved.replaceAll(/(?<=\b(?:https?|ldaps?):\/\/)([^/\s"#:*]+)(:\d+)?/g, (whole, host, port = '') => {
    if (!FOR_BROWSERS.includes(key)) return NOWHERE;
    if (!hosts.has(host)) hosts.set(host, `host-${hosts.size}.invalid`);
    return hosts.get(host) + port;
  });
}

/** Has every role and group, since many files come without users. */
function everybody({ roles = {}, groups = [] }) {
  const names = (list = []) => list.map(({ name }) => name);
  const paths = (list, above) => list.flatMap(({ name, subGroups = [] }) => [`${above}/${name}`, ...paths(subGroups, `${above}/${name}`)]);
  return {
    username: 'everybody', enabled: true, firstName: 'Sample', lastName: 'Account', email: 'everybody@example.com',
    realmRoles: names(roles.realm),
    clientRoles: Object.fromEntries(Object.entries(roles.client ?? {}).map(([client, list]) => [client, names(list)])),
    groups: paths(groups, ''),
  };
}

/** The file has no client's private key, and seldom its secret. */
const withSecret = (client) => ({ ...client, clientAuthenticatorType: 'client-secret', secret: SECRET, attributes: { ...client.attributes, ...INTROSPECTS } });

export function outsideRealm(file, number) {
  const [whole] = [JSON.parse(fs.readFileSync(file, 'utf8'))].flat();
  const realm = replaced(whole, '', new Map([['localhost', 'localhost'], ['127.0.0.1', '127.0.0.1']]));
  const { users = [], clients = [] } = realm;
  const people = [...users.filter((user) => !user.serviceAccountClientId).slice(0, MOST_PEOPLE), everybody(realm)];
  return {
    name: path.basename(file),
    realm: {
      ...realm,
      realm: `outside-${number}`,
      enabled: true,
      sslRequired: 'none',
      users: [...people.map((user) => ({ ...user, totp: false, credentials: CREDENTIALS })), ...users.filter((user) => user.serviceAccountClientId)],
      clients: clients.map((client) => (client.publicClient ? client : withSecret(client))),
    },
  };
}
