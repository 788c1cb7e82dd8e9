// The cache itself, without a server around it.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { folder } from "../../tests/support/content.js";
import { times } from "../../tests/support/waiting.js";
import { rustProgram } from "../harness/peers.js";
import { median, table, whole } from "../harness/report.js";

/** @typedef {import("../main.js").Scenario} Scenario */
/** @typedef {import("../harness/report.js").Target} Target */

/** @type {Scenario} */
export async function hitRatio({ trace = "" }) {
  const input = trace.endsWith(".xz") ? execFileSync("xz", ["-dc", trace], { maxBuffer: 2e9 }) : fs.readFileSync(trace);
  const output = execFileSync(rustProgram("hit-ratio"), ["300", "1200", "3000"], { input, encoding: "utf8" });
  const lines = output.trim().split("\n");
  const results = lines.map((line) => line.split(" ").map(Number));
  const rows = results.map(([entries, ...ratios]) => [whole(entries), ...ratios.map((r) => (100 * r).toFixed(1))]);
  /** @type {(result: number[]) => Target} */
  const gain = ([entries, lru, s3fifo]) => [`Points gained at ${whole(entries)}`, 100 * (s3fifo - lru), "≥", 3];
  return { blocks: [table(["Entries", "`lru`, %", "`s3fifo`, %"], rows)], targets: results.slice(0, 2).map(gain) };
}

const CACHES = {
  "site-s3fifo": "A site's whole response, `s3fifo`",
  "site-small": "The same, with a budget of 16 MiB",
  "site-lru": "A site's whole response, `lru`",
  unshared: "A site for each thread, sharing nothing",
  "memo-s3fifo": "`memo::Cache`, `s3fifo`",
  "memo-lru": "`memo::Cache`, `lru`",
  quick_cache: "quick_cache",
  moka: "moka",
};

/** @type {Scenario} */
export async function lookups({ seconds, rounds }) {
  const home = folder();
  const env = { CRITERION_HOME: home, ROUNDS: String(rounds) };
  const flags = ["--bench", "--noplot", "--warm-up-time=0.05", `--measurement-time=${seconds / 4}`, "--sample-size=10"];
  execFileSync(rustProgram("lookups"), [...flags, "--nresamples=2000"], { env, stdio: "pipe" });

  /** @type {(cache: string, entries: number, keys: number, threads?: number) => number} */
  function nanoseconds(cache, entries, keys, threads = 1) {
    const files = times(rounds, (round) => `${home}/${cache}/${entries}-${keys}-${threads}-${round}/new/estimates.json`);
    if (!fs.existsSync(files[0])) return NaN;
    return median(files.map((file) => JSON.parse(fs.readFileSync(file, "utf8")).median.point_estimate));
  }
  /** @type {(cache: string) => number} */
  const scaling = (cache) => (2 * nanoseconds(cache, 1e3, 256)) / nanoseconds(cache, 1e3, 256, 2);
  /** @type {(cache: string, keys: number) => number} */
  const growth = (cache, keys) => nanoseconds(cache, 1e6, keys) / nanoseconds(cache, 1e3, keys);
  const rows = Object.entries(CACHES).map(([cache, title]) => [
    title,
    whole(nanoseconds(cache, 1e3, 256)),
    ...[growth(cache, 256), growth(cache, 4), scaling(cache)].map((ratio) => (ratio ? ratio.toFixed(2) : "")),
  ]);
  const head = ["A hit", "1,000 entries, ns", "1,000,000 over 1,000", "The same, on 4 keys", "Two threads over one"];
  /** @type {Target[]} */
  const targets = [
    ["Two threads over one, a site with `s3fifo`", scaling("site-s3fifo"), "≥", 1.7],
    ["Two threads over one, `memo::Cache` with `s3fifo`", scaling("memo-s3fifo"), "≥", 1.7],
  ];
  return { blocks: [table(head, rows)], targets };
}
