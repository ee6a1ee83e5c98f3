// One run of one experiment: its processes, its seeded choices, and what it found.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { Program } from '../../interop/support/process.mjs';

const LONGEST_RUN_MS = 300_000;
const SHOWN_PROBLEMS = 15;
const SHOWN_LOG_LINES = 8;

/** A stream of choices that depends only on its name. */
export class Dice {
  #name;
  #throws = 0;

  constructor(name) {
    this.#name = name;
  }

  /** From `least` up to, but without, `most`. */
  between(least, most) {
    const fraction = createHash('sha256').update(`${this.#name} ${this.#throws++}`).digest().readUInt32BE() / 2 ** 32;
    return least + Math.floor(fraction * (most - least));
  }

  pick(items) {
    return items[this.between(0, items.length)];
  }

  fork() {
    return new Dice(`${this.#name} ${this.#throws++}`);
  }
}

export class Lab {
  /** How often each violation was seen. */
  problems = new Map();
  /** The worst value of each, by name. */
  measures = new Map();
  notes = [];
  factsChecked = 0;
  seconds = 0;
  #programs = [];
  #cleanups = [];
  #isOver = false;

  /** With `isControl`, the experiment spoils its own set-up as its `control` says, and must notice. */
  constructor(experiment, { seed, isShort, isControl }) {
    Object.assign(this, { experiment, isShort, isControl, dice: new Dice(`${seed} ${experiment.name}`) });
  }

  async conduct() {
    const [started, deadline] = [performance.now(), new AbortController()];
    const overrun = pause(LONGEST_RUN_MS, undefined, deadline).then(() => { throw new Error('it did not end'); });
    const cleanUp = () => this.#cleanups.splice(0).reverse().forEach((cleanup) => cleanup());
    process.prependListener('exit', cleanUp);
    await Promise.race([this.experiment.run(this), overrun]).catch((error) => {
      this.fail(`stopped early: ${error.message}`);
      this.stack = error.stack;
    });
    deadline.abort();
    this.#isOver = true;
    cleanUp();
    await Promise.all(this.#programs.map((program) => program.ended()));
    process.off('exit', cleanUp);
    this.seconds = (performance.now() - started) / 1000;
  }

  size(short, full) {
    return this.isShort ? short : full;
  }

  fail(problem) {
    if (!this.#isOver) this.problems.set(problem, (this.problems.get(problem) ?? 0) + 1);
  }

  check(isMet, problem) {
    if (!isMet) this.fail(problem);
  }

  checkStatus(what, answer, ...statuses) {
    this.check(statuses.includes(answer.status), `${what}: ${answer}, not ${statuses.join(' or ')}`);
  }

  /** A time in milliseconds, or with `unit` another amount. Only the full form is held to targets. */
  measure(name, value, target, unit = 'ms') {
    this.measures.set(name, { name, value: Math.max(value, this.measures.get(name)?.value ?? 0), target, unit });
  }

  async time(name, target, action) {
    const started = performance.now();
    const result = await action();
    this.measure(name, performance.now() - started, target);
    return result;
  }

  note(text) {
    this.notes.push(text);
  }

  /** `cleanup` must be synchronous, since it also runs on Ctrl-C. */
  atEnd(cleanup) {
    this.#cleanups.push(cleanup);
  }

  start(command, args, options, lastSignal = 'SIGKILL') {
    if (this.#isOver) throw new Error('the experiment is over');
    const program = Object.assign(new Program(command, args, options), { label: [command, ...args].join(' ').slice(0, 80) });
    this.#programs.push(program);
    this.atEnd(() => program.stop(lastSignal));
    return program;
  }

  /** Runs a command to its end, and gives its standard output. */
  async run(command, args, options) {
    const program = this.start(command, args, options);
    if (await program.ended() !== 0) throw new Error(`${program.label} failed: ${program.output}`);
    this.#programs.splice(this.#programs.indexOf(program), 1);
    return program.stdout.trim();
  }

  /** A mock on loopback, with its `origin`. */
  async serve(handler) {
    const server = http.createServer({ keepAliveTimeout: LONGEST_RUN_MS }, handler).listen(0, '127.0.0.1');
    await once(server, 'listening');
    this.atEnd(() => server.close().closeAllConnections());
    return Object.assign(server, { origin: `http://127.0.0.1:${server.address().port}` });
  }

  get missedTargets() {
    return [...this.measures.values()].filter(({ value, target }) => !this.isShort && value > (target ?? Infinity));
  }

  /** The violation that the control should cause. */
  get noticed() {
    return [...this.problems.keys()].find((problem) => this.experiment.control.noticedAs.test(problem));
  }

  get hasPassed() {
    return this.isControl ? this.noticed !== undefined : this.problems.size + this.missedTargets.length === 0;
  }

  diagnosis() {
    const logs = this.#programs.filter((program) => program.stderr).slice(-4).flatMap((program) => [
      `log of ${program.label}:`,
      ...program.stderr.trimEnd().split('\n').slice(-SHOWN_LOG_LINES).map((line) => `  ${line.slice(0, 300)}`),
    ]);
    return [
      ...[...this.problems].slice(0, SHOWN_PROBLEMS).map(([problem, count]) => `${count} × ${problem}`),
      ...this.missedTargets.map(({ name }) => `missed its target: ${name}`),
      ...(this.stack?.split('\n').filter((line) => line.includes('/tests/faults/')) ?? []),
      ...logs,
    ].map((line) => `  ${line}`).join('\n');
  }
}
