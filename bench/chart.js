// Draws how far each result is from its target, as SVG.
import { isMet, margin } from './report.js';

/** @import { Row } from './report.js' */

const [LEFT, TOP, LINE, UNIT, LONGEST] = [380, 44, 24, 140, 2.5];
const COLOURS = { met: '#1f6b5c', missed: '#b3261e', text: '#1b1f23' };

/**
 * @param {Row[]} rows
 * @returns {string}
 */
export function chart(rows) {
  const judged = rows.filter((row) => (row.least ?? row.most) !== undefined);
  const [width, height] = [LEFT + LONGEST * UNIT + 110, TOP + judged.length * LINE + 12];
  const bars = judged.flatMap((row, index) => {
    const [y, length] = [TOP + index * LINE, Math.round(Math.min(margin(row), LONGEST) * UNIT)];
    return [
      `<text x="${LEFT - 10}" y="${y + 13}" text-anchor="end">${row.work}</text>`,
      `<rect x="${LEFT}" y="${y}" width="${length}" height="17" fill="${isMet(row) ? COLOURS.met : COLOURS.missed}"/>`,
      `<text x="${LEFT + Math.max(length, UNIT) + 8}" y="${y + 13}">${Math.floor(100 * margin(row))}%${isMet(row) ? '' : ', missed'}</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="13" fill="${COLOURS.text}">`,
    '<title>Each result as a share of its target. Longer is better.</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...bars,
    `<path d="M${LEFT + UNIT} ${TOP - 10}V${height - 12}" stroke="${COLOURS.text}" stroke-dasharray="4 3"/>`,
    `<text x="${LEFT + UNIT}" y="${TOP - 18}" text-anchor="middle">The target. Longer is better.</text>`,
    '</svg>\n',
  ].join('\n');
}
