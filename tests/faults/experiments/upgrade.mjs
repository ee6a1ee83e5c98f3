// Two nodes of the previous release are replaced one by one under load. Each node has callers of its own,
// since the previous release cannot finish a login that this one began.
import { eventually } from '../../interop/support/process.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

export const PREVIOUS_BIN = process.env.POSTERN_PREVIOUS_BIN;
/** As the upgrade steps say. */
const LOST_TO_OLD_NODES = /^\/oauth\/logout$|^\/admin\/api\/users\/.*\/disable$/;

async function checkAgreement(lab, one, other) {
  const token = await one.token();
  lab.checkStatus('the other release\'s token', await other.call('plain', token), 200);
  await one.revoke('service', token);
  await eventually('a revocation to reach the other release', async () => (await other.call('plain', token)).status === 401);
}

export const upgrade = {
  name: 'upgrade',
  control: { spoiltBy: 'The upgrade drops the grants', noticedAs: /lost: / },
  async run(lab) {
    const site = await Site.plan(lab, 2);
    const postgres = await Postgres.serve(site);
    for (const node of site.nodes) node.binary = PREVIOUS_BIN;
    const app = await site.start();
    const [first, second] = app.each;
    const loads = [await Load.start(first), await Load.start(second)];
    const progress = () => Promise.all(loads.map((load) => load.progress(lab.size(50, 500))));
    const replace = async ({ nodes: [node] }) => {
      await node.program.stop();
      node.binary = process.env.POSTERN_BIN;
      await node.start();
    };
    await progress();

    await replace(first);
    const began = performance.now();
    await progress();
    await checkAgreement(lab, first, second);
    await checkAgreement(lab, second, first);
    const [ofNew, ofOld] = loads.map(({ answers }) => answers.filter(({ sentAt }) => sentAt > began));
    const refused = ofOld.filter(({ status }) => status === 503);
    for (const { what } of refused) lab.check(LOST_TO_OLD_NODES.test(what), `the old node did not serve ${what}`);
    lab.check(ofNew.every(({ status }) => status !== 503), 'the new node did not serve everything');

    if (lab.isControl) await postgres.query('DELETE FROM grants');
    await replace(second);
    await recovery(app);
    await progress();
    for (const load of loads) await load.stopAndAudit();
    lab.note(`beside the new node, the old one answered ${refused.length} of ${ofOld.length} requests with 503`);
  },
};
