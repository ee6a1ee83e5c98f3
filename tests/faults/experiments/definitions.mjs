// Definitions in the database are changed at every node under load, while nodes are killed.
import { setTimeout as pause } from 'node:timers/promises';
import { eventually } from '../../interop/support/process.mjs';
import { App, SECRET, isUnavailable } from '../support/app.mjs';
import { Postgres } from '../support/databases.mjs';
import { Load, recovery } from '../support/load.mjs';
import { Site } from '../support/site.mjs';

const SPREAD_MS = 2000;
const BREATH_MS = 40;
/** Every so many writes, a writer adds an API instead of changing its own. */
const ADDS_EVERY = 5;

const control = (app, method, path, json) => (
  app.send(`${app.site.gateway}/tyk/${path}`, { method, json, headers: { 'x-tyk-authorization': SECRET } }));
const openApi = (site, id, name = id) => (
  { api_id: id, name, use_keyless: true, proxy: { listen_path: `/${id}/`, target_url: site.upstream.origin } });

/** The name of each API that a node serves, by its id. */
async function served(app) {
  const answer = await control(app, 'GET', 'apis');
  return Object.fromEntries((answer.status === 200 ? answer.json : []).map(({ api_id: id, name }) => [id, name ?? '']));
}

/** Counts up in the name of an API of its own, and adds others, at one node. */
class Writer {
  added = [];
  /** The last count that was acknowledged, and the last that was sent. */
  acknowledged = 0;
  sent = 0;
  writes = 0;
  refused = 0;
  #isRunning = true;

  constructor(lab, app, id) {
    Object.assign(this, { lab, app, id });
    lab.atEnd(() => { this.#isRunning = false; });
    this.ended = this.#run();
  }

  async #run() {
    for (let count = 1; this.#isRunning; count++) {
      const isAddition = count % ADDS_EVERY === 0;
      const id = isAddition ? `${this.id}-${count}` : this.id;
      if (!isAddition) this.sent = count;
      const answer = await control(this.app, 'POST', 'apis', openApi(this.app.site, id, String(count)));
      if (answer.status === 200) {
        this.writes++;
        if (isAddition) this.added.push(id);
        else this.acknowledged = count;
      } else if (answer.status === 409) {
        this.refused++;
      } else {
        this.lab.check(isUnavailable(answer), `a change got ${answer}`);
      }
      await pause(BREATH_MS);
    }
  }

  stop() {
    this.#isRunning = false;
    return this.ended;
  }

  audit(apis) {
    for (const id of this.added) this.lab.check(id in apis, 'lost: an added API');
    const count = Number(apis[this.id] ?? 0);
    this.lab.check(count >= this.acknowledged, 'lost: a changed API');
    this.lab.check(count <= this.sent, 'an API is as nobody wrote it');
    this.lab.factsChecked += this.added.length + 1;
  }
}

export const definitions = {
  name: 'definitions',
  control: { spoiltBy: 'The definitions are rolled back', noticedAs: /lost: an? (added|changed) API/ },
  async run(lab) {
    const site = await Site.plan(lab, 3);
    await Postgres.serve(site);
    Object.assign(site.config.gateway, { source: 'database', secret: SECRET, revisions_kept: 10_000 });
    site.write();
    await site.command('api', 'import', 'apps', '--policies', 'policies.json');
    const app = await site.start();
    const load = await Load.start(app);
    const writers = site.nodes.map((node, index) => new Writer(lab, new App(site, [node]), `writer-${index}`));
    const writes = () => writers.reduce((sum, writer) => sum + writer.writes, 0);
    const moreWrites = (count) => {
      const goal = writes() + count;
      return eventually('changes to be stored', () => writes() >= goal);
    };

    const kills = lab.size(3, 20);
    for (let round = 0; round < kills; round++) {
      await moreWrites(lab.dice.between(3, 10));
      const victim = site.nodes[round % site.nodes.length];
      await pause(lab.dice.between(0, BREATH_MS));
      await victim.kill();
      await moreWrites(3);
      await victim.start();
      // One change for each node to catch up with, amid the others.
      const probe = `probe-${round}`;
      await eventually('a change at the restarted node', async () => (
        (await control(app.at(victim), 'POST', 'apis', openApi(site, probe))).status === 200));
      await lab.time('Until every node serves a change', SPREAD_MS, () => Promise.all(app.each.map((one) => (
        eventually('a change to spread', async () => (await one.send(`${site.gateway}/${probe}/`)).status === 200)))));
    }
    await Promise.all(writers.map((writer) => writer.stop()));
    await recovery(app);
    await load.stopAndAudit();

    const history = JSON.parse(await site.command('api', 'history', '--json'));
    lab.check(history.every(({ number }, at) => number === history.length - at), 'the revisions have a gap');
    lab.check(history.length > writes(), 'lost: a revision');
    if (lab.isControl) await site.command('api', 'rollback', '1');
    const stored = JSON.parse(await site.command('api', 'list', '--json')).filter(({ kind }) => kind === 'api');
    for (const one of app.each) {
      const apis = await eventually('a node to serve what is stored', async () => {
        const found = await served(one);
        return Object.keys(found).length === stored.length && stored.every(({ id, name }) => found[id] === name) && found;
      });
      for (const writer of writers) writer.audit(apis);
    }
    const refused = writers.reduce((sum, writer) => sum + writer.refused, 0);
    lab.note(`${kills} kills; ${writes()} changes stored and ${refused} refused as stale; all 3 nodes ended alike`);
  },
};
