// A program pinned to one core, and what it has consumed.
import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { stringify } from 'smol-toml';
import { SERVER_CORE, folderWith, processStatus } from './machine.js';

const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK'], { encoding: 'utf8' }));
const PATIENCE_MS = 30_000;

/** @type {import('node:child_process').ChildProcess[]} */
const children = [];
// Not SIGTERM, on which a gateway would save its counters into a folder that is being removed.
process.prependListener('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/**
 * @typedef {object} Launch
 * @property {string[]} command
 * @property {string} readyUrl answers, with any status, once the server is up
 * @property {string} [cwd]
 * @property {Record<string, string>} [env]
 * @property {number} [core]
 */

export class Server {
  #child;
  #ended;
  #log = '';

  /**
   * @param {Launch} launch
   * @returns {Promise<Server>}
   */
  static async start(launch) {
    const server = new Server(launch);
    const deadline = Date.now() + PATIENCE_MS;
    while (!(await fetch(launch.readyUrl).then(() => true, () => false))) {
      if (server.#child.exitCode !== null || Date.now() > deadline) {
        throw new Error(`${launch.command[0]} did not start:\n${server.#log}`);
      }
      await pause(20);
    }
    return server;
  }

  /** @param {Launch} launch */
  constructor({ command, cwd, env, core = SERVER_CORE }) {
    const options = { cwd, env: { PATH: process.env.PATH, ...env } };
    const child = spawn('taskset', ['--cpu-list', String(core), ...command], options);
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => { this.#log = (this.#log + chunk).slice(-4000); });
    }
    children.push(child);
    this.#ended = new Promise((resolve) => child.on('close', resolve));
    this.#child = child;
  }

  /** @returns {number} user and system time, over all threads */
  cpuSeconds() {
    const stat = fs.readFileSync(`/proc/${this.#child.pid}/stat`, 'utf8');
    const [user, system] = stat.slice(stat.lastIndexOf(')') + 2).split(' ').slice(11, 13);
    return (Number(user) + Number(system)) / TICKS_PER_SECOND;
  }

  /** @returns {{ now: number, peak: number }} resident memory in MB */
  memory() {
    /** @param {string} field */
    const megabytes = (field) => (parseInt(processStatus(this.#child.pid, field), 10) * 1024) / 1e6;
    return { now: megabytes('VmRSS'), peak: megabytes('VmHWM') };
  }

  /** @returns {Promise<void>} */
  async stop() {
    this.#child.kill();
    await this.#ended;
  }
}

/** @returns {string} */
export function posternBinary() {
  if (!process.env.POSTERN_BIN) throw new Error('POSTERN_BIN is not set; start the benchmark with bench/run');
  return process.env.POSTERN_BIN;
}

/**
 * @param {'serve' | 'gateway'} subcommand
 * @param {string} readyUrl
 * @param {object} config the content of postern.toml
 * @param {Record<string, string>} [files] beside it
 * @returns {Promise<Server>}
 */
export function startPostern(subcommand, readyUrl, config, files = {}) {
  const cwd = folderWith({ 'postern.toml': stringify(config), ...files });
  return Server.start({ command: [posternBinary(), subcommand], readyUrl, cwd });
}
