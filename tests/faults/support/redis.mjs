// A Redis server of the experiment's own.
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

  get url() {
    return `redis://127.0.0.1:${this.port}`;
  }

  async start() {
    this.program = this.lab.start(onPath('redis-server'), this.args.map(String));
    await this.program.until('it was ready', () => this.program.stdout.includes('Ready to accept connections'));
  }

  empty() {
    return this.lab.run(onPath('redis-cli'), ['-u', this.url, 'FLUSHALL']);
  }
}
