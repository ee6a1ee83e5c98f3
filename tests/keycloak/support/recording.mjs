// Keeps what Keycloak answered in observed/, with one line for each token or answer.
import fs from 'node:fs';

const fileOf = (name) => new URL(`../observed/${name}.json`, import.meta.url);

export const readRecording = (name) => JSON.parse(fs.readFileSync(fileOf(name), 'utf8')).observations;

export function writeRecording(name, version, observations) {
  const entries = Object.entries(observations).map(([label, parts]) => {
    const lines = Object.entries(parts).map(([part, claims]) => `      ${JSON.stringify(part)}: ${JSON.stringify(claims)}`);
    return `    ${JSON.stringify(label)}: {\n${lines.join(',\n')}\n    }`;
  });
  fs.writeFileSync(fileOf(name), `{\n  "keycloak": ${JSON.stringify(version)},\n  "observations": {\n${entries.join(',\n')}\n  }\n}\n`);
}
