// Results as Markdown, and where they go.

import fs from "node:fs";
import path from "node:path";
import { MiB, repository } from "../../tests/support/content.js";

/** @typedef {[what: string, measured: number, sense: "≥" | "≤", bound: number]} Target */
/** @typedef {{ blocks: string[], targets?: Target[], chart?: string }} Report tables and paragraphs, and an SVG */

export const whole = (/** @type {number} */ value) => Math.round(value).toLocaleString("en-US");
export const mib = (/** @type {number} */ bytes) => (bytes / MiB).toFixed(1);

/** @param {number[]} values */
export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * A table whose first column names the row, and whose others are figures.
 * @param {string[]} head
 * @param {(string | number)[][]} rows
 */
export function table(head, rows) {
  const rule = head.map((_, column) => (column === 0 ? "---" : "--:"));
  return [head, rule, ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}

const figure = (/** @type {number} */ value) =>
  Math.abs(value) >= 100 ? whole(value) : String(Number(value.toFixed(3)));

/** @param {Target[]} targets */
function verdicts(targets) {
  const rows = targets.map(([what, measured, sense, bound]) => {
    const met = sense === "≥" ? measured >= bound : measured <= bound;
    const outcome = Number.isNaN(measured) ? ["", "not measured"] : [figure(measured), met ? "met" : "**missed**"];
    return [what, `${sense} ${figure(bound)}`, ...outcome];
  });
  return table(["Target", "Wanted", "Measured", ""], rows);
}

/** @param {Target[]} targets */
function measurements(targets) {
  return table(["Result", "Measured"], targets.map(([what, measured]) => [what, figure(measured)]));
}

/**
 * Prints a report and saves it. Publishing replaces what stands between its markers in the docs, which get
 * what was measured but not what was wanted.
 * @param {string} name
 * @param {Report} report
 * @param {boolean} publish
 */
export function record(name, { blocks, targets, chart }, publish) {
  const endingWith = (/** @type {(targets: Target[]) => string} */ summary) =>
    [...blocks, ...(targets ? [summary(targets)] : [])].join("\n\n");
  const text = endingWith(verdicts);
  console.log(`\n## ${name}\n\n${text}`);
  const results = path.join(repository, "target/bench");
  fs.mkdirSync(results, { recursive: true });
  fs.writeFileSync(`${results}/${name}.md`, `${text}\n`);
  if (chart) fs.writeFileSync(`${results}/${name}.svg`, chart);
  if (!publish) return;

  const page = path.join(repository, "docs/benchmarks.md");
  const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
  const [before, , after] = fs.readFileSync(page, "utf8").split(RegExp(`${open}|${close}`));
  if (after === undefined) throw new Error(`${page} has no ${open} and ${close}`);
  fs.writeFileSync(page, `${before}${open}\n${endingWith(measurements)}\n${close}${after}`);
  if (chart) fs.writeFileSync(path.join(repository, "docs/benchmarks.svg"), chart);
}
