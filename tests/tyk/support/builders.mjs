// What case files build their definitions, policies and requests from. An API `id` listens at /id/ and leads to the upstream `main`.
import { HMAC_SECRET } from './tokens.mjs';
import { merge } from './values.mjs';

export { certificate } from './certificates.mjs';
export { merge };

export const ORG = 'acme';
export const CONTROL_SECRET = 'the-control-secret-of-both-gateways';
/** Marks an OAS document as that of an MCP API. JSON leaves it out. */
export const IS_MCP = Symbol('is MCP');

export const base64 = (text) => Buffer.from(text).toString('base64');

/** A keyless Classic definition, with `parts` merged over it. */
export function classic(id, ...parts) {
  return merge({
    api_id: id,
    name: id,
    org_id: ORG,
    active: true,
    use_keyless: true,
    proxy: { listen_path: `/${id}/`, target_url: 'http://{{main}}', strip_listen_path: true },
    version_data: { not_versioned: true, versions: { Default: { name: 'Default' } } },
  }, ...parts);
}

/** Parts for `classic`. */
export const version = (fields) => ({ version_data: { versions: { Default: fields } } });
export const extendedPaths = (paths) => version({ use_extended_paths: true, extended_paths: paths });
export const classicJwt = (...policies) => ({
  use_keyless: false,
  enable_jwt: true,
  jwt_signing_method: 'hmac',
  jwt_source: base64(HMAC_SECRET),
  jwt_default_policies: policies,
});

/** A keyless OAS document, with `parts` merged over it. */
export function oas(id, ...parts) {
  return merge({ openapi: '3.0.3', info: { title: id, version: '1' }, paths: {} }, extension({
    info: { id, name: id, orgId: ORG, state: { active: true } },
    upstream: { url: 'http://{{main}}' },
    server: { listenPath: { value: `/${id}/`, strip: true } },
  }), ...parts);
}

export const mcp = (id, ...parts) => ({ ...oas(id, ...parts), [IS_MCP]: true });

/** Parts for `oas` and `mcp`. */
export const extension = (fields) => ({ 'x-tyk-api-gateway': fields });

export function operation(method, path, middleware, description = {}) {
  const operationId = `${method}${path}`.replaceAll(/\W/g, '_');
  const parameters = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: 'path', required: true, schema: { type: 'string' } }));
  const described = { operationId, responses: { 200: { description: 'Done' } }, ...description };
  return {
    paths: { [path]: { parameters, [method.toLowerCase()]: described } },
    ...extension({ middleware: { operations: { [operationId]: middleware } } }),
  };
}

export function oasJwt(fields) {
  const jwt = { enabled: true, header: { enabled: true, name: 'Authorization' }, signingMethod: 'hmac', source: base64(HMAC_SECRET), ...fields };
  return {
    components: { securitySchemes: { jwt: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } } },
    security: [{ jwt: [] }],
    ...extension({ server: { authentication: { enabled: true, securitySchemes: { jwt } } } }),
  };
}

/** `access_rights` from a list of API ids, or from further fields of each right by API id. */
export function rights(apis) {
  const entries = Array.isArray(apis) ? apis.map((id) => [id, {}]) : Object.entries(apis);
  return Object.fromEntries(entries.map(([id, fields]) => [id, { api_id: id, api_name: id, versions: ['Default'], ...fields }]));
}

/** A policy without limits, unless `fields` sets some. `apis` is as for `rights`. */
export function policy(id, apis, fields) {
  return { id, org_id: ORG, active: true, rate: -1, per: -1, quota_max: -1, access_rights: rights(apis), ...fields };
}

/** A request to the control API. */
export const control = (method, path, fields) => merge({ method, path, headers: { 'x-tyk-authorization': CONTROL_SECRET } }, fields);

export const times = (count, request) => Array(count).fill(request);

/** A departure in which Postern refuses the request. */
export const refuses = (status, error, reason) => ({ reason, status, body: { error }, calls: [] });
