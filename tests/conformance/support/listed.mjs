// Holds a module's outcome to `expected.mjs`.
import EXPECTED from '../expected.mjs';

/** A listed result counts only with the listed finding and no other, so that it cannot hide one. */
export function isListed({ name, result, findings, faults }) {
  const expected = EXPECTED[name] ?? { result: 'PASSED' };
  const isExplained = expected.finding ? findings.length > 0 && findings.every((it) => expected.finding.test(it)) : findings.length === 0;
  return faults.length === 0 && result === expected.result && isExplained;
}
