// Finds the case files. A suite is a file's export, with only the chosen cases and what they need.
import fs from 'node:fs';

const FOLDER = new URL('../cases/', import.meta.url);

/** A word chooses each file, and each case, that has it in its name. */
export function suiteOf(name, file, words) {
  const isChosen = (text) => words.length === 0 || words.some((word) => text.includes(word));
  const names = file.cases.map((entry) => entry.name);
  const repeated = names.find((entry, index) => names.indexOf(entry) !== index);
  if (repeated) throw new Error(`${name} has two cases named "${repeated}"`);

  const cases = file.cases.filter((entry) => isChosen(name) || isChosen(entry.name));
  const all = (key) => [file, ...cases].flatMap((part) => part[key] ?? []);
  return { ...file, name, names, cases, apis: all('apis'), policies: all('policies') };
}

export async function chooseSuites(words) {
  const suites = [];
  for (const name of fs.readdirSync(FOLDER).filter((entry) => entry.endsWith('.mjs')).sort()) {
    const file = await import(new URL(name, FOLDER));
    suites.push(suiteOf(name.replace(/\.mjs$/, ''), file.default, words));
  }
  return suites.filter(({ cases }) => cases.length > 0);
}
