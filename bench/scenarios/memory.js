// The budget under loads that are meant to break it.

import assert from "node:assert/strict";
import { assertServes, folder, KiB, MiB } from "../../tests/support/content.js";
import { binary, native } from "../../tests/support/native.js";
import { times } from "../../tests/support/waiting.js";
import { LARGE, script } from "../harness/assets.js";
import { each, get } from "../harness/load.js";
import { mib, table } from "../harness/report.js";

const BUDGET = 16 * MiB;

/**
 * @typedef {object} Ordeal
 * @property {string} title
 * @property {number[]} sizes of the files, which are named by their index
 * @property {(check: (index: number, query?: string) => Promise<void>, url: string) => Promise<unknown>} load
 */

/**
 * Asks for every file, `repeats` times in a row.
 * @type {(title: string, sizes: number[], width: number, repeats?: number) => Ordeal}
 */
const sweep = (title, sizes, width, repeats = 1) => ({
  title,
  sizes,
  load: (check) =>
    each(sizes, width, async (_, index) => {
      for (let count = 0; count < repeats; count++) await check(index);
    }),
});

const tenBudgetsOf = (/** @type {number} */ size) => times(Math.ceil((10 * BUDGET) / size), () => size);

const UPGRADES = sweep("The same, three times each, which starts upgrades", tenBudgetsOf(LARGE.length), 32, 3);
const CROWD = sweep("1,000 cold files of 256 KiB at once", Array(1000).fill(256 * KiB), 1000);

/** The loads with the highest peaks. */
export const HEAVIEST = [{ ...UPGRADES, title: "Ten budgets in files of 1.4 MB, with upgrades" }, CROWD];

/** @type {Ordeal[]} */
const ORDEALS = [
  sweep("Ten budgets in files of 8 KiB", tenBudgetsOf(8 * KiB), 32),
  sweep("Ten budgets in files of 1.4 MB", tenBudgetsOf(LARGE.length), 32),
  UPGRADES,
  {
    title: "20,000 distinct 404s and 20,000 query strings",
    sizes: [2 * KiB],
    load: (check, url) =>
      each(times(20_000, String), 32, async (serial) => {
        const unique = serial.padEnd(200, "x");
        assert.equal((await get(url, `/${unique}`)).status, 404);
        await check(0, `?${unique}`);
      }),
  },
  CROWD,
];

/**
 * Samples the bytes that a server accounts for while `work` runs, and stops it.
 * @param {import("../../tests/support/native.js").NativeServer} server
 * @param {() => Promise<unknown>} work
 */
export async function peaks(server, work) {
  let accounted = 0;
  const sample = async () => {
    const bytes = await server.metric("hotpress_cache_bytes");
    accounted = Math.max(accounted, bytes);
  };
  await server.start();
  const sampling = setInterval(sample, 100);
  await work();
  clearInterval(sampling);
  await sample();
  const resident = server.peakMemory();
  await server.stop();
  return { accounted, resident };
}

/**
 * The peaks of each binary under one load.
 * @param {Ordeal} ordeal
 * @param {string[]} binaries
 */
export async function endure({ sizes, load }, binaries) {
  const content = (/** @type {number} */ index) => script(sizes[index], index);
  const dir = folder(Object.fromEntries(sizes.map((_, index) => [`${index}.js`, content(index)])));
  const results = [];
  for (const binary of binaries) {
    const server = Object.assign(native.serve(dir, { "cache-size": BUDGET, threads: 2 }), { binary });
    const check = async (/** @type {number} */ index, query = "") =>
      assertServes(await get(server.url, `/${index}.js${query}`), content(index));
    results.push(await peaks(server, () => load(check, server.url)));
  }
  return results;
}

/** @type {import("../main.js").Scenario} */
export async function memory({ only }) {
  /** @type {{ title: string, accounted: number, resident: number }[]} */
  const results = [];
  for (const ordeal of ORDEALS.filter(({ title }) => only?.test(title) ?? true)) {
    const [figures] = await endure(ordeal, [binary]);
    results.push({ title: ordeal.title, ...figures });
  }
  const rows = results.map(({ title, accounted, resident }) => [title, mib(accounted), mib(resident)]);
  const most = (/** @type {"accounted" | "resident"} */ figure) => Math.max(...results.map((row) => row[figure]));
  /** @type {import("../harness/report.js").Target[]} */
  const targets = [
    ["Accounted bytes, over the budget", most("accounted") / BUDGET, "≤", 1],
    ["Peak RSS beyond the budget, MiB", (most("resident") - BUDGET) / MiB, "≤", 64],
  ];
  return { blocks: [table(["Load", "Most accounted, MiB", "Peak RSS, MiB"], rows)], targets };
}
