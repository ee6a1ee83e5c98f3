// Starts `postern gateway` with a suite's definitions.
import { CONTROL_SECRET, IS_MCP } from './builders.mjs';
import { isObject, merge } from './values.mjs';

const DEFAULTS = { apis: 'apps', policies: 'policies.json', secret: CONTROL_SECRET, semantics: 'tyk-gateway', access_log: 'off' };

function tomlValue(value) {
  if (Array.isArray(value)) return `[${value.map(tomlValue).join(', ')}]`;
  return isObject(value) ? `{ ${tomlEntries(value).join(', ')} }` : JSON.stringify(value);
}

function tomlEntries(table) {
  return Object.keys(table).filter((key) => table[key] !== undefined).map((key) => `${JSON.stringify(key)} = ${tomlValue(table[key])}`);
}

/** An OAS document stands alone, but only a Classic half can say that an API is an MCP server's. */
function filesOf(api) {
  if (!api.openapi) return { [`${api.api_id}.json`]: api };
  const { id, orgId } = api['x-tyk-api-gateway'].info;
  if (!api[IS_MCP]) return { [`${id}.json`]: api };
  const half = { api_id: id, org_id: orgId, active: true, is_oas: true, application_protocol: 'mcp', json_rpc_version: '2.0' };
  return { [`${id}.json`]: half, [`${id}-mcp.json`]: api };
}

/** `pairs` are files that Tyk wrote. They replace those of the same names. */
export async function startPostern(suite, site, pairs) {
  const files = Object.assign({}, ...suite.apis.map(filesOf), pairs);
  for (const [name, content] of Object.entries(files)) site.write(`apps/${name}`, content);

  const tls = suite.tls && { tls: { cert_file: suite.tls.certFile, key_file: suite.tls.keyFile } };
  const config = merge({ gateway: merge(DEFAULTS, tls, suite.settings) }, suite.postern, { gateway: { listen: '{{gateway}}' } });
  site.write('postern.toml', tomlEntries(config).join('\n'));
  await site.runGateway(process.env.POSTERN_BIN, ['gateway', '--config', 'postern.toml'], suite.env);
}
