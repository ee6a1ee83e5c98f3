// Runs a copy of an unpacked Keycloak on loopback.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { Program, scratchFolder } from '../../interop/support/process.mjs';

const ADMINISTRATOR = { username: 'admin', password: 'the administrator of this comparison' };
const START_SECONDS = 300;

export class Keycloak {
  #home = scratchFolder();
  #server;

  constructor(folder, port) {
    this.port = port;
    this.origin = `http://127.0.0.1:${port}`;
    this.version = fs.readFileSync(path.join(folder, 'version.txt'), 'utf8').trim().split(' ').at(-1);
    for (const part of ['bin', 'lib', 'themes']) fs.cpSync(path.join(folder, part), path.join(this.#home, part), { recursive: true });
    for (const part of ['conf', 'providers']) fs.mkdirSync(path.join(this.#home, part));
    // Java then resolves no other name, so no address in a realm can be reached by one.
    fs.writeFileSync(path.join(this.#home, 'hosts'), `127.0.0.1 localhost ${os.hostname()}\n`);
  }

  #run(...args) {
    const env = {
      PATH: process.env.PATH,
      JAVA_HOME: process.env.JAVA_HOME,
      JAVA_OPTS_APPEND: `-Djdk.net.hosts.file=${path.join(this.#home, 'hosts')} -XX:TieredStopAtLevel=1`,
      KC_BOOTSTRAP_ADMIN_USERNAME: ADMINISTRATOR.username,
      KC_BOOTSTRAP_ADMIN_PASSWORD: ADMINISTRATOR.password,
    };
    return new Program(path.join(this.#home, 'bin/kc.sh'), args, { env });
  }

  async #finish(...args) {
    const program = this.#run(...args);
    if (await program.ended() !== 0) throw new Error(`kc.sh ${args[0]} failed:\n${program.output}`);
  }

  async start() {
    await this.#finish('build', '--db=dev-file');
    const listening = ['--http-enabled=true', '--http-host=127.0.0.1', `--http-port=${this.port}`, '--hostname-strict=false'];
    this.#server = this.#run('start', '--optimized', '--cache=local', ...listening);
    for (let waited = 0; !await fetch(`${this.origin}/realms/master`).then(({ ok }) => ok, () => false); waited += 1) {
      if (waited === START_SECONDS || this.#server.output.includes('ERROR')) throw new Error(`Keycloak did not start:\n${this.#server.output}`);
      await pause(1000);
    }
  }

  async #admin(method, route, json) {
    const body = new URLSearchParams({ grant_type: 'password', client_id: 'admin-cli', ...ADMINISTRATOR });
    const { access_token: token } = await (await fetch(`${this.origin}/realms/master/protocol/openid-connect/token`, { method: 'POST', body })).json();
    const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
    return fetch(`${this.origin}/admin/realms${route}`, { method, headers, body: JSON.stringify(json) });
  }

  /** Gives Keycloak's complaint, if it has one. */
  async addRealm(realm) {
    const answer = await this.#admin('POST', '', realm);
    if (!answer.ok) return `${await answer.text()} ${this.#server.output.match(/ERROR.*/g)?.at(-1) ?? ''}`;
    // It would stop a person without a name or an address at a form.
    await this.#admin('DELETE', `/${realm.realm}/authentication/required-actions/VERIFY_PROFILE`);
    return undefined;
  }

  /** Gives a function from a realm's name to its export. */
  async stopAndExport() {
    await this.#server.stop();
    const folder = path.join(this.#home, 'export');
    await this.#finish('export', '--optimized', '--dir', folder, '--users', 'realm_file');
    return (name) => JSON.parse(fs.readFileSync(path.join(folder, `${name}-realm.json`), 'utf8'));
  }
}
