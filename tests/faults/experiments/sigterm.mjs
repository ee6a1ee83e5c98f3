// SIGTERM under load: readiness fails first, requests in flight are answered, and a stuck one holds nothing up for ever.
import fs from 'node:fs';
import path from 'node:path';
import { eventually } from '../../interop/support/process.mjs';
import { isUnavailable } from '../support/app.mjs';
import { CHECKOUT } from '../support/compose.mjs';
import { Load } from '../support/load.mjs';
import { CLEAN_ENV, Site } from '../support/site.mjs';

const DELAY_MS = 3000;
const DRAIN_MS = 30_000;
const IN_FLIGHT = 8;

async function passesImageHealthCheck(lab, node) {
  const [command, ...args] = JSON.parse(fs.readFileSync(path.join(CHECKOUT, 'Dockerfile'), 'utf8').match(/HEALTHCHECK[^[]*(.*)/)[1]);
  return await lab.start(command, args, { env: { ...CLEAN_ENV, POSTERN_LISTEN: node.provider } }).ended() === 0;
}

export const sigterm = {
  name: 'sigterm',
  control: { spoiltBy: 'A second signal cuts the drain short', noticedAs: /a request in flight/ },
  async run(lab) {
    const [site, held] = [await Site.plan(lab), []];
    site.addApi('slow', { target: (await lab.serve((_, response) => held.push(response))).origin });
    Object.assign(site.config, { drain_delay: DELAY_MS / 1000, gateway: { ...site.config.gateway, proxy_default_timeout: '5m' } });
    const [app, [node]] = [await site.start(), site.nodes];
    const load = await Load.start(app, { countsQuota: true });
    const calls = Array.from({ length: IN_FLIGHT }, () => app.call('slow', load.props.valid, { method: 'POST' }));
    await eventually('the slow requests to arrive', () => held.length === IN_FLIGHT);
    await load.progress();
    lab.check(await passesImageHealthCheck(lab, node), "the image's health check fails on a ready node");

    const signalledAt = performance.now();
    const ended = node.program.stop();
    await lab.time('Until readiness fails', 1000, () => eventually('readiness to fail', async () => (await node.readiness()).status !== 200));
    lab.checkStatus('/readyz while stopping', await node.readiness(), 503);
    lab.checkStatus('/ready while stopping', await app.send(`${site.gateway}/ready`), 503);
    lab.check(!await passesImageHealthCheck(lab, node), "the image's health check passes on a stopping node");
    lab.checkStatus('a new connection during drain_delay', await app.call('plain', load.props.valid, { isFresh: true }), 200);
    await eventually('the listener to close', async () => (await node.readiness()).status === 0);
    if (lab.isControl) await node.program.stop();
    for (const response of held.splice(0)) response.end('at last');
    for (const answer of await Promise.all(calls)) lab.checkStatus('a request in flight', answer, 200);
    lab.check(await lab.time('From the last answer to the exit', 1000, () => ended) === 0, 'the exit status is not 0');
    const early = load.answers.filter((answer) => isUnavailable(answer) && answer.sentAt + answer.ms < signalledAt + DELAY_MS);
    lab.check(early.length === 0, 'requests failed before drain_delay was over');

    await node.start();
    await load.progress();
    await load.stopAndAudit();
    lab.note(`${IN_FLIGHT} of ${IN_FLIGHT} slow requests answered; quota counts kept`);
    if (lab.isShort) return;

    const stuck = app.call('slow', load.props.valid);
    await eventually('the stuck request to arrive', () => held.length === 1);
    const [stoppedAt, status] = [performance.now(), await node.program.stop()];
    lab.measure('Drain with a stuck request', performance.now() - stoppedAt - DELAY_MS, DRAIN_MS + 500);
    lab.check(status === 0 && (await stuck).status === 0, 'a stuck request was not cut off cleanly');
  },
};
