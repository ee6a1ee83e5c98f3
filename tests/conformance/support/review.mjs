// Screenshots, for the modules that ask a person to look at a page.
import fs from 'node:fs';
import path from 'node:path';
import EXPECTED from '../expected.mjs';

/** The suite takes any picture, so the page is held to what `expected.mjs` says of it first. */
export class Review {
  #module;
  #folder;
  #wanted;
  #screenshot;

  constructor(module, folder) {
    this.#module = module;
    this.#folder = folder;
    this.#wanted = EXPECTED[module]?.look;
  }

  get stopAt() {
    return this.#wanted?.goesNoFurther ? this.#wanted.page : undefined;
  }

  async see(kind, page) {
    if (kind === 'app') return;
    this.lastSeen = `${kind}: ${(await page.locator('body').innerText()).replaceAll(/\s+/g, ' ')}`;
    if (kind !== this.#wanted?.page) return;
    const { says = /./, has = 'body' } = this.#wanted;
    if (says.test(this.lastSeen) && await page.locator(has).first().isVisible()) this.#screenshot = await page.screenshot();
  }

  /** After each visit, with the kind of page at which it ended. */
  async handIn(suite, id, end) {
    const screenshot = this.#screenshot;
    this.#screenshot = undefined;
    if (!screenshot) {
      if (end === 'app') return;
      throw new Error(`the browser stopped at a page that is not listed, ${this.lastSeen}`);
    }
    for (const entry of await suite.screenshotsWanted(id)) {
      fs.writeFileSync(path.join(this.#folder, `${this.#module}.png`), screenshot);
      await suite.uploadScreenshot(id, entry, screenshot);
    }
  }
}
