// Which plans and modules the command line asks for.
import { parseArgs } from 'node:util';
import PLANS from '../plans.mjs';

const USAGE = 'Usage: tests/conformance/run [--module TEXT]... [WORD]...';

function parse(args) {
  try {
    return parseArgs({ args, options: { module: { type: 'string', multiple: true, default: [] } }, allowPositionals: true });
  } catch (error) {
    throw new Error(`${error.message.split('. ')[0]}.\n${USAGE}`, { cause: error });
  }
}

/** A word or a text that chooses nothing is an error, so that a mistyped one does not pass unrun. */
export function choose(args) {
  const { values: { module: texts }, positionals: words } = parse(args);
  const has = (word, { title }) => title.toLowerCase().includes(word.toLowerCase());
  const unknown = words.find((word) => !PLANS.some((plan) => has(word, plan)));
  if (unknown) {
    const titles = new Set(PLANS.map(({ title }) => title));
    throw new Error([`no plan has "${unknown}" in its title. The plans are:`, ...titles].join('\n    '));
  }
  return {
    plans: PLANS.filter((plan) => words.length === 0 || words.some((word) => has(word, plan))),
    isChosen: ({ testModule }) => texts.length === 0 || texts.some((text) => testModule.includes(text)),
    /** `done` maps each plan to its outcomes. */
    checkAllRan(done) {
      const outcomes = [...done.values()].flat();
      const missed = texts.find((text) => !outcomes.some(({ name }) => name.includes(text)));
      if (missed !== undefined) throw new Error(`no module of the chosen plans has "${missed}" in its name`);
      const empty = [...done.keys()].find((plan) => done.get(plan).length === 0);
      if (empty && texts.length === 0) throw new Error(`the suite has no modules for ${empty.name} with ${JSON.stringify(empty.variant)}`);
    },
  };
}
