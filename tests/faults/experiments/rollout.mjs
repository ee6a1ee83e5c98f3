// A new configuration reaches one of two nodes. The other restarts on the old one, and then both are killed.
import fs from 'node:fs';
import { decodeJwt } from 'jose';
import { Browser, expect } from '../support/app.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site, serviceClient } from '../support/site.mjs';

const OLD_FILE = 'old.toml';

async function signInNewcomer(app) {
  const tokens = expect(await app.redeem(await new Browser().signIn(app, 'newcomer')), 200).json;
  return { ...tokens, subject: decodeJwt(tokens.id_token).sub };
}

export const rollout = {
  name: 'rollout',
  control: { spoiltBy: 'The old file is forced', noticedAs: /lost: what the new file/ },
  async run(lab) {
    const site = await Site.plan(lab, 2);
    await Postgres.serve(site);
    const [ahead, behind] = site.nodes;
    site.write();
    fs.copyFileSync(site.path('postern.toml'), site.path(OLD_FILE));
    behind.args = ['--config', OLD_FILE];
    const app = await site.start();
    const load = await Load.start(app);
    const restart = async (...nodes) => {
      await Promise.all(nodes.map((node) => node.kill()));
      for (const node of nodes) await node.start();
      await recovery(app);
      await load.progress(lab.size(10, 100));
    };

    site.config.users.push({ ...site.config.users[0], username: 'newcomer' });
    site.config.clients.push(serviceClient('newcomer'));
    site.write();
    await restart(ahead);
    let tokens = await signInNewcomer(app.at(ahead));
    const { subject } = tokens;
    const service = await app.at(ahead).token('newcomer');

    const rounds = lab.size(1, 5);
    for (let round = 0; round < rounds; round++) {
      for (const nodes of [[behind], [behind, ahead]]) {
        await restart(...nodes);
        if (lab.isControl) await site.command('apply', '--config', OLD_FILE).then(() => restart(behind));
        const answer = await app.at(behind).refresh(tokens.refresh_token);
        lab.check(answer.status === 200 && await app.at(behind).isActive(service), 'lost: what the new file declares');
        if (answer.status === 200) tokens = answer.json;
        lab.factsChecked += 2;
      }
    }

    await site.command('apply', '--config', OLD_FILE);
    await restart(behind);
    lab.check(!await app.at(behind).isActive(service), 'a forced rollback left a client of the new file');
    fs.copyFileSync(site.path('postern.toml'), site.path(OLD_FILE));
    await restart(behind);
    lab.check((await signInNewcomer(app.at(behind))).subject === subject, 'a subject changed');
    await load.stopAndAudit();
    lab.note(`${2 * rounds} starts on the old file removed nothing; after a rollback and back, the subject was the same`);
  },
};
