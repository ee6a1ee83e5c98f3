// Puts load on servers in turn, and counts only runs in which every answer was a success.
import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';
import { LOAD_CORE, folderWith } from './machine.js';

export const CONNECTIONS = 64;

/**
 * @typedef {object} Contender
 * @property {string} name
 * @property {import('./server.js').Server} server
 * @property {string} url
 *
 * @typedef {object} Load
 * @property {string[]} authorizations header values, sent in rotation
 * @property {string} expected text that every answer must hold
 * @property {string} [form] makes the requests POSTs
 *
 * @typedef {{ rounds: number, seconds: number }} Plan
 * @typedef {{ perCpuSecond: number, perSecond: number, p99Ms: number }} Run
 * @typedef {{ name: string, runs: Run[], idleMb: number, peakMb: number }} Result
 */

/**
 * Interleaves the contenders' runs, so that a slow minute of the machine hits them all. Stops their servers.
 * @param {Contender[]} contenders
 * @param {Load} load
 * @param {Plan} plan
 * @returns {Promise<Result[]>}
 */
export async function compare(contenders, load, { rounds, seconds }) {
  const list = path.join(folderWith({ list: load.authorizations.join('\n') }), 'list');
  const scriptArguments = [list, load.expected, ...(load.form ? [load.form] : [])];
  const entries = contenders.map((contender) => (
    { contender, idleMb: contender.server.memory().now, runs: /** @type {Run[]} */ ([]) }
  ));
  // Round 0 warms up compilers, pools and caches, and is not counted.
  for (let round = 0; round <= rounds; round += 1) {
    for (const { contender, runs } of round % 2 ? entries : entries.toReversed()) {
      const run = await measure(contender, scriptArguments, seconds);
      if (round > 0) runs.push(run);
    }
  }
  const results = entries.map(({ contender: { name, server }, idleMb, runs }) => (
    { name, runs, idleMb, peakMb: server.memory().peak }
  ));
  await Promise.all(contenders.map(({ server }) => server.stop()));
  return results;
}

/**
 * @param {Contender} contender
 * @param {string[]} scriptArguments
 * @param {number} duration in seconds
 * @returns {Promise<Run>}
 */
async function measure({ name, server, url }, scriptArguments, duration) {
  const cpuBefore = server.cpuSeconds();
  const { stdout } = await promisify(execFile)('taskset', [
    '--cpu-list', String(LOAD_CORE),
    'wrk', '--threads', '1', '--connections', String(CONNECTIONS), '--duration', `${duration}s`, '--timeout', '10s',
    '--script', path.join(import.meta.dirname, 'load.lua'), url, '--', ...scriptArguments,
  ]);
  const cpuSeconds = server.cpuSeconds() - cpuBefore;
  /** @type {{ answers: number, successes: number, socketErrors: number, seconds: number, p99Ms: number }} */
  const { answers, successes, socketErrors, seconds, p99Ms } = JSON.parse(stdout.slice(stdout.lastIndexOf('{')));
  if (answers === 0 || successes !== answers || socketErrors > 0) {
    throw new Error(`${name}: ${successes} of ${answers} answers were successes, with ${socketErrors} socket errors`);
  }
  return { perCpuSecond: answers / cpuSeconds, perSecond: answers / seconds, p99Ms };
}
