// Prints a Markdown table for each part, and exits with 1 if a row fails. Start it with bench/limits/run.
import os from 'node:os';
import { CAP_MIB, CAP_SECONDS } from './capped.js';
import { files } from './files.js';
import { floods } from './floods.js';
import { refusals } from './refusals.js';
import { requests } from './requests.js';

/** @type {Record<string, () => Promise<void>>} */
const PARTS = { refusals, floods, requests, files };

// Exiting, unlike dying of the signal, stops the servers and removes the files.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!names.every((name) => Object.hasOwn(PARTS, name))) {
  console.error(`Usage: bench/limits/run ${Object.keys(PARTS).map((name) => `[${name}]`).join(' ')}`);
  process.exit(2);
}
console.log(`${os.cpus()[0].model}, Linux ${os.release()}.`);
console.log(`Each process has one core, ${CAP_MIB} MiB of memory and ${CAP_SECONDS} s of CPU time.`);
for (const name of names) await PARTS[name]();
process.exit();
