// Prints results as Markdown.
import { execFileSync } from 'node:child_process';
import os from 'node:os';

const count = (number) => Math.round(number).toLocaleString('en');
const printRow = (...cells) => console.log(`| ${cells.map((cell) => cell.replace(/[|\n]/g, ' ')).join(' | ')} |`);

function amount(value, unit) {
  if (value === undefined) return '';
  return unit === 'ms' ? `${Number((value / 1000).toFixed(2))} s` : `${count(value)} ${unit}`;
}

export function printSetting({ seed, isShort }) {
  const version = execFileSync(process.env.POSTERN_BIN, ['--version'], { encoding: 'utf8' }).trim();
  console.log(`${version} on ${os.availableParallelism()} cores of ${os.cpus()[0].model}, Linux ${os.release()}.`);
  console.log(`The ${isShort ? 'short form, which is not held to the targets' : 'full form'}, with seed ${seed}.`);
}

export function printResults(labs) {
  console.log('\n| Experiment | Result | Facts checked | Seen |\n|---|---|--:|---|');
  for (const lab of labs) {
    const result = lab.problems.size > 0 ? '**failed**' : lab.hasPassed ? 'passed' : '**missed a target**';
    printRow(`\`${lab.experiment.name}\``, result, count(lab.factsChecked), [...lab.problems.keys()][0] ?? lab.notes.join('; '));
  }
  console.log('\n| Experiment | Measure | Worst | Target |\n|---|---|--:|--:|');
  for (const lab of labs) {
    for (const { name, value, target, unit } of lab.measures.values()) {
      const worst = amount(value, unit);
      printRow(`\`${lab.experiment.name}\``, name, value > (target ?? Infinity) ? `**${worst}**` : worst, amount(target, unit));
    }
  }
  console.log(`\nIn ${count(labs.reduce((sum, lab) => sum + lab.seconds, 0))} s.`);
}

export function printControls(labs) {
  console.log('\n| Experiment | Spoilt by | Noticed as |\n|---|---|---|');
  for (const lab of labs) printRow(`\`${lab.experiment.name}\``, lab.experiment.control.spoiltBy, lab.noticed ?? '**not noticed**');
}
