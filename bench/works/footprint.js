// What `postern init` sets up, a provider and a gateway in one process: its later starts, and its memory at rest.
import { execFileSync } from 'node:child_process';
import { setTimeout as pause } from 'node:timers/promises';
import { folderWith, freePort } from '../machine.js';
import { Provider } from '../providers.js';
import { costRow, median, rounded } from '../report.js';
import { Server, answers, posternBinary, stopAll } from '../server.js';

/** @import { Row } from '../report.js' */

const STARTS = 9;
/** Every job but the purge has run by then. */
const REST_MS = 3000;

/** @returns {Promise<Row[]>} */
export async function footprint() {
  const [cwd, listen] = [folderWith({}), `127.0.0.1:${await freePort()}`];
  const env = { POSTERN_ISSUER: `http://${listen}`, POSTERN_LISTEN: listen, POSTERN_GATEWAY__LISTEN: `127.0.0.1:${await freePort()}` };
  execFileSync(posternBinary(), ['init'], { cwd, env });
  const server = await new Server({ command: [posternBinary(), 'serve'], cwd, env, isReady: answers(`http://${listen}/readyz`) }).start();
  const times = [];
  while (times.length < STARTS) {
    await server.stop();
    times.push((await server.start()).startMs);
  }
  const { server: peer } = await Provider.peer({ alg: 'RS256', format: 'jwt' });
  await pause(REST_MS);
  const [idle, peersIdle] = [server.memory().now, peer.memory().now];
  await stopAll();
  return [
    costRow('Memory, idle', idle, 25, 'MB', `oidc-provider: ${rounded(peersIdle)} MB`),
    costRow('Start to ready, after the first', median(times), 100, 'ms'),
  ];
}
