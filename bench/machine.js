// The two cores, the ports and the folder that a run uses. Linux only.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';

const cores = allowedCores();
if (cores.length < 2) throw new Error('the benchmark needs two cores: one for the server and one for the load');

/** The two ends of the range, which are seldom threads of one physical core. */
export const LOAD_CORE = Math.min(...cores);
export const SERVER_CORE = Math.max(...cores);

const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'postern-bench-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));

/**
 * Makes a folder that is removed at exit.
 * @param {Record<string, string>} files contents by relative path
 * @returns {string}
 */
export function folderWith(files) {
  const folder = fs.mkdtempSync(path.join(scratch, 'files-'));
  for (const [name, content] of Object.entries(files)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), content);
  }
  return folder;
}

/** Below the ports that the kernel hands out, so that no connection takes one while its server is down. */
let lastPort = 11_000;

/** @returns {Promise<number>} */
export async function freePort() {
  const port = ++lastPort;
  const probe = net.createServer().listen(port, '127.0.0.1');
  const isFree = await once(probe, 'listening').catch(() => false);
  await new Promise((resolve) => probe.close(resolve));
  return isFree ? port : freePort();
}

/**
 * @param {number | 'self' | undefined} pid
 * @param {string} name a field of /proc/PID/status
 * @returns {string}
 */
export function processStatus(pid, name) {
  const value = fs.readFileSync(`/proc/${pid}/status`, 'utf8').match(new RegExp(`^${name}:\\s*(.*)$`, 'm'))?.[1];
  if (!value) throw new Error(`the kernel reports no ${name}`);
  return value;
}

/** @returns {number[]} */
function allowedCores() {
  return [...new Set(processStatus('self', 'Cpus_allowed_list').split(/[,-]/).map(Number))];
}
