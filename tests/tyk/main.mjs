// Runs the case files, or a table, and prints where Postern differs from Tyk.
import fs from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { judge } from './support/compare.mjs';
import { observe } from './support/observe.mjs';
import { startPostern } from './support/postern.mjs';
import { readRecording, writeRecording } from './support/recording.mjs';
import { chooseSuites } from './support/suites.mjs';
import { printTableMisses, tableSuite } from './support/table.mjs';
import { Tyk } from './support/tyk.mjs';

const USAGE = 'usage: tests/tyk/run [--tyk BINARY [--record] [--pairs] [--table FILE]] [WORD...]';
/** Most of a file's time is spent waiting for Tyk's reload, which comes once a second. */
const FILES_AT_ONCE = 4;

async function readArguments() {
  const options = { tyk: { type: 'string' }, table: { type: 'string' }, record: { type: 'boolean' }, pairs: { type: 'boolean' } };
  const { values, positionals: words } = parseArgs({ options, allowPositionals: true });
  if (!values.tyk && Object.keys(values).length > 0) throw new Error(`--${Object.keys(values)[0]} needs --tyk`);
  if (values.tyk && !fs.existsSync(values.tyk)) throw new Error(`there is no Tyk binary at ${values.tyk}`);
  if (values.table && values.record) throw new Error('a table is not recorded; leave --record out');
  const suites = values.table ? [tableSuite(values.table, words)] : await chooseSuites(words);
  if (!suites.some(({ cases }) => cases.length > 0)) throw new Error(`no file or case has "${words.join('" or "')}" in its name`);
  return { plan: values, suites };
}

/** What each gateway did, by case and request. Tyk is recorded even if Postern does not start. */
async function observeBoth(suite, plan) {
  const ofPostern = (pairs) => observe(suite, 'postern', (site) => startPostern(suite, site, pairs));
  if (!plan.tyk) return [readRecording(suite), await ofPostern()];

  const tyk = new Tyk(path.resolve(plan.tyk));
  const ofTyk = observe(suite, 'tyk', (site) => tyk.start(suite, site)).then((seen) => {
    if (plan.record) writeRecording(suite, tyk.version, seen);
    return seen;
  });
  const results = await Promise.allSettled([ofTyk, plan.pairs ? ofTyk.then(() => ofPostern(tyk.pairs)) : ofPostern()]);
  const failure = results.find(({ status }) => status === 'rejected');
  if (failure) throw failure.reason;
  return results.map(({ value }) => value);
}

async function run(suite, plan, total) {
  let tyk, postern;
  try {
    [tyk, postern] = await observeBoth(suite, plan);
  } catch (error) {
    console.log(`FAIL ${suite.name}: ${error.message}\n`);
    total.failed += suite.cases.length;
    return;
  }
  if (plan.table) printTableMisses(suite, tyk);
  for (const { name } of suite.cases) {
    for (const { label, faults, departs } of judge(tyk.get(name), postern.get(name))) {
      if (faults.length > 0) console.log(`FAIL ${suite.name}: ${name}: ${label}\n${faults.map((fault) => `  ${fault}\n`).join('')}`);
      total[faults.length > 0 ? 'failed' : 'passed'] += 1;
      if (departs && faults.length === 0) total.departures += 1;
    }
  }
}

const { plan, suites } = await readArguments().catch((error) => {
  console.error(`${error.code?.startsWith('ERR_PARSE_ARGS') || error.name === 'Error' ? error.message : error.stack}\n${USAGE}`);
  process.exit(2);
});
const total = { passed: 0, failed: 0, departures: 0 };
await Promise.all(Array.from({ length: FILES_AT_ONCE }, async () => {
  while (suites.length > 0) await run(suites.shift(), plan, total);
}));
console.log(`Listed departures among those that passed: ${total.departures}\n${total.passed} passed, ${total.failed} failed`);
process.exitCode = total.failed > 0 ? 1 : 0;
