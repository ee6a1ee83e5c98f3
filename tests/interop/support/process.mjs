// Child processes, folders and ports that last as long as one test file.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';

const PATIENCE_MS = 30_000;
const POLL_MS = 25;

const cleanups = [];
process.on('exit', () => cleanups.reverse().forEach((cleanup) => cleanup()));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function scratchFolder() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'postern-interop-'));
  cleanups.push(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** Below the ports that the kernel hands out, so that no other socket takes one while its server is down. */
let lastPort = randomInt(10_000, 30_000);

/** Ports that were free a moment ago, and that this process has not been given before. */
export async function freePorts(count) {
  const ports = [];
  while (ports.length < count) {
    const port = ++lastPort;
    const probe = net.createServer().listen(port, '127.0.0.1');
    if (await once(probe, 'listening').catch(() => false)) ports.push(port);
    await new Promise((resolve) => probe.close(resolve));
  }
  return ports;
}

/** The first truthy result of `probe`. */
export async function eventually(what, probe) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await pause(POLL_MS)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`gave up waiting for ${what}`);
}

export function onPath(...names) {
  const folders = [...process.env.PATH.split(path.delimiter), '/usr/sbin'];
  const found = names.flatMap((name) => folders.map((folder) => path.join(folder, name))).find(fs.existsSync);
  if (!found) throw new Error(`${names[0]} is not installed; .ci/run interop installs it`);
  return found;
}

export class Program {
  stdout = '';
  stderr = '';
  /** Both streams, in the order of arrival. */
  output = '';
  #child;
  #closed;
  #hasEnded = false;

  constructor(command, args, options = {}) {
    this.#child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
    this.#child.on('error', (error) => { this.output += error.message; });
    this.#child.stdout.setEncoding('utf8').on('data', (text) => { this.stdout += text; this.output += text; });
    this.#child.stderr.setEncoding('utf8').on('data', (text) => { this.stderr += text; this.output += text; });
    this.#closed = new Promise((resolve) => {
      this.#child.on('close', (code) => { this.#hasEnded = true; resolve(code); });
    });
    // A test file whose set-up failed must still end.
    for (const handle of [this.#child, this.#child.stdout, this.#child.stderr]) handle.unref();
    cleanups.push(() => this.#child.kill());
  }

  /** Like `eventually`, but fails at once, with the output, if the program ends. */
  until(what, probe) {
    return eventually(what, () => {
      if (this.#hasEnded) throw new Error(`${this.#child.spawnfile} ended before ${what}:\n${this.output}`);
      return probe();
    });
  }

  untilAnswers(url) {
    return this.until(`${url} answered`, () => fetch(url).then((response) => response.ok, () => false));
  }

  get pid() {
    return this.#child.pid;
  }

  /** Gives the exit code. */
  ended() {
    for (const handle of [this.#child, this.#child.stdout, this.#child.stderr]) handle.ref();
    return this.#closed;
  }

  stop(signal = 'SIGTERM') {
    this.#child.kill(signal);
    return this.ended();
  }
}
