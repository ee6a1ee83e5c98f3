// Asks Keycloak for tokens, exports its realms, imports them into Postern at the same address, and asks again.
import fs from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { freePorts } from '../interop/support/process.mjs';
import { Tally } from './support/compare.mjs';
import { Keycloak } from './support/keycloak.mjs';
import { Site, observe } from './support/observe.mjs';
import { outsideRealm } from './support/outside.mjs';
import { startPostern } from './support/postern.mjs';
import { readRecording, writeRecording } from './support/recording.mjs';

const USAGE = 'usage: tests/keycloak/run [--keycloak FOLDER [--record] [--file REALM]...] [NAME...]';

async function readArguments() {
  const options = { keycloak: { type: 'string' }, record: { type: 'boolean' }, file: { type: 'string', multiple: true } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  if (!values.keycloak && Object.keys(values).length > 0) throw new Error(`--${Object.keys(values)[0]} needs --keycloak`);
  const all = fs.readdirSync(new URL('realms', import.meta.url)).map((file) => path.basename(file, '.mjs'));
  const unknown = positionals.find((name) => !all.includes(name));
  if (unknown) throw new Error(`there is no realm ${unknown}; there are ${all.join(', ')}`);
  const names = positionals.length > 0 || values.file ? positionals : all;
  const own = await Promise.all(names.map(async (name) => ({ name, isOwn: true, ...await import(`./realms/${name}.mjs`) })));
  return { plan: values, realms: [...own, ...(values.file ?? []).map(outsideRealm)] };
}

/** Gives, for each realm that Keycloak takes, its export and what Keycloak answered. */
async function askKeycloak({ keycloak: folder, record }, realms, port, tally) {
  const keycloak = new Keycloak(folder, port);
  await keycloak.start();
  const asked = [];
  for (const entry of realms) {
    const refusal = await keycloak.addRealm(entry.realm);
    if (refusal) {
      tally.fail(entry.name, `Keycloak does not take it: ${refusal}`);
      continue;
    }
    const site = new Site(port, entry.realm.realm);
    const expected = await observe(site, entry);
    if (record && entry.isOwn) writeRecording(entry.name, keycloak.version, expected);
    asked.push({ ...entry, expected, inFlight: site.issued });
  }
  const exports = await keycloak.stopAndExport();
  return asked.map((entry) => ({ ...entry, imported: exports(entry.realm.realm) }));
}

const { plan, realms } = await readArguments().catch((error) => {
  console.error(`${error.message}\n${USAGE}`);
  process.exit(2);
});
const [port] = await freePorts(1);
const tally = new Tally();
const recorded = (entry) => ({ ...entry, expected: readRecording(entry.name), inFlight: [], imported: entry.realm });
for (const entry of plan.keycloak ? await askKeycloak(plan, realms, port, tally) : realms.map(recorded)) {
  const site = new Site(port, entry.realm.realm);
  const postern = await startPostern(site, entry.imported).catch((error) => tally.fail(entry.name, error.message));
  if (!postern) continue;
  tally.compare(entry, await observe(site, entry));
  tally.inFlight(entry.name, entry.inFlight.length, await site.unverified(entry.inFlight));
  await postern.stop();
}
process.exit(tally.print() ? 0 : 1);
