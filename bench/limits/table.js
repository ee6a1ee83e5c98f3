// Prints rows as Markdown, and judges growth.
import assert from 'node:assert/strict';

/** Ten times the input costs ten times as much if the work is linear, and a hundred times if it is quadratic. */
const MOST_GROWTH = 20;

/** @typedef {{ ms: number, mb: number }} Cost */

/** @type {(count: number) => string} */
export const grouped = (count) => count.toLocaleString('en');

/** @type {(value: number) => string} */
export const rounded = (value) => grouped(Number(value.toPrecision(2)));

/**
 * @param {string[]} texts the titles of the columns of text
 * @param {string[]} numbers the titles of those that follow
 * @returns {void}
 */
export function printHead(texts, numbers) {
  console.log(`\n| ${[...texts, ...numbers].join(' | ')} |`);
  console.log(`|${'---|'.repeat(texts.length)}${'--:|'.repeat(numbers.length)}`);
}

/**
 * A row that fails does not stop the others.
 * @param {string} name
 * @param {() => Promise<string[]>} measure
 * @returns {Promise<void>}
 */
export async function printRow(name, measure) {
  const cells = await measure().catch((error) => {
    process.exitCode = 1;
    return [`FAILED: ${String(error).replace(/\s+/g, ' ').slice(0, 300)}`];
  });
  console.log(`| ${[name, ...cells].join(' | ')} |`);
}

/**
 * @param {string} title
 * @param {[name: string, size: number, measure: (size: number) => Promise<Cost>][]} cases
 * @returns {Promise<void>}
 */
export async function printGrowth(title, cases) {
  printHead([title], ['Size', 'CPU, ms', 'At ten times', 'Peak, MB', 'At ten times']);
  for (const [name, size, measure] of cases) {
    await printRow(name, async () => {
      const [usual, tenfold] = [await measure(size), await measure(10 * size)];
      const cells = [grouped(size), rounded(usual.ms), rounded(tenfold.ms), usual.mb.toFixed(0), tenfold.mb.toFixed(0)];
      const growth = Math.max(tenfold.ms / usual.ms, tenfold.mb / usual.mb);
      assert.ok(growth <= MOST_GROWTH, `the cost grows ${rounded(growth)} times: ${cells.join('; ')}`);
      return cells;
    });
  }
}
