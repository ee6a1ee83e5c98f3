// Keeps what Tyk did in observed/, with one line for each request.
import fs from 'node:fs';

const fileOf = (suite) => new URL(`../observed/${suite.name}.json`, import.meta.url);

export function readRecording(suite) {
  if (!fs.existsSync(fileOf(suite))) return new Map();
  const { cases } = JSON.parse(fs.readFileSync(fileOf(suite), 'utf8'));
  const observations = (recorded) => new Map(Object.entries(recorded).map(([label, fields]) => [label, { fields }]));
  return new Map(Object.entries(cases).map(([name, recorded]) => [name, observations(recorded)]));
}

/** Cases that were not run keep what they had, and those that the file no longer has are dropped. */
export function writeRecording(suite, version, seen) {
  const all = new Map([...readRecording(suite), ...seen]);
  const cases = suite.names.filter((name) => all.has(name)).map((name) => {
    const lines = [...all.get(name)].map(([label, { fields }]) => `      ${JSON.stringify(label)}: ${JSON.stringify(fields)}`);
    return `    ${JSON.stringify(name)}: {\n${lines.join(',\n')}\n    }`;
  });
  fs.writeFileSync(fileOf(suite), `{\n  "tyk": ${JSON.stringify(version)},\n  "cases": {\n${cases.join(',\n')}\n  }\n}\n`);
}
