// Runs the chosen plans, prints a line for each and a total, and fails on any result that is not listed.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { choose } from './support/choice.mjs';
import { isListed } from './support/listed.mjs';
import { runProviderPlan } from './support/provider.mjs';
import { runRelyingPartyPlan } from './support/relying-party.mjs';
import { Suite } from './support/suite.mjs';

const COLUMNS = { PASSED: 'passed', WARNING: 'warned', REVIEW: 'reviewed', SKIPPED: 'skipped', FAILED: 'failed' };
/** Several modules wait for a minute or more, so plans run side by side. */
const AT_ONCE = 4;

function describe(suite, plan, { id, name, result, findings, faults }) {
  const head = `NOT LISTED in ${[plan.title, ...Object.values(plan.variant)].join(', ')}: ${name} is ${result}, at ${suite.origin}/log-detail.html?log=${id}`;
  return [head, ...faults, ...findings].join('\n    ');
}

function counts(outcomes) {
  return Object.entries(COLUMNS).map(([result, word]) => `${outcomes.filter((it) => it.result === result).length} ${word}`).join(', ');
}

async function runPlan(tools, plan, isChosen) {
  const outcomes = [];
  const run = plan.isRelyingParty ? runRelyingPartyPlan : runProviderPlan;
  for await (const outcome of run(tools, plan, `postern-${randomBytes(4).toString('hex')}`, isChosen)) {
    outcomes.push(outcome);
    if (!isListed(outcome)) console.log(describe(tools.suite, plan, outcome));
  }
  return outcomes;
}

async function main() {
  const { plans: chosen, isChosen, checkAllRan } = choose(process.argv.slice(2));
  const suite = await Suite.at(process.env.CONFORMANCE_SUITE_URL);
  const screenshots = fs.mkdtempSync(path.join(os.tmpdir(), 'postern-screenshots-'));
  const waiting = [...chosen];
  const done = new Map();
  console.log(`Suite ${suite.version} at ${suite.origin}. The pages to look at are saved in ${screenshots}.`);
  await Promise.all(Array.from({ length: AT_ONCE }, async () => {
    for (let plan = waiting.shift(); plan; plan = waiting.shift()) {
      done.set(plan, await runPlan({ suite, screenshots }, plan, isChosen));
      const ofTitle = chosen.filter(({ title }) => title === plan.title).map((it) => done.get(it));
      if (ofTitle.every(Boolean) && ofTitle.flat().length > 0) console.log(`${plan.title}: ${counts(ofTitle.flat())}`);
    }
  }));
  checkAllRan(done);
  const outcomes = [...done.values()].flat();
  const unlisted = outcomes.filter((outcome) => !isListed(outcome)).length;
  console.log(`Total of ${outcomes.length} modules: ${counts(outcomes)}. ${unlisted} not listed.`);
  return unlisted === 0 ? 0 : 1;
}

process.exit(await main().catch((error) => {
  console.error(`The run could not go on: ${error.message}`);
  return 2;
}));
