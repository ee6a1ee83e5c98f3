// Compares two servers' answers claim by claim, and sorts the differences into the listed ones and faults.
import fs from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { DIFFERENCES, MANUAL } from '../differences.mjs';

const union = (...objects) => new Set(objects.flatMap((object) => Object.keys(object ?? {})));
const shown = (value) => JSON.stringify(value) ?? 'nothing';
const GIVEN = 'given';

/** Why a part says nothing. Its claims are then not compared one by one. */
function absence(part) {
  if (!part) return 'none';
  if (part.active === false) return 'inactive';
  return part.status ? `status ${part.status}` : GIVEN;
}

export class Tally {
  #counts = { realms: 0, answers: 0, refusals: 0, claims: 0, equal: 0, inFlight: 0 };
  #listed = new Map();
  /** From what differs to where. */
  #faults = new Map();

  constructor() {
    const manual = fs.readFileSync(new URL(`../../../${MANUAL}`, import.meta.url), 'utf8');
    for (const { name } of DIFFERENCES.filter((it) => !manual.includes(`\n| ${it.name} |`))) this.fail(MANUAL, `it does not list "${name}"`);
  }

  fail(place, fault) {
    this.#faults.set(fault, [...this.#faults.get(fault) ?? [], place]);
  }

  compare({ name, realm, expected }, actual) {
    this.#counts.realms += 1;
    for (const label of union(expected, actual)) {
      const [ofKeycloak, ofPostern] = [expected[label] ?? {}, actual[label] ?? {}];
      const client = realm.clients.find(({ clientId }) => label.startsWith(`${clientId}: `));
      const context = { realm, client, label, ofKeycloak, ofPostern };
      this.#counts[ofKeycloak.refusal ? 'refusals' : 'answers'] += 1;
      // Where only one server gives tokens, that is the one difference.
      if ('response' in ofKeycloak !== 'response' in ofPostern) {
        const outcome = ({ response, refusal }) => (response ? 'tokens' : refusal);
        this.#judge(name, { ...context, part: 'outcome', claim: '', keycloak: outcome(ofKeycloak), postern: outcome(ofPostern) });
        continue;
      }
      for (const part of union(ofKeycloak, ofPostern)) {
        const [keycloak, postern] = [ofKeycloak[part], ofPostern[part]].map(absence);
        if (keycloak !== postern && [keycloak, postern].includes(GIVEN)) {
          this.#judge(name, { ...context, part, claim: '', keycloak, postern });
          continue;
        }
        for (const claim of union(ofKeycloak[part], ofPostern[part])) {
          this.#judge(name, { ...context, part, claim, keycloak: ofKeycloak[part]?.[claim], postern: ofPostern[part]?.[claim] });
        }
      }
    }
  }

  #judge(name, found) {
    const { label, part, claim, keycloak, postern } = found;
    this.#counts.claims += 1;
    if (isDeepStrictEqual(keycloak, postern)) {
      this.#counts.equal += 1;
      return;
    }
    const listed = DIFFERENCES.find(({ covers }) => covers(found));
    if (listed) this.#listed.set(listed.name, (this.#listed.get(listed.name) ?? 0) + 1);
    else this.fail(`${name}: ${label}`, `${part} ${claim}: Keycloak has ${shown(keycloak)}, Postern ${shown(postern)}`);
  }

  inFlight(name, count, unverified) {
    this.#counts.inFlight += count - unverified.length;
    if (unverified.length > 0) this.fail(`${name}: ${unverified.length} of ${count}`, 'Keycloak\'s tokens do not verify with Postern\'s keys');
  }

  /** Gives whether all is well. */
  print() {
    for (const [fault, places] of this.#faults) console.log(`FAIL ${fault}\n  in ${places[0]}${places.length > 1 ? `, and ${places.length - 1} more` : ''}`);
    for (const [name, count] of this.#listed) console.log(`${String(count).padStart(6)}  ${name}`);
    const { realms, answers, refusals, claims, equal, inFlight } = this.#counts;
    const listed = [...this.#listed.values()].reduce((sum, count) => sum + count, 0);
    console.log(`${realms} realms, ${answers} answers and ${refusals} refusals. Of ${claims} values, ${equal} are equal, ${listed} differ as listed, and ${claims - equal - listed} otherwise.`);
    if (inFlight > 0) console.log(`${inFlight} of Keycloak's tokens verify with Postern's JWK set.`);
    return this.#faults.size === 0 && claims > 0;
  }
}
