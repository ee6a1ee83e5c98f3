// A realm with its own client scopes, and every built-in kind of mapper that needs no further feature.
import { INTROSPECTS, client, mapper, person, scope, serviceAccount } from '../support/builders.mjs';

const attribute = (name, claim, more, places) => mapper('usermodel-attribute', { 'user.attribute': name, 'claim.name': claim, 'jsonType.label': 'String', ...more }, places);
const property = (name, claim, type = 'String') => mapper('usermodel-property', { 'user.attribute': name, 'claim.name': claim, 'jsonType.label': type });
const fixed = (claim, value, type = 'String', places = undefined) => mapper('hardcoded-claim', { 'claim.name': claim, 'claim.value': value, 'jsonType.label': type }, places);
const note = (name, claim, type = 'String') => mapper('usersessionmodel-note', { 'user.session.note': name, 'claim.name': claim, 'jsonType.label': type }, ['id', 'access', 'introspection']);
const roles = (kind, claim, more, places) => mapper(`usermodel-${kind}-role`, { 'claim.name': claim, multivalued: 'true', 'jsonType.label': 'String', ...more }, places);
const app = (clientId, protocolMappers, fields) => client(clientId, { defaultClientScopes: ['basic'], optionalClientScopes: [], attributes: INTROSPECTS, protocolMappers, ...fields });
const FOR_APIS = ['access', 'introspection'];

export const realm = {
  realm: 'mappers',
  enabled: true,
  roles: {
    realm: [{ name: 'reader' }, { name: 'auditor' }, { name: 'guest' }],
    client: { 'api.v2': [{ name: 'write' }, { name: 'delete' }], roles: [{ name: 'local' }] },
  },
  groups: [
    { name: 'north', attributes: { region: ['north'], sites: ['Leeds'] }, subGroups: [{ name: 'sales', attributes: { sites: ['York', 'Hull'] } }] },
  ],
  clientScopes: [
    scope('basic', [mapper('sub', {}, FOR_APIS), note('AUTH_TIME', 'auth_time', 'long')], { 'include.in.token.scope': 'false' }),
    scope('profile', [mapper('full-name'), property('username', 'preferred_username'), attribute('department', 'department', {}, ['userinfo'])]),
    scope('email', [property('email', 'mail'), property('emailVerified', 'email_verified', 'boolean')]),
    scope('roles', [
      roles('realm', 'realm_access.roles', {}, FOR_APIS), roles('client', 'resource_access.${client_id}.roles', {}, FOR_APIS), mapper('audience-resolve', {}, FOR_APIS),
    ], { 'include.in.token.scope': 'false' }),
    scope('audit', [fixed('audit', 'true', 'boolean')]),
    scope('quiet', [fixed('quiet', 'yes')], { 'include.in.token.scope': 'false' }),
  ],
  scopeMappings: [{ clientScope: 'audit', roles: ['auditor'] }],
  clients: [
    app('attributes', [
      attribute('department', 'org.unit.name'), attribute('department', 'https://example\\.com/department'),
      attribute('level', 'org.level', { 'jsonType.label': 'int' }), attribute('level', 'level_as_long', { 'jsonType.label': 'long' }),
      attribute('remote', 'remote', { 'jsonType.label': 'boolean' }), attribute('settings', 'settings', { 'jsonType.label': 'JSON' }),
      attribute('sites', 'own_sites', { multivalued: 'true' }), attribute('department', 'departments', { multivalued: 'true' }),
      attribute('sites', 'all_sites', { multivalued: 'true', 'aggregate.attrs': 'true' }), attribute('region', 'region'),
      attribute('firstName', 'first'), attribute('username', 'login'), attribute('acr', 'stated_level'),
      property('id', 'user_id'), property('lastName', 'surname'), mapper('address'),
    ]),
    app('places', ['id', 'access', 'userinfo', 'introspection'].map((place) => fixed(`only_${place}`, place, 'String', [place]))),
    app('values', [
      fixed('tier', 'gold'), fixed('limits.calls', '100', 'int'), fixed('limits.strict', 'true', 'boolean'), fixed('document', '{"a":[1,2]}', 'JSON'),
      mapper('audience', { 'included.client.audience': 'api.v2' }, FOR_APIS), mapper('audience', { 'included.custom.audience': 'https://api.example' }, ['id', ...FOR_APIS]),
      mapper('allowed-origins', {}, FOR_APIS), mapper('acr', {}, ['id', ...FOR_APIS]),
    ], { webOrigins: ['+', 'https://other.example'] }),
    app('groups', [
      mapper('group-membership', { 'claim.name': 'groups', 'full.path': 'false' }), mapper('group-membership', { 'claim.name': 'member.of', 'full.path': 'true' }),
    ]),
    app('roles', [
      roles('realm', 'authorities', { 'usermodel.realmRoleMapping.rolePrefix': 'ROLE_' }),
      roles('client', 'authorities', { 'usermodel.clientRoleMapping.clientId': 'api.v2', 'usermodel.clientRoleMapping.rolePrefix': 'API_' }),
      roles('client', 'of_clients'),
    ]),
    app('renamed', [
      mapper('hardcoded-role', { role: 'guest' }), mapper('hardcoded-role', { role: 'roles.local' }), mapper('role-name', { role: 'reader', 'new.role.name': 'viewer' }),
    ], { defaultClientScopes: ['basic', 'roles'] }),
    app('scopes', [], { defaultClientScopes: ['basic', 'profile', 'roles'], optionalClientScopes: ['email', 'audit', 'quiet'], fullScopeAllowed: false }),
    app('service', [note('client_id', 'client_id'), note('clientAddress', 'clientAddress'), attribute('department', 'department'), mapper('group-membership', { 'claim.name': 'groups', 'full.path': 'true' })], {
      standardFlowEnabled: false, serviceAccountsEnabled: true, defaultClientScopes: ['basic', 'profile', 'roles'], optionalClientScopes: ['audit'],
    }),
    app('api.v2', [], { bearerOnly: true }),
  ],
  users: [
    person('grace', {
      firstName: 'Grace', lastName: 'Example', email: 'grace@example.com',
      attributes: { department: ['Research'], level: ['7'], remote: ['true'], settings: ['{"theme":"dark"}'], sites: ['Bath', 'York'], acr: ['high'], country: ['GB'] },
      groups: ['/north/sales'],
      realmRoles: ['reader', 'auditor'],
      clientRoles: { 'api.v2': ['write'], roles: ['local'] },
    }),
    person('plain', { lastName: 'Example' }),
    serviceAccount('service', { attributes: { department: ['Robots'] }, groups: ['/north'], clientRoles: { 'api.v2': ['delete'] } }),
  ],
};
