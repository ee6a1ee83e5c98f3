// The time of day steps an hour each way under load, while the monotonic clock stays real.
import { setTimeout as pause } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { eventually } from '../../interop/support/process.mjs';
import { expect } from '../support/app.mjs';
import { FakeClock } from '../support/clock.mjs';
import { Sqlite } from '../support/databases.mjs';
import { Load } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

const HOUR_S = 3600;
const TIMEOUT_S = 2;

/** The purge runs once a minute. A second node, whose timers skip ahead too, runs it at once. */
async function purgeAt(offset, sweeper) {
  const [clock, database] = [new FakeClock(sweeper, { withTimers: true }), Sqlite.of(sweeper.site)];
  await database.query("INSERT INTO spent_ids (tenant_id, provider_id, digest, expires_at) SELECT tenant_id, id, x'00', 0 FROM providers");
  await sweeper.start();
  await pause(500);
  clock.set(offset);
  await eventually('the purge', async () => {
    await sweeper.readiness();
    return await database.query('SELECT COUNT(*) FROM spent_ids WHERE expires_at = 0') === '0';
  });
  await sweeper.kill();
}

export const clockSteps = {
  name: 'clock',
  control: { spoiltBy: 'The purge runs two hours ahead', noticedAs: /an assertion that expired and came back/ },
  async run(lab) {
    const [site, held] = [await Site.plan(lab, 2), []];
    const [node, sweeper] = [site.nodes[0], site.nodes.pop()];
    site.addApi('slow', { target: (await lab.serve((_, response) => held.push(response))).origin });
    site.addApi('rated', { policy: { rate: 1, per: HOUR_S / 2 } });
    site.addApi('rationed', { policy: { quota_max: 1, quota_renewal_rate: HOUR_S / 2 } });
    site.config.gateway.proxy_default_timeout = TIMEOUT_S;
    site.config.sessions = { login_timeout: 3 * HOUR_S };
    const clock = new FakeClock(node, { withTimers: false });
    // A token that is dated before its client was made counts as an earlier client's.
    clock.set(-HOUR_S);
    const app = await site.start();
    clock.set(0);
    const load = await Load.start(app);
    const { valid } = load.props;
    const [keys, assertion] = [await app.keys(), await app.assertion('5m')];
    expect(await app.assert(assertion), 200);
    for (const api of ['rated', 'rationed']) expect(await app.call(api, valid), 200);

    for (const [offset, step] of [[-HOUR_S, 'back'], [0, 'forward'], [HOUR_S, 'forward'], [0, 'back']]) {
      const waiting = app.call('slow', valid);
      await eventually('the slow request to arrive', () => held.pop());
      clock.set(offset);
      const drift = decodeJwt(await app.token()).iat - Date.now() / 1000 - offset;
      lab.check(Math.abs(drift) < 60, 'the clock did not step');
      lab.checkStatus(`readiness after a step ${step}`, await node.readiness(), 200);
      lab.checkStatus(`a used rate after a step ${step}`, await app.call('rated', valid), 429);
      lab.checkStatus(`a used quota after a step ${step}`, await app.call('rationed', valid), 403);
      if (offset > 0) await purgeAt(lab.isControl ? 2 * offset : offset, sweeper);
      lab.checkStatus(offset > 0 ? 'an expired assertion' : 'an assertion that expired and came back', await app.assert(assertion), 400, 401);
      const timedOut = await waiting;
      lab.check(timedOut.status === 504 && timedOut.ms >= 1000 * TIMEOUT_S, `a step ${step} moved a timeout: ${timedOut}`);
      lab.measure(`A timeout of ${TIMEOUT_S} s across a step`, timedOut.ms, 1000 * TIMEOUT_S + 500);
      await load.progress();
      const published = new Set((await app.keys()).map(({ kid }) => kid));
      lab.check(keys.every(({ kid }) => published.has(kid)), `a step ${step} lost a key`);
    }
    await load.stopAndAudit();
    load.checkAllServed();
    lab.note('four steps, with a purge while the clock was ahead');
  },
};
