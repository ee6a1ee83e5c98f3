// A program pinned to its cores, and what it has consumed.
import { execFileSync, spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { stringify } from 'smol-toml';
import { SERVER_CORE, folderWith, processStatus } from './machine.js';

const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK'], { encoding: 'utf8' }));
const PATIENCE_MS = 60_000;

/** @type {Set<Server>} */
const running = new Set();
process.prependListener('exit', () => running.forEach((server) => server.kill()));

/**
 * @typedef {object} Launch
 * @property {string[]} command
 * @property {() => Promise<boolean>} isReady
 * @property {string} cwd its standard output goes to a file there
 * @property {Record<string, string>} [env]
 * @property {number[]} [cores]
 * @property {{ uid: number, gid: number }} [owner]
 * @property {NodeJS.Signals} [lastSignal]
 */

/** @type {(url: string, status?: number) => () => Promise<boolean>} */
export const answers = (url, status = 200) => () => fetch(url).then((answer) => answer.status === status, () => false);

export class Server {
  /** From the start of the process to its first sign of readiness. */
  startMs = 0;
  /** @type {import('node:child_process').ChildProcess | undefined} */
  #child;
  #launch;
  #log = '';

  /** @param {Launch} launch */
  constructor(launch) {
    this.#launch = launch;
    this.folder = launch.cwd;
  }

  /** @returns {Promise<Server>} */
  async start() {
    const { command, isReady, cwd, env, owner, cores = [SERVER_CORE] } = this.#launch;
    const [stdout, started] = [fs.openSync(path.join(cwd, 'stdout'), 'a'), performance.now()];
    const options = { cwd, env: { PATH: process.env.PATH, ...env }, ...owner };
    const child = spawn('taskset', ['--cpu-list', cores.join(), ...command], { ...options, stdio: ['ignore', stdout, 'pipe'] });
    fs.closeSync(stdout);
    child.stderr?.on('data', (chunk) => { this.#log = (this.#log + chunk).slice(-4000); });
    this.#child = child;
    running.add(this);
    while (!await isReady()) {
      if (child.exitCode !== null || performance.now() > started + PATIENCE_MS) throw new Error(`${command[0]} did not start:\n${this.#log}`);
      await pause(2);
    }
    this.startMs = performance.now() - started;
    return this;
  }

  /** @returns {Promise<void>} once Postern has read its files again */
  async reload() {
    this.#log = '';
    this.#child?.kill('SIGHUP');
    for (const deadline = performance.now() + PATIENCE_MS; !/(?<!not )reloaded/.test(this.#log); await pause(10)) {
      if (performance.now() > deadline) throw new Error(`it did not reload:\n${this.#log}`);
    }
  }

  /** @returns {number} user and system time, over all threads and children */
  cpuSeconds() {
    // An access log would otherwise fill the disk.
    fs.truncateSync(path.join(this.folder, 'stdout'));
    const pid = String(this.#child?.pid);
    let ticks = 0;
    for (const id of fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
      const fields = statOf(id);
      if (id === pid || fields[1] === pid) ticks += fields.slice(11, 15).reduce((sum, field) => sum + Number(field), 0);
    }
    return ticks / TICKS_PER_SECOND;
  }

  /** @returns {{ now: number, peak: number }} resident memory in MB */
  memory() {
    /** @param {string} field */
    const megabytes = (field) => (parseInt(processStatus(this.#child?.pid, field), 10) * 1024) / 1e6;
    return { now: megabytes('VmRSS'), peak: megabytes('VmHWM') };
  }

  /**
   * Not SIGTERM, on which a gateway would save its counters into a folder that is being removed.
   * @returns {void}
   */
  kill() {
    this.#child?.kill(this.#launch.lastSignal ?? 'SIGKILL');
  }

  /** @returns {Promise<void>} */
  async stop() {
    const ended = new Promise((resolve) => this.#child?.on('close', resolve));
    this.#child?.kill();
    await ended;
    running.delete(this);
  }
}

/** @returns {Promise<void>} */
export async function stopAll() {
  for (const server of [...running].reverse()) await server.stop();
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
 * @param {{ files?: Record<string, string>, cores?: number[] }} [options] the files go beside it
 * @returns {Promise<Server>}
 */
export function startPostern(subcommand, readyUrl, config, { files, cores } = {}) {
  const cwd = folderWith({ 'postern.toml': stringify(config), ...files });
  return new Server({ command: [posternBinary(), subcommand], isReady: answers(readyUrl), cwd, cores }).start();
}

/**
 * @param {string} pid
 * @returns {string[]} the fields that follow the name
 */
function statOf(pid) {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, 'utf8');
    return stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  } catch {
    return []; // It ended meanwhile.
  }
}
