// Introspection and discovery, beside oidc-provider, which introspects only opaque tokens.
import assert from 'node:assert/strict';
import { compare, listOf, loaded } from '../load.js';
import { AUTHORIZATION, Provider, SERVICE_FORM, encoded } from '../providers.js';
import { printRuns, speedRow } from '../report.js';
import { stopAll } from '../server.js';

/** @import { Contender, Plan } from '../load.js' */
/** @import { Row } from '../report.js' */

/** As many as oidc-provider's store is sure to keep. */
const TOKENS = 500;
const DISCOVERY = '/.well-known/openid-configuration';

/**
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function reads(plan) {
  const providers = [await Provider.postern({ alg: 'ES256', format: 'opaque' }), await Provider.peer({ alg: 'ES256', format: 'opaque' })];
  const [own, peer] = await compare(await Promise.all(providers.map(introspecting)), plan);
  printRuns('Introspection', [own, peer]);
  const list = listOf([[DISCOVERY]]);
  const discovering = providers.map(({ name, server, metadata }) => loaded(name, server, { mode: 'cycle', url: metadata.issuer, list, expected: '"jwks_uri"' }));
  const [ownDocument, peersDocument] = await compare(discovering, plan);
  printRuns('Discovery', [ownDocument, peersDocument]);
  await stopAll();
  return [speedRow('Introspection', own, peer, 3), speedRow('Discovery', ownDocument, peersDocument, 8)];
}

/**
 * @param {Provider} provider
 * @returns {Promise<Contender>}
 */
async function introspecting(provider) {
  const unknown = await provider.post('introspection_endpoint', { token: 'x'.repeat(43) });
  assert.deepEqual(await unknown.json(), { active: false });
  const [url, lines] = [provider.metadata.introspection_endpoint, /** @type {string[][]} */ ([])];
  while (lines.length < TOKENS) {
    lines.push([new URL(url).pathname, AUTHORIZATION, encoded({ token: (await provider.token(SERVICE_FORM)).access_token })]);
  }
  return loaded(provider.name, provider.server, { mode: 'cycle', url, list: listOf(lines), expected: '"active":true' });
}
