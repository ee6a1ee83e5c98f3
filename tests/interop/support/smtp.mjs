// A mail server on loopback that keeps what it is given.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { eventually, scratchFolder } from './process.mjs';

/** It takes mail only after STARTTLS and a login. */
export async function startSmtp() {
  const folder = scratchFolder();
  const [key, certificate] = ['key.pem', 'cert.pem'].map((name) => path.join(folder, name));
  execFileSync('openssl', [
    'req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=mail', '-keyout', key, '-out', certificate,
    '-addext', 'subjectAltName=IP:127.0.0.1', '-addext', 'basicConstraints=critical,CA:FALSE',
  ], { stdio: 'ignore' });
  const letters = [];
  const server = new SMTPServer({
    key: fs.readFileSync(key),
    cert: fs.readFileSync(certificate),
    disableReverseLookup: true,
    onAuth: ({ username, password }, _, done) => done(password === 'smtp secret' ? null : new Error('wrong'), { user: username }),
    onData: async (stream, { envelope }, done) => {
      letters.push({ to: envelope.rcptTo[0].address, body: (await text(stream)).replaceAll('=\r\n', '').replaceAll('=3D', '=') });
      done();
    },
  });
  const socket = server.listen(0, '127.0.0.1');
  await once(socket, 'listening');
  socket.unref();
  const { port } = socket.address();
  /** Waits for a letter that holds `words`, and gives its first link. No letter is given twice. */
  const linkFor = async (to, words) => {
    const letter = await eventually(`"${words}" arrived`, () => letters.find((it) => it.to === to && it.body.includes(words)));
    letters.splice(letters.indexOf(letter), 1);
    return letter.body.match(/http:\/\/\S+/)[0];
  };
  const settings = {
    smtp: { host: '127.0.0.1', port, username: 'postern', password: 'smtp secret', from: 'login@example.com' },
    outbound: { ca_file: certificate },
  };
  return { port, settings, linkFor, stop: () => new Promise((done) => server.close(done)) };
}
