// What a file costs to read at one size and at ten times that size, and files that must be refused.
import assert from 'node:assert/strict';
import { stringify } from 'smol-toml';
import { folderWith } from '../machine.js';
import { runCommand } from './capped.js';
import { api, members, mock, scopes, times } from './fixtures.js';
import { printGrowth, printHead, printRow, rounded } from './table.js';

/** @import { Cost } from './table.js' */
/** @typedef {ReturnType<typeof runCommand>} Run */

const json = JSON.stringify;

/** @returns {Promise<void>} */
export async function files() {
  await printGrowth('`postern check`', [
    ['APIs in one file, each with a policy and a JWK set', 500, (size) => taken(check({
      'apps/all.json': json(times(size, (index) => api(`a${index}`, { jwt_source: `${mock.origin}/${index}`, jwt_default_policies: [`p${index}`] }))),
      'policies.json': json(members(size, (index) => [`p${index}`, { access_rights: { [`a${index}`]: {} } }])),
    }))],
    ['APIs that differ only by domain', 500, (size) => taken(check({
      'apps/all.json': json(times(size, (index) => api('a', { api_id: `a${index}`, domain: `a${index}.example` }))),
    }))],
    ['Pairs of Classic and OAS files', 200, (size) => taken(check({
      ...members(size, (index) => [`apps/a${index}.json`, json({ api_id: `a${index}`, is_oas: true })]),
      ...members(size, (index) => [`apps/a${index}-oas.json`, json(oas(`a${index}`, 0))]),
    }))],
    ['Operations of one API', 500, (size) => taken(check({ 'apps/a.json': json(oas('a', size)) }))],
    ['Unknown fields of one API', 1000, (size) => taken(check({ 'apps/a.json': json(api('a', members(size, (index) => [`f${index}`, 1]))) }))],
    ['APIs in YAML that share an anchor', 200, (size) => taken(check({
      'apps/all.yaml': times(size, (index) => `- {api_id: a${index}, use_keyless: true, proxy: {listen_path: /${index}/, target_url: ${index ? '*url' : `&url "${mock.origin}"`}}}\n`).join(''),
    }))],
    ["A client's scope values", 2000, (size) => taken(runCommand(['check'], folderWith({
      'postern.toml': stringify({ clients: [{ client_id: 'a', client_secret: 'a'.repeat(64), grant_types: ['client_credentials'], scope: scopes(size) }] }),
    })))],
  ]);
  await printGrowth('`postern user import --dry-run`', [
    ['Rows of CSV', 5000, (size) => taken(dryImport(`username,email,groups\n${times(size, (index) => `u${index},u${index}@example.com,staff; dev\n`).join('')}`))],
    ['Columns of CSV', 2000, (size) => taken(dryImport(`username,${times(size, (index) => `claims.c${index}`)}\nada,${times(size, (index) => `"a\n${index}"`)}\n`))],
    ['Users in JSON', 5000, (size) => taken(dryImport(json(times(size, (index) => ({ username: `u${index}`, groups: ['staff'] })))))],
    ['Fields of one user in JSON', 2000, (size) => taken(dryImport(json({ username: 'ada', ...members(size, (index) => [`claims.c${index}`, 1]) })))],
    ['Keycloak users, each with a group and a role', 1000, (size) => taken(dryImport(json({
      realm: 'acme',
      groups: times(size, (index) => ({ name: `g${index}`, realmRoles: [`r${index}`] })),
      users: times(size, (index) => ({ id: `${index}`, username: `u${index}`, groups: [`/g${index}`] })),
    })))],
  ]);

  printHead(['File', 'The refusal says'], ['CPU, ms', 'Peak, MB']);
  const laughs = times(9, (level) => `a${level + 1}: &a${level + 1} [${times(10, () => `*a${level}`)}]\n`);
  await refused('YAML aliases for a billion values', 'too large or too deep', () => check({ 'apps/a.yaml': `a0: &a0 x\n${laughs.join('')}` }));
  await refused('YAML aliases for 10 GB of text', 'too large or too deep', () => check({ 'apps/a.yaml': `[&a ${'x'.repeat(1e6)}${', *a'.repeat(1e4)}]` }));
  await refused('A definition nested a million deep', 'recursion limit exceeded', () => check({ 'apps/a.json': '['.repeat(1e6) }));
  await refused('An import nested a million deep', 'recursion limit exceeded', () => dryImport('['.repeat(1e6)));
  await refused('A pattern of a billion repetitions', 'exceeds size limit', () => check({
    'apps/a.json': json(api('a', { version_data: { versions: { v1: { paths: { black_list: ['((a{1000}){1000}){1000}'] } } } } })),
  }));
}

/** @type {(content: Record<string, string>) => Run} */
const check = (content) => runCommand(['check'], folderWith({ 'postern.toml': '[gateway]', ...content }));

/**
 * @param {string} people
 * @returns {Run}
 */
function dryImport(people) {
  const folder = folderWith({ 'postern.toml': '', people });
  // Making the database is not part of the cost.
  runCommand(['user', 'list'], folder);
  return runCommand(['user', 'import', 'people', '--dry-run'], folder);
}

/** @type {(run: Run) => Promise<Cost>} */
async function taken({ status, output, ms, mb }) {
  assert.ok(status === 0, `status ${status}: ${output}`);
  return { ms, mb };
}

/** @type {(name: string, words: string, run: () => Run) => Promise<void>} */
const refused = (name, words, run) => printRow(name, async () => {
  const { status, output, ms, mb } = run();
  assert.ok(status === 1 && output.includes(words), `status ${status}: ${output}`);
  return [words, rounded(ms), mb.toFixed(0)];
});

/**
 * @param {string} id
 * @param {number} operations
 * @returns {object}
 */
function oas(id, operations) {
  return {
    openapi: '3.0.3',
    paths: members(operations, (index) => [`/o${index}`, { get: { operationId: `o${index}` } }]),
    'x-tyk-api-gateway': {
      info: { id, state: { active: true } },
      upstream: { url: mock.origin },
      server: { listenPath: { value: `/${id}/` } },
      middleware: { operations: members(operations, (index) => [`o${index}`, { allow: { enabled: true } }]) },
    },
  };
}
