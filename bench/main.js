// Runs the comparisons, and exits with 1 if Postern misses a target. Start it with bench/run.
import { parseArgs } from 'node:util';
import { LIVE_TOKENS, compareGateways } from './gateway.js';
import { median, printSetting, printTable } from './report.js';
import { compareTokenIssue } from './tokens.js';

/** @import { Plan, Result } from './load.js' */

const MOST_MB = 50;

/**
 * `target` is the least multiple of the peer's speed.
 * @type {{ group: string, title: string, target?: number, run: (plan: Plan) => Promise<Result[]> }[]}
 */
const COMPARISONS = [
  { group: 'tokens', title: 'Token issue, ES256', target: 3, run: (plan) => compareTokenIssue('ES256', plan) },
  { group: 'tokens', title: 'Token issue, RS256', run: (plan) => compareTokenIssue('RS256', plan) },
  { group: 'gateway', title: `Gateway, ${LIVE_TOKENS.toLocaleString('en')} RS256 tokens`, target: 1, run: compareGateways },
];

// Exiting, unlike dying of the signal, stops the servers and removes the files.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const { plan, groups } = readArguments();
printSetting(plan);
for (const { group, title, target, run } of COMPARISONS) {
  if (groups.length > 0 && !groups.includes(group)) continue;
  const results = await run(plan);
  printTable(title, results);
  const [postern, peer] = results;
  const ratio = median(postern.runs.map((run, round) => run.perCpuSecond / peer.runs[round].perCpuSecond));
  const speed = `${ratio.toFixed(2)} times ${peer.name}${target ? ` (at least ${target}: ${verdict(ratio >= target)})` : ''}`;
  console.log(`\n${speed}, in ${postern.peakMb.toFixed(0)} MB (under ${MOST_MB}: ${verdict(postern.peakMb < MOST_MB)}).`);
}

/**
 * @param {boolean} isMet
 * @returns {string}
 */
function verdict(isMet) {
  if (!isMet) process.exitCode = 1;
  return isMet ? 'met' : 'MISSED';
}

/** @returns {{ plan: Plan, groups: string[] }} */
function readArguments() {
  try {
    const { values, positionals: groups } = parseArgs({
      options: { rounds: { type: 'string', default: '5' }, seconds: { type: 'string', default: '5' } },
      allowPositionals: true,
    });
    const plan = { rounds: Number(values.rounds), seconds: Number(values.seconds) };
    const isKnown = groups.every((name) => COMPARISONS.some(({ group }) => group === name));
    if (isKnown && Object.values(plan).every((count) => Number.isInteger(count) && count > 0)) return { plan, groups };
  } catch (error) {
    console.error(String(error));
  }
  console.error('Usage: bench/run [--rounds N] [--seconds N] [tokens] [gateway]');
  process.exit(2);
}
