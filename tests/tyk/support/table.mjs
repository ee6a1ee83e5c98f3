// Reads a JSON table of cases as a suite, and tells where Tyk does not do what the table expects.
import fs from 'node:fs';
import { IN_TABLE } from '../departures.mjs';
import { suiteOf } from './suites.mjs';
import { mapText } from './values.mjs';

/** The secret behind the HS256 tokens of every such table. */
const SECRET = '0123456789abcdef'.repeat(2);
const VARIABLES = { UPSTREAM: 'http://{{main}}', ISSUER: 'http://{{issuer}}', JWKS_URL: 'http://{{issuer}}/jwks', JWKS_URL_B64: '{{jwks64}}' };

function requestOf(row, number, departure) {
  const { exp_in: exp, nbf_in: nbf, iat_in: iat, ...claims } = row.claims;
  const [place, name] = row.send.split(':');
  return {
    name: `request ${number}`,
    method: row.method,
    path: place === 'query' ? `${row.path}${row.path.includes('?') ? '&' : '?'}${name}={{token}}` : row.path,
    headers: { ...row.request_headers, ...(place === 'cookie' && { cookie: `${name}={{token}}` }) },
    token: place === 'none' ? undefined : { sub: undefined, exp, nbf, iat, ...claims },
    signing: { alg: row.alg, header: row.header, secret: SECRET },
    departure,
  };
}

export function tableSuite(file, words) {
  const table = mapText(JSON.parse(fs.readFileSync(file, 'utf8')), (text) => text.replaceAll(/\$\{(\w+)\}/g, (whole, name) => VARIABLES[name] ?? whole));
  const cases = table.cases.filter(({ semantics }) => semantics !== 'documented').map(({ name, api, requests: rows }) => ({
    name,
    rows,
    apis: [api],
    requests: rows.map((row, index) => requestOf(row, index + 1, IN_TABLE[name]?.[index + 1])),
  }));
  return suiteOf('table', { cases, policies: Object.entries(table.policies).map(([id, policy]) => ({ ...policy, id })) }, words);
}

function missesOf(row, fields) {
  const checks = [['status', row.status, fields.status], ['calls', row.status === 200 ? 1 : 0, fields.calls.length]];
  if (row.error) checks.push(['error', row.error, fields.body.error]);
  if (row.upstream_path) checks.push(['upstream path', row.upstream_path, fields.calls[0]?.split(' ')[2]]);
  for (const [name, value] of Object.entries(row.upstream_headers ?? {})) {
    checks.push([name, value, fields[`sent.${name.toLowerCase()}`] ?? (value === '' ? '' : null)]);
  }
  return checks.filter(([, expected, seen]) => expected !== seen).map(([what, expected, seen]) => `${what} ${JSON.stringify(seen)}, not ${JSON.stringify(expected)}`);
}

/** These fail nothing: the table may expect one of Postern's departures. */
export function printTableMisses(suite, ofTyk) {
  const results = suite.cases.flatMap(({ name, rows, requests }) => rows.map((row, index) => ({
    title: `${name}: ${requests[index].name}`,
    misses: missesOf(row, ofTyk.get(name).get(requests[index].name).fields),
  })));
  const missed = results.filter(({ misses }) => misses.length > 0);
  for (const { title, misses } of missed) console.log(`TABLE ${title}: Tyk has ${misses.join('; ')}`);
  console.log(`Tyk does what the table expects in ${results.length - missed.length} of ${results.length} requests, in ${suite.cases.length} cases.\n`);
}
