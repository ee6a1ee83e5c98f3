// Judges results, and prints them as Markdown.
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import os from 'node:os';
import { CONNECTIONS } from './load.js';
import { posternBinary } from './server.js';

/** @import { Plan, Result } from './load.js' */

/**
 * One line of the table. It has either `least`, of which `value` is a multiple, or `most`, in `unit`.
 * @typedef {object} Row
 * @property {string} work
 * @property {string} own Postern's figure
 * @property {string} beside what it is compared with
 * @property {number} value
 * @property {number} [least]
 * @property {number} [most]
 * @property {string} [unit]
 */

/** @type {(value: number) => string} */
export const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en');

/** @type {(row: Row) => number} One is just enough. */
export const margin = ({ value, least, most }) => (most === undefined ? value / (least ?? value) : most / value);

/** @type {(row: Row) => boolean} */
export const isMet = (row) => margin(row) >= 1;

/** @type {(result: Result) => number} */
export const p99 = ({ runs }) => median(runs.map((run) => run.p99Ms ?? NaN));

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
 * The multiple is the median of the rounds' ratios. Without `least` the row has no target.
 * @param {string} work
 * @param {Result} own
 * @param {Result} other
 * @param {number} [least]
 * @param {'perCpuSecond' | 'perSecond'} [rate]
 * @returns {Row}
 */
export function speedRow(work, own, other, least, rate = 'perCpuSecond') {
  /** @param {Result} result */
  const speed = ({ runs }) => rounded(median(runs.map((run) => run[rate])));
  const value = median(own.runs.map((run, round) => run[rate] / other.runs[round][rate]));
  return { work, own: speed(own), beside: `${other.name}: ${speed(other)}`, value, least };
}

/** @type {(work: string, value: number, most: number, unit: string, beside?: string) => Row} */
export const costRow = (work, value, most, unit, beside = '') => ({ work, own: `${rounded(value)} ${unit}`, beside, value, most, unit });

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
export function printRuns(title, results) {
  console.log(`\n| ${title} | Per CPU second | Slowest to fastest run | Per second | p99, ms |\n|---|--:|--:|--:|--:|`);
  for (const result of results) {
    const speeds = result.runs.map((run) => run.perCpuSecond);
    printCells([
      result.name,
      rounded(median(speeds)),
      `${rounded(Math.min(...speeds))} to ${rounded(Math.max(...speeds))}`,
      rounded(median(result.runs.map((run) => run.perSecond))),
      Number.isNaN(p99(result)) ? '' : p99(result).toFixed(1),
    ]);
  }
}

/**
 * @param {Row[]} rows
 * @returns {void}
 */
export function printTargets(rows) {
  console.log('\n| Work | Postern | Beside | Multiple | Target | |\n|---|--:|--:|--:|--:|---|');
  for (const row of rows) {
    const { work, own, beside, value, least, most, unit } = row;
    const verdict = isMet(row) ? 'met' : '**missed**';
    if (most !== undefined) printCells([work, own, beside, '', `${rounded(most)} ${unit}`, verdict]);
    else printCells([work, own, beside, value.toFixed(2), least === undefined ? '' : rounded(least), least === undefined ? '' : verdict]);
  }
}

/** @type {(cells: string[]) => void} */
const printCells = (cells) => console.log(`| ${cells.join(' | ')} |`);
