// Screenshots, for the modules that ask a person to look at a page.
import fs from 'node:fs';
import path from 'node:path';
import EXPECTED from '../expected.mjs';

/** Runs in the page. An image that did not load is visible too. */
const isLoaded = (element) => element.decode?.().then(() => true, () => false) ?? true;

/** The suite takes any picture, so the page is held to what `expected.mjs` says of it first. */
export class Review {
  #module;
  #folder;
  #wanted;
  #answer;
  #lastSeen;

  constructor(module, folder) {
    this.#module = module;
    this.#folder = folder;
    this.#wanted = EXPECTED[module]?.look;
  }

  get stopAt() {
    return this.#wanted?.goesNoFurther ? this.#wanted.page : undefined;
  }

  /** Hears of each page of a visit. `requests` gives the log entries that wait for a screenshot. */
  async see(kind, page, requests) {
    if (kind === 'app') return;
    const text = (await page.locator('body').innerText()).replaceAll(/\s+/g, ' ');
    this.#lastSeen = `${kind}: ${text}`;
    if (kind !== this.#wanted?.page) return;
    const { says = /./, has = 'body' } = this.#wanted;
    const element = page.locator(has).first();
    if (!says.test(text) || !await element.isVisible() || !await element.evaluate(isLoaded)) return;
    // Asked now, since the suite may want the next visit's login page by the time that this visit ends.
    const entries = await requests();
    if (entries.length > 0) this.#answer = { entries, screenshot: await page.screenshot() };
  }

  /** After each visit, with the kind of page at which it ended. */
  async handIn(suite, id, end) {
    const answer = this.#answer;
    this.#answer = undefined;
    if (end !== 'app' && !(answer && end === this.#wanted.page)) {
      throw new Error(`the browser stopped at a page that is not listed, ${this.#lastSeen}`);
    }
    for (const entry of answer?.entries ?? []) {
      fs.writeFileSync(path.join(this.#folder, `${this.#module}.png`), answer.screenshot);
      await suite.uploadScreenshot(id, entry, answer.screenshot);
    }
  }
}
