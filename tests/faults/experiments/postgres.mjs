// PostgreSQL restarts, crashes, hangs, and stays away for more than a minute.
import { setTimeout as pause } from 'node:timers/promises';
import { eventually } from '../../interop/support/process.mjs';
import { Browser, expect } from '../support/app.mjs';
import { FakeClock } from '../support/clock.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Partner } from '../support/partner.mjs';
import { Site } from '../support/site.mjs';

const REFUSAL_MS = 5000;
const RECOVERY_MS = 10_000;
const STALE_S = 60;

/** A token of ours, and one of an issuer whose standing does not depend on the database. */
async function checkOutage(lab, app, { own, foreign, refreshToken }) {
  await Promise.all(app.each.map(async (one) => {
    lab.checkStatus('our token early in the outage', await one.call('plain', own), 200);
    lab.checkStatus("another issuer's token in the outage", await one.call('partner', foreign), 200);
    const [refresh, ...documents] = await Promise.all([
      one.refresh(refreshToken),
      one.provider('/.well-known/openid-configuration'),
      one.provider('/oauth/jwks'),
      eventually('readiness to fail', () => one.nodes[0].readiness().then(({ status }) => status === 503)),
    ]);
    lab.checkStatus('a refresh in the outage', refresh, 503);
    lab.measure('Until a request gets its 503', refresh.ms, REFUSAL_MS);
    for (const answer of documents.slice(0, 2)) {
      lab.checkStatus(`${answer.what} in the outage`, answer, 200);
      lab.measure('Discovery or the JWK set meanwhile', answer.ms, REFUSAL_MS);
    }
  }));
}

/** The short form skips the minute by moving the nodes' clocks. */
async function outlastRevocations(lab, app, { own, foreign }, { stoppedAt, clocks }) {
  for (const clock of clocks) clock.set(STALE_S + 1);
  await Promise.all(app.each.map(async (one) => {
    while ((await one.call('plain', own)).status === 200 && performance.now() < stoppedAt + 1500 * STALE_S) await pause(100);
    if (!lab.isShort) {
      lab.measure('Until our tokens get 503 at the gateway', performance.now() - stoppedAt, 1000 * STALE_S + 500);
      lab.check(performance.now() > stoppedAt + 1000 * (STALE_S - 5), 'our tokens were refused long before the minute was over');
    }
    lab.checkStatus('our token after a minute', await one.call('plain', own), 503);
    lab.checkStatus("another issuer's token after a minute", await one.call('partner', foreign), 200);
  }));
}

export const postgresOutage = {
  name: 'postgres',
  control: { spoiltBy: 'PostgreSQL acknowledges commits before it has written them', noticedAs: /lost: / },
  async run(lab) {
    const site = await Site.plan(lab, 2);
    const [postgres, partner] = [await Postgres.serve(site), await Partner.start(lab)];
    if (lab.isControl) for (const setting of ['synchronous_commit = off', 'wal_writer_delay = 10000']) await postgres.query(`ALTER SYSTEM SET ${setting}`);
    await postgres.query('SELECT pg_reload_conf()');
    partner.addApiTo(site);
    const clocks = lab.isShort ? site.nodes.map((node) => new FakeClock(node, { withTimers: true })) : [];
    const app = await site.start();
    const load = await Load.start(app);
    const stop = async (signal) => {
      await postgres.program.stop(signal);
      return () => postgres.start();
    };
    const faults = { restart: () => stop('SIGINT'), hang: () => postgres.freeze(), crash: () => stop('SIGQUIT') };

    for (const [name, inject] of Object.entries(faults)) {
      const refreshToken = expect(await app.redeem(await new Browser().signIn(app, 'ada')), 200).json.refresh_token;
      const tokens = { own: load.props.valid, foreign: await partner.token(), refreshToken };
      await load.progress(100);
      const [stoppedAt, end] = [performance.now(), await inject()];
      await checkOutage(lab, app, tokens);
      // Long enough for a request that waits for ever to miss its target.
      if (name === 'hang' && !lab.isShort) await pause(REFUSAL_MS);
      if (name === 'crash') await outlastRevocations(lab, app, tokens, { stoppedAt, clocks });
      await end();
      await lab.time(`Recovery from a ${name}`, RECOVERY_MS, () => recovery(app));
      lab.checkStatus('the refresh that got 503, tried again', await app.refresh(refreshToken), 200);
    }
    await load.progress();
    await load.stopAndAudit();
    // A minute that is skipped also ends idle connections, which may race with a request.
    if (!lab.isShort) load.checkAllAnswered();
    lab.measure('Until a request gets its 503', load.longestWait, REFUSAL_MS);
    lab.note(`a restart, a hang and a crash; ${load.refusals.length} requests got 503`);
  },
};
