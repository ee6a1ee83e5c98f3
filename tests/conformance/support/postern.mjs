// Starts Postern on TLS, trusting the suite.
import fs from 'node:fs';
import https from 'node:https';
import path from 'node:path';
import { configure, runPostern } from '../../interop/support/postern.mjs';
import { certificate } from '../../tyk/support/certificates.mjs';

// The suite's checks of TLS 1.2 offer only cipher suites for RSA.
const OWN = certificate('127.0.0.1', { isRsa: true });
export const TLS = { cert_file: OWN.certFile, key_file: OWN.keyFile };

/** An address rather than a name, so that a browser takes Postern and the suite for two sites. */
export const originAt = (port) => `https://127.0.0.1:${port}`;

export async function startPostern(suite, port, settings, files) {
  const issuer = originAt(port);
  const outbound = { ca_file: 'trusted.pem', allow: ['127.0.0.0/8', '::1/128'] };
  const cwd = configure({ issuer, listen: `127.0.0.1:${port}`, tls: TLS, outbound, ...settings }, files);
  fs.writeFileSync(path.join(cwd, outbound.ca_file), suite.certificate + OWN.cert);
  const program = runPostern(['serve'], { cwd });
  await program.until('Postern was ready', () => new Promise((resolve) => {
    https.get(`${issuer}/readyz`, { ca: OWN.cert }, (answer) => resolve(answer.resume().statusCode === 200)).on('error', () => resolve(false));
  }));
  async function run(...args) {
    const command = runPostern(args, { cwd });
    if (await command.ended() !== 0) throw new Error(`postern ${args.join(' ')} failed: ${command.output}`);
  }
  return { issuer, program, run };
}
