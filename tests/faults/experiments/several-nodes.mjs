// The arrangement of docker-compose.yml behaves as one server, also while its nodes are restarted in turn.
import { setTimeout as pause } from 'node:timers/promises';
import { eventually, freePorts } from '../../interop/support/process.mjs';
import { App, Browser, codeOf, expect } from '../support/app.mjs';
import { arrangeAsComposed, makeCertificates } from '../support/compose.mjs';
import { Load } from '../support/load.mjs';
import { Node, SMALL_QUOTA, Site } from '../support/site.mjs';
import { admittedOf, untilProofsPass } from './redis.mjs';
import { CHANGING_ERRANDS, addBriefProvider, rotateTogether } from './rotation.mjs';

const RACERS = 20;
/** Two passed checks of the balancer, and some room. */
const REJOIN_MS = 1500;

const servedBy = (node) => node.program.stdout.split('"outcome":"proxied"').length - 1;

async function checkSingleUse(lab, app) {
  const race = async (what, attempt) => {
    const answers = await Promise.all(Array.from({ length: RACERS }, attempt));
    for (const answer of answers) lab.checkStatus(`${what} in a race`, answer, 200, 400, 401);
    const wins = answers.filter(({ status }) => status === 200).length;
    lab.check(wins === 1, `${what} was accepted ${wins} times`);
  };
  const newCode = () => new Browser().signIn(app, 'ada');
  const [code, assertion, bound] = [await newCode(), await app.assertion(), await app.boundToken()];
  const tokens = expect(await app.redeem(await newCode()), 200).json;
  const proof = await app.proof('GET', `${app.site.gateway}/plain/`, bound);
  await race('a code', () => app.redeem(code));
  await race('an assertion', () => app.assert(assertion));
  await race('a refresh token', () => app.refresh(tokens.refresh_token));
  await race('a DPoP proof', () => app.callBound(bound, proof));
}

async function checkHandOver(lab, here, there) {
  const browser = new Browser();
  const code = codeOf(await browser.submitLogin(there, await browser.authorize(here), 'bob'));
  lab.checkStatus("the other node's code", await here.redeem(code), 200);
  lab.check(await browser.resume(here), "the other node's sign-in is unknown");
  lab.checkStatus("the other node's split token", await there.call('split', await here.splitToken()), 200);

  const visitor = new Browser();
  expect(await visitor.submitLogin(there, await visitor.openWiki(here), 'cy'), 200);
  // A redirect would mean a new sign-in, which the provider would grant unseen.
  const withoutDetour = here.with({ onAnswer: (answer) => lab.checkStatus("the other node's browser session", answer, 200) });
  await visitor.openWiki(withoutDetour);
}

/** A further node that is told to trust another authority, or to expect another name, must not use the connection. */
async function checkVerification(lab, site) {
  const [{ env }, { authority }] = [site.nodes[0], await makeCertificates(lab)];
  const byAddress = (url) => url.replace('@localhost', '@127.0.0.1');
  const mistakes = {
    'PostgreSQL under another authority': { POSTERN_DATABASE: env.POSTERN_DATABASE.replace(env.POSTERN_OUTBOUND__CA_FILE, authority) },
    'PostgreSQL under another name': { POSTERN_DATABASE: byAddress(env.POSTERN_DATABASE) },
    'Redis under another authority': { POSTERN_OUTBOUND__CA_FILE: authority },
    'Redis under another name': { POSTERN_REDIS: byAddress(env.POSTERN_REDIS) },
  };
  const split = await new App(site, site.nodes).splitToken();
  const ports = await freePorts(2 * Object.keys(mistakes).length);
  await Promise.all(Object.entries(mistakes).map(async ([name, mistake]) => {
    const node = Object.assign(new Node(site, ...ports.splice(0, 2).map((port) => `127.0.0.1:${port}`)), { env: { ...env, ...mistake } });
    const hasStarted = await node.start().then(() => true, () => false);
    const isUsed = hasStarted && (name.startsWith('PostgreSQL') || (await new App(site, [node]).call('split', split)).status !== 503);
    await node.kill();
    lab.check(!isUsed, `a node used ${name}`);
    lab.check(/certificate/i.test(node.program.stderr), `the log does not blame the certificate for ${name}`);
  }));
}

async function restartInTurn(lab, load, nodes) {
  for (const node of nodes) {
    await eventually('the balancer to use every node', () => nodes.every((each) => servedBy(each) > 0));
    await pause(REJOIN_MS);
    lab.check(await node.program.stop(lab.isControl ? 'SIGKILL' : 'SIGTERM') === 0, 'a node did not exit with 0');
    await load.progress();
    await node.start();
  }
  await load.progress();
}

export const severalNodes = {
  name: 'several-nodes',
  control: { spoiltBy: 'The nodes have no Redis, and are killed instead of stopped', noticedAs: /were admitted on a quota/ },
  async run(lab) {
    const site = await Site.plan(lab);
    const { front, startBalancer, postgres } = await arrangeAsComposed(site);
    site.addStatefulApis();
    addBriefProvider(site);
    site.config.gateway.access_log = 'stdout';
    if (lab.isControl) for (const node of site.nodes) node.env.POSTERN_REDIS = '';
    const direct = await site.start();
    const [app, balancer, [first, second]] = [direct.at(front), startBalancer(), direct.each];
    await balancer.until('it answered', async () => (await app.provider('/readyz')).status + (await app.send(`${site.gateway}/ready`)).status === 400);
    const load = await Load.start(app, { countsQuota: true, without: CHANGING_ERRANDS, direct });
    const rotating = rotateTogether(lab, direct, postgres, 1).catch((error) => lab.fail(error.message));

    await untilProofsPass(direct, await app.boundToken());
    for (const each of [direct, app]) {
      const admitted = await admittedOf(each, 5 * SMALL_QUOTA);
      lab.check(admitted === SMALL_QUOTA, `${admitted} were admitted on a quota of ${SMALL_QUOTA}`);
      await checkSingleUse(lab, each);
    }
    await checkHandOver(lab, first, second);
    await checkHandOver(lab, second, first);
    const headers = { cookie: `large=${'x'.repeat(60_000)}` };
    lab.checkStatus("a request near Postern's limits", await app.provider(`/oauth/jwks?${'x'.repeat(30_000)}`, { headers }), 200);
    await rotating;
    await checkVerification(lab, site);

    const rounds = lab.size(1, 3);
    for (let round = 0; round < rounds; round++) await restartInTurn(lab, load, site.nodes);
    await load.stopAndAudit();
    load.checkAllServed();

    await postgres.program.stop('SIGINT');
    await balancer.until('no node was ready', () => balancer.output.includes("'ready_providers' has no server"));
    lab.checkStatus('discovery through the balancer without the database', await app.provider('/.well-known/openid-configuration'), 200);
    lab.checkStatus('the gateway through the balancer without the database', await app.call('plain', load.props.valid), 200);
    lab.note(`all ${load.answers.length} requests served across ${rounds * site.nodes.length} restarts`);
  },
};
