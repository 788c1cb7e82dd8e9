// Results as Markdown, and where they go.

import fs from "node:fs";
import path from "node:path";
import { MiB, repository } from "../../tests/support/content.js";
import { chart } from "./chart.js";

/** @typedef {[what: string, measured: number, sense: "≥" | "≤", bound: number]} Target */
/** @typedef {import("./chart.js").Panel} Panel */
/** @typedef {{ blocks: string[], targets?: Target[], panels?: Panel[] }} Report `blocks` are tables and paragraphs */

const results = path.join(repository, "target/bench");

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

/**
 * Prints a report and saves it.
 * @param {string} name
 * @param {Report} report
 */
export function record(name, { blocks, targets }) {
  const text = [...blocks, ...(targets ? [verdicts(targets)] : [])].join("\n\n");
  console.log(`\n## ${name}\n\n${text}`);
  fs.mkdirSync(results, { recursive: true });
  fs.writeFileSync(`${results}/${name}.md`, `${text}\n`);
}

/**
 * Saves the README's chart.
 * @param {Panel[]} panels
 * @param {boolean} publish
 */
export function recordChart(panels, publish) {
  const svg = chart("Requests per CPU-second on one core, and bytes sent", panels);
  fs.writeFileSync(`${results}/benchmarks.svg`, svg);
  if (publish) fs.writeFileSync(path.join(repository, "docs/benchmarks.svg"), svg);
}
