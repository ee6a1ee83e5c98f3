// Postern under a cap on memory and CPU time. Past either, the kernel ends it.
import { spawnSync } from 'node:child_process';
import { stringify } from 'smol-toml';
import { SERVER_CORE, folderWith, freePort } from '../machine.js';
import { Server, answers, posternBinary } from '../server.js';

export const CAP_MIB = 512;
export const CAP_SECONDS = 30;

/** The soft limit on files is the one that shells and systemd give. */
const capped = () => ['prlimit', `--data=${CAP_MIB * 2 ** 20}`, `--cpu=${CAP_SECONDS}`, '--core=0', '--nofile=1024:', posternBinary()];

/**
 * @typedef {object} Site
 * @property {Server} server
 * @property {number} port
 */

/**
 * @typedef {object} Setup
 * @property {'serve' | 'gateway'} subcommand
 * @property {(listen: string) => object} config
 * @property {Record<string, string>} [files]
 */

/**
 * Gives `use` a server of its own, which must still answer afterwards.
 * @template T
 * @param {Setup} setup
 * @param {(site: Site) => Promise<T>} use
 * @returns {Promise<{ result: T, mb: number }>}
 */
export async function withServer({ subcommand, config, files }, use) {
  const port = await freePort();
  const cwd = folderWith({ 'postern.toml': stringify(config(`127.0.0.1:${port}`)), ...files });
  const readyUrl = `http://127.0.0.1:${port}/${subcommand === 'serve' ? 'readyz' : 'hello'}`;
  const server = await new Server({ command: [...capped(), subcommand], isReady: answers(readyUrl), cwd }).start();
  try {
    const result = await use({ server, port });
    if (!(await fetch(readyUrl)).ok) throw new Error('the server is no longer ready');
    return { result, mb: server.memory().peak };
  } finally {
    await server.stop();
  }
}

/**
 * @param {string[]} words
 * @param {string} cwd
 * @returns {{ status: number | null, output: string, ms: number, mb: number }}
 */
export function runCommand(words, cwd) {
  // The shell's `time` counts milliseconds, and the program `time` knows the peak of memory.
  const script = 'TIMEFORMAT="%3U %3S"; time { command time --quiet --format %M "$@" 2>&1; }';
  const command = ['--norc', '-c', script, 'bash', 'taskset', '--cpu-list', String(SERVER_CORE), ...capped(), ...words];
  const { status, stdout, stderr } = spawnSync('bash', command, { cwd, env: { PATH: process.env.PATH }, encoding: 'utf8', maxBuffer: Infinity });
  const [user, system] = stderr.split(' ').map(Number);
  const kib = Number(stdout.trimEnd().split('\n').at(-1));
  return { status, output: stdout, ms: (user + system) * 1000, mb: (kib * 1024) / 1e6 };
}
