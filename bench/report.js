// Prints results as Markdown.
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import os from 'node:os';
import { CONNECTIONS } from './load.js';
import { posternBinary } from './server.js';

/** @import { Plan, Result } from './load.js' */

/**
 * @param {number[]} values
 * @returns {number}
 */
export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/**
 * @param {Plan} plan
 * @returns {void}
 */
export function printSetting({ rounds, seconds }) {
  /** @type {(command: string, flag: string) => string} */
  const version = (command, flag) => execFileSync(command, [flag], { encoding: 'utf8' }).match(/\d+\.\d+\.\d+/)?.[0] ?? '?';
  const peer = createRequire(import.meta.url)('oidc-provider/package.json').version;
  console.log(`${os.cpus()[0].model}, Linux ${os.release()}.`);
  console.log(`Postern ${version(posternBinary(), '--version')}, oidc-provider ${peer} on Node.js ${process.versions.node}, HAProxy ${version('haproxy', '-v')}.`);
  console.log(`Medians of ${rounds} interleaved runs of ${seconds} s, with ${CONNECTIONS} connections.`);
}

/**
 * @param {string} title
 * @param {Result[]} results
 * @returns {void}
 */
export function printTable(title, results) {
  /** @param {number} value */
  const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en');
  console.log(`\n| ${title} | Requests per CPU second | Slowest to fastest run | Requests per second | p99, ms | Idle, MB | Peak, MB |`);
  console.log('|---|--:|--:|--:|--:|--:|--:|');
  for (const { name, runs, idleMb, peakMb } of results) {
    const speeds = runs.map((run) => run.perCpuSecond);
    const cells = [
      name,
      rounded(median(speeds)),
      `${rounded(Math.min(...speeds))} to ${rounded(Math.max(...speeds))}`,
      rounded(median(runs.map((run) => run.perSecond))),
      median(runs.map((run) => run.p99Ms)).toFixed(1),
      idleMb.toFixed(0),
      peakMb.toFixed(0),
    ];
    console.log(`| ${cells.join(' | ')} |`);
  }
}
