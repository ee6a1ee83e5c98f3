// Names for what differs between gateways and runs. `{{name}}` is filled in on the way out, and put back in what is observed.
import { mapText } from './values.mjs';

const UUID = /\b[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\b/g;

export class Placeholders {
  #values = new Map();
  /** Also of the values that a name had before. */
  #names = new Map();

  set(name, value) {
    this.#values.set(name, value);
    this.#names.set(value, name);
  }

  /** Unknown names stay, since Go's templates are written alike. */
  fill(value) {
    return mapText(value, (text) => text.replaceAll(/\{\{([\w-]+)\}\}/g, (whole, name) => this.#values.get(name) ?? whole));
  }

  restore(value) {
    const longestFirst = [...this.#names].sort(([a], [b]) => b.length - a.length);
    const restoreIn = (text) => longestFirst.reduce((result, [known, name]) => result.replaceAll(known, `{{${name}}}`), text);
    return mapText(value, (text) => restoreIn(text).replaceAll(UUID, '{{uuid}}'));
  }
}
