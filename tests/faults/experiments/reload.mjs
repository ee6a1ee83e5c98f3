// SIGHUP with broken files under load. Each comes with a sound change to the same part, which must not be half applied.
import fs from 'node:fs';
import { stringify } from 'smol-toml';
import { eventually } from '../../interop/support/process.mjs';
import { Load } from '../support/load.mjs';
import { Site, serviceClient, webClient } from '../support/site.mjs';

const edit = (file, change) => (site) => fs.writeFileSync(site.path(file), change(fs.readFileSync(site.path(file), 'utf8')));
/** Inside a string, so that what is left cannot be a whole document. */
const cutInHalf = (text) => text.slice(0, text.length / 2 + text.slice(text.length / 2).search(/"\w/) + 2);
const withClient = (client) => edit('postern.toml', (text) => `${text}\n${stringify({ clients: [client] })}`);
const withApi = (change) => (site) => fs.writeFileSync(site.path('apps', 'plain.json'), JSON.stringify({ ...site.apis.plain, ...change }));

const PROVIDER_FAULTS = {
  'half a file': edit('postern.toml', cutInHalf),
  'no file': (site) => fs.rmSync(site.path('postern.toml')),
  'an unknown key': edit('postern.toml', (text) => `isuer = "x"\n${text}`),
  'a missing secret': withClient({ client_id: 'lost', client_secret_file: 'nowhere', grant_types: ['client_credentials'] }),
  'an unsafe client': withClient(webClient('unsafe', { redirect_uris: ['http://app.example/callback'] })),
  'a changed salt': edit('postern.toml', (text) => `subject_salt = "${'another salt '.repeat(4)}"\n${text}`),
};
const GATEWAY_FAULTS = {
  'half a definition': edit('apps/plain.json', cutInHalf),
  'half the policies': edit('policies.json', cutInHalf),
  'a missing reference': withApi({ jwt_source: 'file://nowhere' }),
  'a repeated id': withApi({ api_id: 'metered' }),
  'no folder': (site) => fs.rmSync(site.path('apps'), { recursive: true }),
};

export const badReload = {
  name: 'reload',
  control: { spoiltBy: 'A sound reload drops an API', noticedAs: /\/metered\/: 404/ },
  async run(lab) {
    const site = await Site.plan(lab);
    site.config.log.level = 'info';
    const [app, [node]] = [await site.start(), site.nodes];
    const load = await Load.start(app, { countsQuota: true });
    const reload = async () => {
      const logged = node.program.stderr.length;
      process.kill(node.program.pid, 'SIGHUP');
      const [verdict] = await node.program.until('the reload', () => node.program.stderr.slice(logged).match(/(not )?reloaded/));
      await load.progress(lab.size(10, 100));
      return verdict === 'reloaded';
    };
    const parts = [
      [PROVIDER_FAULTS, () => site.config.clients.push(serviceClient('newcomer')),
        () => app.asClient('newcomer', '/oauth/token', { grant_type: 'client_credentials' })],
      [GATEWAY_FAULTS, () => site.addApi('newcomer'), () => app.call('newcomer', load.props.valid)],
    ];
    for (const [faults, change, tryChange] of parts) {
      change();
      for (const [name, spoil] of Object.entries(faults)) {
        site.write();
        spoil(site);
        lab.check(!await reload(), `a reload with ${name} was accepted`);
        lab.checkStatus(`what came with ${name}`, await tryChange(), 400, 401, 404);
      }
      if (lab.isControl) delete site.apis.metered;
      site.write();
      lab.check(await reload(), 'the mended files were refused');
      await eventually('the change to apply', async () => (await tryChange()).status === 200);
    }
    await load.stopAndAudit();
    load.checkAllServed();
    lab.note(`${Object.keys({ ...PROVIDER_FAULTS, ...GATEWAY_FAULTS }).length} bad reloads; all ${load.answers.length} requests served`);
  },
};
