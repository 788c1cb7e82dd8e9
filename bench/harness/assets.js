// What the benchmarks serve, all of it cut from the corpus.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { corpus, noise } from "../../tests/support/content.js";
import { times } from "../../tests/support/waiting.js";

/** @param {"old" | "new"} age */
export function release(age) {
  const dir = path.join(corpus, "..", age);
  return Object.fromEntries(fs.readdirSync(dir).map((name) => [name, fs.readFileSync(path.join(dir, name))]));
}

const newest = release("new");
export const SMALL = newest["bootstrap.min.css"].subarray(0, 2400);
export const MEDIUM = newest["react-dom.production.min.js"];
export const LARGE = newest["swagger-ui-bundle.js"];

/** The best of the reference encoder. */
export const cBrotli = (/** @type {Buffer} */ input) => execFileSync("brotli", ["-c", "-q", "11"], { input });

/**
 * Real JavaScript, different for each seed.
 * @param {number} length at most that of `LARGE`
 * @param {string | number} seed
 */
export function script(length, seed) {
  const start = noise(4, seed).readUInt32BE() % (LARGE.length - length + 1);
  return Buffer.concat([Buffer.from(`/*${seed}*/`), LARGE.subarray(start)], length);
}

/** Numbers from 0 up to 1, the same in every run. */
export function seededRandom() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/**
 * Paths to ask for in turn, each about as often as the inverse of its rank.
 * @param {string[]} ranked
 */
export function zipfDraws(ranked) {
  const random = seededRandom();
  // The logarithm of the rank is uniform.
  return times(200_000, () => ranked[Math.floor((ranked.length + 1) ** random()) - 1]);
}
