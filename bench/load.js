// Puts load on servers in turn, and counts only runs in which every answer was right.
import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';
import { LOAD_CORE, SERVER_CORE, folderWith } from './machine.js';

export const CONNECTIONS = 64;

/**
 * @typedef {object} Load what load.lua sends
 * @property {'cycle' | 'once' | 'code' | 'refresh'} mode
 * @property {string} url
 * @property {string} list a file from `listOf`
 * @property {string} expected text that every answer must hold
 * @property {string[]} [more] the mode's further arguments
 *
 * @typedef {{ rounds: number, seconds: number }} Plan
 * @typedef {{ perCpuSecond: number, perSecond: number, p99Ms?: number, loadCores?: number }} Run
 * @typedef {{ name: string, run: (seconds: number) => Promise<Run> }} Contender
 * @typedef {{ name: string, runs: Run[] }} Result
 * @typedef {{ cpuSeconds: () => number }} Metered
 */

/** @type {(lines: string[][]) => string} */
export const listOf = (lines) => path.join(folderWith({ list: lines.map((cells) => `${cells.join('\t')}\n`).join('') }), 'list');

/** @type {(name: string, server: Metered, load: Load) => Contender} */
export const loaded = (name, server, load) => ({ name, run: (seconds) => measure(server, load, seconds) });

/**
 * Interleaves the contenders' runs, so that a slow minute of the machine hits them all.
 * @param {Contender[]} contenders
 * @param {Plan} plan
 * @returns {Promise<Result[]>}
 */
export async function compare(contenders, { rounds, seconds }) {
  const entries = contenders.map((contender) => ({ ...contender, runs: /** @type {Run[]} */ ([]) }));
  // Round 0 warms up compilers, pools and caches, and is not counted.
  for (let round = 0; round <= rounds; round += 1) {
    for (const { name, run, runs } of round % 2 ? entries : entries.toReversed()) {
      const result = await run(seconds).catch((cause) => { throw new Error(`${name} failed`, { cause }); });
      if (round > 0) runs.push(result);
    }
  }
  return entries;
}

/**
 * @param {Metered} server
 * @param {Load} load
 * @param {number} duration in seconds
 * @returns {Promise<Run>}
 */
export async function measure(server, { mode, url, list, expected, more = [] }, duration) {
  const cpuBefore = server.cpuSeconds();
  const stdout = await output(LOAD_CORE, [
    'wrk', '--threads', '1', '--connections', String(CONNECTIONS), '--duration', `${duration}s`, '--timeout', '10s',
    '--script', path.join(import.meta.dirname, 'load.lua'), url, '--', mode, list, expected, ...more,
  ]);
  const cpuSeconds = server.cpuSeconds() - cpuBefore;
  /** @type {{ completed: number, wrong: number, seconds: number, ownSeconds: number, p99Ms: number }} */
  const { completed, wrong, seconds, ownSeconds, p99Ms } = JSON.parse(stdout.slice(stdout.lastIndexOf('{')));
  if (completed === 0 || wrong > 0) throw new Error(`${completed} right answers, and ${wrong} wrong or missing ones:\n${stdout}`);
  return { perCpuSecond: completed / cpuSeconds, perSecond: completed / seconds, p99Ms, loadCores: ownSeconds / seconds };
}

/**
 * The bare operation, in the library that Postern uses.
 * @param {string} name
 * @param {'rs256' | 'argon2id'} operation
 * @returns {Contender}
 */
export function raw(name, operation) {
  /** @type {Contender['run']} */
  const run = async (seconds) => {
    const rate = Number(await output(SERVER_CORE, [String(process.env.RAW_RATES_BIN), operation, String(seconds)]));
    return { perCpuSecond: rate, perSecond: rate };
  };
  return { name, run };
}

/** @type {(core: number, command: string[]) => Promise<string>} */
const output = async (core, command) => (await promisify(execFile)('taskset', ['--cpu-list', String(core), ...command])).stdout;
