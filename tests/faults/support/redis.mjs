// A Redis server of the experiment's own.
import fs from 'node:fs';
import path from 'node:path';
import { freePorts, onPath, scratchFolder } from '../../interop/support/process.mjs';

export class Redis {
  /** By default it saves nothing, so a restart empties it. With `tls`, it takes no plain connection. */
  static async start(lab, { args = ['--save', ''], tls } = {}) {
    const [port] = await freePorts(1);
    const listener = tls
      ? ['--port', 0, '--tls-port', port, '--tls-cert-file', tls.certificate, '--tls-key-file', tls.key, '--tls-auth-clients', 'no']
      : ['--port', port];
    const server = Object.assign(new Redis(), { lab, port, args: [...args, '--bind', '127.0.0.1', '--dir', scratchFolder(), ...listener] });
    await server.start();
    return server;
  }

  /** It knows `primary` as `main`, and two must agree that it is down. */
  static async startSentinel(lab, primary) {
    const [[port], folder] = [await freePorts(1), scratchFolder()];
    const file = path.join(folder, 'sentinel.conf');
    fs.writeFileSync(file, [
      'bind 127.0.0.1', `port ${port}`, `dir ${folder}`, `sentinel monitor main 127.0.0.1 ${primary.port} 2`,
      'sentinel down-after-milliseconds main 1500', 'sentinel failover-timeout main 3000', '',
    ].join('\n'));
    const program = lab.start(onPath('redis-server'), [file, '--sentinel']);
    await program.until('it knew the replica', () => program.stdout.includes('+slave'));
    return { port, program };
  }

  get url() {
    return `redis://127.0.0.1:${this.port}`;
  }

  async start() {
    this.program = this.lab.start(onPath('redis-server'), this.args.map(String));
    await this.program.until('it was ready', () => this.program.stdout.includes('Ready to accept connections'));
  }

  run(...command) {
    return this.lab.run(onPath('redis-cli'), ['-u', this.url, ...command]);
  }

  empty() {
    return this.run('FLUSHALL');
  }
}
