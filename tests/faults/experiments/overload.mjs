// Ten times what the node can serve, offered at a fixed rate whatever it answers: sign-ins, then calls to a slow API.
import fs from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { Browser, PASSWORD, codeOf, expect } from '../support/app.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

const MOST_MB = 256;
const [API_CAP, API_LATENCY_MS] = [32, 500];
const TICK_MS = 10;

/** Starts `perSecond` of `action` each second without waiting for them, and gives all their answers. */
async function offer(perSecond, seconds, action) {
  const [started, pending] = [performance.now(), []];
  while (pending.length < perSecond * seconds) {
    while (pending.length < Math.min(seconds, (performance.now() - started) / 1000) * perSecond) pending.push(action());
    await pause(TICK_MS);
  }
  return Promise.all(pending);
}

async function capacityOf(action) {
  const [started, workers, each] = [performance.now(), 3, 10];
  await Promise.all(Array.from({ length: workers }, async () => {
    for (let done = 0; done < each; done++) await action();
  }));
  return workers * each * 1000 / (performance.now() - started);
}

function judge(lab, what, perSecond, answers, success) {
  const shed = answers.filter(({ status }) => status === 503);
  for (const answer of answers) {
    lab.checkStatus(`${what} in the overload`, answer, success, 503);
    lab.measure(`Longest wait of ${what}`, answer.ms);
  }
  lab.check(shed.length > 0, `no ${what} were shed`);
  lab.check(shed.length < answers.length, `no ${what} were served`);
  lab.check(shed.every(({ headers }) => headers['retry-after']), 'a 503 has no Retry-After');
  lab.note(`${Math.round(perSecond)} ${what} a second, ${Math.round(100 * shed.length / answers.length)}% shed`);
}

export const overload = {
  name: 'overload',
  control: { spoiltBy: 'The gateway has no cap on waiting requests', noticedAs: /no calls were shed/ },
  async run(lab) {
    const site = await Site.plan(lab);
    site.addApi('narrow', { target: (await lab.serve((_, response) => setTimeout(() => response.end(), API_LATENCY_MS))).origin });
    if (!lab.isControl) site.config.gateway.max_requests_per_api = API_CAP;
    site.config.users.push({ username: 'hashed', password: PASSWORD });
    const [node] = site.nodes;
    // On one core, so that ten times its capacity is within the reach of one generator.
    node.wrapper = ['taskset', '--cpu-list', fs.readFileSync('/proc/self/status', 'utf8').match(/Cpus_allowed_list:.*?(\d+)$/m)[1]];
    const app = await site.start();
    const signIn = async () => {
      const [browser, started] = [new Browser(), performance.now()];
      const page = await browser.authorize(app);
      const last = page.status === 200 ? await browser.submitLogin(app, page, 'hashed') : page;
      return Object.assign(last, { ms: performance.now() - started });
    };
    const signIns = 10 * await capacityOf(async () => codeOf(await signIn()));
    const calls = 10 * API_CAP * 1000 / API_LATENCY_MS;
    const [load, seconds] = [await Load.start(app), lab.size(2, 15)];

    const answers = await offer(signIns, seconds, signIn);
    judge(lab, 'sign-ins', signIns, answers, 303);
    for (const answer of answers.filter(({ status }) => status === 303)) load.ledger.record('code', { code: codeOf(answer) });
    await lab.time('Recovery', 10_000, async () => codeOf(await signIn()));
    judge(lab, 'calls', calls, await offer(calls, seconds, () => app.call('narrow', load.props.valid)), 200);
    await lab.time('Recovery', 10_000, () => recovery(app));
    expect(await app.call('narrow', load.props.valid), 200);

    lab.measure('Peak memory', node.peakMb, MOST_MB, 'MB');
    lab.check(node.peakMb < MOST_MB, `the node took ${Math.round(node.peakMb)} MB`);
    await load.stopAndAudit();
    load.checkAllAnswered();
    const others = load.answers.filter(({ what }) => what === '/plain/');
    lab.check(others.every(({ status }) => status !== 503), 'another API was shed too');
    for (const { ms } of others) lab.measure('A call to another API meanwhile', ms, 1000);
  },
};
