// A sign-in of someone with many roles, beside one of someone with none.
import assert from 'node:assert/strict';
import { decodeJwt } from 'jose';
import { compare, listOf, measure } from '../load.js';
import { AUTHORIZATION, CLIENT, CODE_FORM, PASSWORD, Provider, cookieLine, encoded } from '../providers.js';
import { printRuns, speedRow } from '../report.js';
import { stopAll } from '../server.js';

/** @import { Contender, Plan } from '../load.js' */
/** @import { Row } from '../report.js' */

const ROLES = Array.from({ length: 200 }, (_, number) => `sample-role-${number}`);
const PEOPLE = 16;

/**
 * @param {Plan} plan
 * @returns {Promise<Row[]>}
 */
export async function roles(plan) {
  const rows = [];
  for (const alg of /** @type {const} */ (['RS256', 'ES256'])) {
    const [many, none] = await compare([await contender('200 roles', alg, ROLES), await contender('No role', alg, [])], plan);
    printRuns(`Code flow with roles, ${alg}`, [many, none]);
    await stopAll();
    rows.push(speedRow(`Code flow with 200 roles, ${alg}`, many, none, 0.8));
  }
  return rows;
}

/**
 * Half of the roles are given directly, a quarter by a group, and a quarter by another role.
 * @param {string} name
 * @param {'RS256' | 'ES256'} alg
 * @param {string[]} held
 * @returns {Promise<Contender>}
 */
async function contender(name, alg, held) {
  const usernames = Array.from({ length: PEOPLE }, (_, number) => `user-${number}`);
  const config = () => ({
    roles: ROLES.map((role, number) => ({ name: role, includes: number === 0 ? ROLES.slice(150) : [] })),
    groups: [{ name: 'staff', roles: held.slice(100, 150) }],
    users: usernames.map((username) => ({ username, password: PASSWORD, roles: held.slice(0, 100), claims: { groups: ['staff'] } })),
  });
  const client = { scope: `openid roles ${CLIENT.scope}`, default_scopes: 'roles' };
  const provider = await Provider.postern({ alg, format: 'jwt' }, { config, client });
  const issued = await provider.token({ ...CODE_FORM, code: (await provider.signIn(usernames[0])).code });
  for (const token of [issued.access_token, issued.id_token]) assert.deepEqual(new Set(/** @type {string[]} */ (decodeJwt(token).roles)), new Set(held));

  const browsers = [];
  for (const username of usernames) browsers.push((await provider.signIn(username)).cookies);
  const list = listOf(browsers.map((cookies) => [provider.authorizationPath, cookieLine(cookies)]));
  const more = [AUTHORIZATION, `${encoded(CODE_FORM)}&code=`];
  const url = provider.metadata.token_endpoint;
  return { name, run: (seconds) => measure(provider.server, { mode: 'code', url, list, expected: '"refresh_token":"', more }, seconds) };
}
