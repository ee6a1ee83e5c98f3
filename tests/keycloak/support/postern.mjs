// Starts Postern in Keycloak's place, with a realm imported.
import { configure, runPostern } from '../../interop/support/postern.mjs';

export async function startPostern({ issuer, port }, realm) {
  const cwd = configure({ issuer, listen: `127.0.0.1:${port}`, keycloak_compatible: true }, { 'realm.json': realm });
  const command = runPostern(['user', 'import', 'realm.json'], { cwd });
  if (await command.ended() !== 0) throw new Error(`the import failed:\n${command.output}`);
  const server = runPostern(['serve'], { cwd });
  await server.untilAnswers(`http://127.0.0.1:${port}/readyz`);
  return server;
}
