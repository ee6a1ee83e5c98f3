// Starts Postern in Keycloak's place, with a realm imported and the settings that the import's report asks for.
import fs from 'node:fs';
import path from 'node:path';
import { configure, runPostern } from '../../interop/support/postern.mjs';

export async function startPostern({ issuer, port }, realm) {
  const cwd = configure({ issuer, listen: `127.0.0.1:${port}`, keycloak_compatible: true }, { 'realm.json': realm });
  const importing = async (...options) => {
    const command = runPostern(['user', 'import', 'realm.json', '--json', ...options], { cwd });
    if (await command.ended() !== 0) throw new Error(`the import failed:\n${command.output}`);
    return JSON.parse(command.stdout);
  };
  fs.appendFileSync(path.join(cwd, 'postern.toml'), `\n${(await importing('--dry-run')).configuration ?? ''}`);
  await importing();
  const server = runPostern(['serve'], { cwd });
  await server.untilAnswers(`http://127.0.0.1:${port}/readyz`);
  return server;
}
