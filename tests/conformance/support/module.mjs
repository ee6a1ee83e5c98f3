// Takes one module of the suite from its start to its result.
import { setTimeout as pause } from 'node:timers/promises';
import { eventually } from '../../interop/support/process.mjs';

const POLL_MS = 250;
/** The longest module waits for a pushed request to expire. */
const PATIENCE_MS = 150_000;
const ENDED = ['FINISHED', 'INTERRUPTED'];

/** What every entry of a log has. The rest is what its check found. */
const COMMON_MEMBERS = ['_id', 'blockId', 'msg', 'requirements', 'result', 'src', 'testId', 'testOwner', 'time'];

function describe(entry) {
  const found = Object.keys(entry).filter((name) => !COMMON_MEMBERS.includes(name));
  return `${entry.src}: ${entry.msg} (${found.join(', ')})`;
}

/**
 * Calls `step(id, status)` until the run has ended. A step that throws stops the run, and its message becomes a `fault`.
 * Gives the `result`, and the log's `findings` unless it passed.
 */
export async function runModule(suite, plan, module, step) {
  const id = await suite.createRun(plan, module);
  const faults = [];
  let info = await suite.info(id);
  try {
    for (const deadline = Date.now() + PATIENCE_MS; !ENDED.includes(info.status); info = await suite.info(id)) {
      if (Date.now() > deadline) throw new Error(`still ${info.status} after ${PATIENCE_MS / 1000} s`);
      await step(id, info.status);
      await pause(POLL_MS);
    }
  } catch (error) {
    faults.push(error.message);
    // It may have ended meanwhile, which the suite takes for an error.
    await suite.stop(id).catch(() => {});
    // The next module takes over this one's address, and must not find it half stopped.
    await eventually('the module to stop', async () => ENDED.includes((await suite.info(id)).status));
  }
  const result = info.status === 'FINISHED' ? info.result : 'FAILED';
  const log = result === 'PASSED' ? [] : await suite.log(id);
  const findings = log.filter((entry) => ['FAILURE', 'WARNING', 'SKIPPED', 'INTERRUPTED'].includes(entry.result)).map(describe);
  return { id, name: module.testModule, result, findings, faults };
}
