// Steps one node's clock through libfaketime.
import fs from 'node:fs';
import path from 'node:path';
import { scratchFolder } from '../../interop/support/process.mjs';

function library() {
  const folders = ['/usr/lib', '/usr/lib64', '/usr/local/lib', ...fs.readdirSync('/usr/lib').map((name) => `/usr/lib/${name}`)];
  const found = folders.map((folder) => `${folder}/faketime/libfaketimeMT.so.1`).find(fs.existsSync);
  if (!found) throw new Error('libfaketime is not installed; .ci/run faults installs it');
  return found;
}

export class FakeClock {
  #file = path.join(scratchFolder(), 'offset');

  /** Only the time of day steps, unless `withTimers`: then the monotonic clock does too, as if the time had passed. */
  constructor(node, { withTimers }) {
    this.set(0);
    Object.assign(node.env, {
      LD_PRELOAD: library(),
      FAKETIME_TIMESTAMP_FILE: this.#file,
      FAKETIME_NO_CACHE: '1',
      FAKETIME_DONT_FAKE_MONOTONIC: withTimers ? '0' : '1',
    });
    // The library's shared memory outlives a killed process.
    const leftovers = (pid) => [`/dev/shm/faketime_shm_${pid}`, `/dev/shm/sem.faketime_sem_${pid}`];
    node.site.lab.atEnd(() => node.pids.flatMap(leftovers).forEach((file) => fs.rmSync(file, { force: true })));
  }

  /** Seconds from the true time. */
  set(offset) {
    fs.writeFileSync(`${this.#file}.new`, `${offset < 0 ? '' : '+'}${offset}\n`);
    fs.renameSync(`${this.#file}.new`, this.#file);
  }
}
