// Judges Postern's observations by Tyk's and by the departures.
import { isDeepStrictEqual } from 'node:util';
import { EVERYWHERE } from '../departures.mjs';

const show = (value) => JSON.stringify(value) ?? 'absent';
/** Where the statuses differ, the headers differ too and tell nothing more. */
const ESSENTIAL = ['status', 'body', 'calls'];

function faultsOf(tyk, postern, departure) {
  const { reason, ...stated } = departure ?? {};
  const expected = { ...tyk, ...Object.fromEntries(Object.entries(stated).map(([field, value]) => [field, value ?? undefined])) };
  if (departure && !reason) return ['its departure has no reason'];
  if (departure && Object.keys(stated).every((field) => isDeepStrictEqual(expected[field], tyk[field]))) {
    return [`its departure states only what Tyk does too: ${reason}`];
  }

  const isSameOutcome = tyk.status === postern.status;
  const fields = new Set([...(isSameOutcome ? Object.keys({ ...tyk, ...postern }) : ESSENTIAL), ...Object.keys(stated)]);
  const isExcused = (field) => !(field in stated) && EVERYWHERE.some((rule) => rule.fields.test(field) && rule.holds(tyk[field], postern[field], tyk));
  return [...fields].filter((field) => !isDeepStrictEqual(expected[field], postern[field]) && !isExcused(field)).map((field) => {
    const listed = field in stated ? `\n    Listed:  ${show(expected[field])} (${reason})` : '';
    return `${field}\n    Tyk:     ${show(tyk[field])}\n    Postern: ${show(postern[field])}${listed}`;
  });
}

/** One verdict for each observation of a case that either side has. */
export function judge(ofTyk = new Map(), ofPostern) {
  const labels = [...new Set([...ofPostern.keys(), ...ofTyk.keys()])];
  if (labels.length === 0) return [{ label: 'the case', faults: ['it observes nothing'] }];
  return labels.map((label) => {
    const [tyk, postern] = [ofTyk.get(label), ofPostern.get(label)];
    if (!tyk) return { label, faults: ['there is no observation of Tyk; run with --tyk BINARY --record'] };
    if (!postern) return { label, faults: ['only Tyk was asked this; if the case has changed, run with --tyk BINARY --record'] };
    return { label, faults: faultsOf(tyk.fields, postern.fields, postern.departure), departs: Boolean(postern.departure) };
  });
}
