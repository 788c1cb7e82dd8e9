// The command line of bench/run.

import os from "node:os";
import { parseArgs } from "node:util";
import { watchSteal } from "./harness/processes.js";
import { record, recordChart } from "./harness/report.js";
import { cold } from "./scenarios/cold.js";
import { crawl } from "./scenarios/crawl.js";
import { deploys } from "./scenarios/deploys.js";
import { hitRatio, lookups } from "./scenarios/library.js";
import { memory } from "./scenarios/memory.js";
import { misses, pages } from "./scenarios/pages.js";
import { rules } from "./scenarios/rules.js";
import { sites } from "./scenarios/sites.js";
import { soak } from "./scenarios/soak.js";
import { staticBuild } from "./scenarios/static.js";
import { hits, http2, notModified, proxy, zipf } from "./scenarios/throughput.js";
import { unstorable } from "./scenarios/unstorable.js";
import { visit } from "./scenarios/visit.js";
import { deltas, upgrades } from "./scenarios/wire.js";
import { worker } from "./scenarios/worker.js";

/**
 * @typedef {Record<"seconds" | "rounds" | "soak" | "settle", number> & {
 *   trace?: string, only?: RegExp, builds?: string[] }} Options
 */
/** @typedef {(options: Options) => Promise<import("./harness/report.js").Report>} Scenario */

/** @type {Record<string, Scenario>} */
const usual = { visit, pages, hits, http2, zipf, misses, unstorable, proxy, cold, upgrades, deltas, memory, lookups };
/** @type {Record<string, Scenario>} */
const extra = {
  "not-modified": notModified,
  rules,
  sites,
  "hit-ratio": hitRatio,
  crawl,
  deploys,
  soak,
  worker,
  static: staticBuild,
};
const scenarios = { ...usual, ...extra };
const UNTIMED = ["deltas", "memory", "hit-ratio", "crawl", "deploys", "soak"];

const USAGE = `usage: bench/run [SCENARIO...] [OPTION...]

Scenarios, by default: ${Object.keys(usual).join(" ")}
Only when named: ${Object.keys(extra).join(" ")}

  --seconds N    the length of one measurement, in whole seconds (1)
  --rounds N     measurements of each server, interleaved; the median is reported (5)
  --soak N       the length of the soak, in seconds (120)
  --settle N     for pages: stop waiting for background upgrades after this many seconds (180)
  --trace FILE   for hit-ratio: big-endian 32-bit keys, plain or .xz
  --build FILE   for static: another binary to compare with the usual build; may be repeated
  --only REGEX   measure only the servers or apps whose names match
  --publish      with visit and pages: write their chart into docs/, as well as target/bench/
  --no-build     install and build nothing`;

/**
 * @param {string} message
 * @returns {never}
 */
function refuse(message) {
  console.error(`error: ${message}\n\n${USAGE}`);
  process.exit(2);
}

function readArguments() {
  try {
    const { values, positionals } = parseArgs({
      allowPositionals: true,
      options: {
        seconds: { type: "string", default: "1" },
        rounds: { type: "string", default: "5" },
        soak: { type: "string", default: "120" },
        settle: { type: "string", default: "180" },
        trace: { type: "string" },
        build: { type: "string", multiple: true },
        only: { type: "string" },
        publish: { type: "boolean" },
        "no-build": { type: "boolean" },
        help: { type: "boolean" },
      },
    });
    const counts = /** @type {const} */ (["seconds", "rounds", "soak", "settle"]);
    const [seconds, rounds, soak, settle] = counts.map((name) =>
      /^[1-9]\d{0,3}$/.test(values[name]) ? Number(values[name]) : refuse(`--${name} takes a number from 1 to 9999`),
    );
    const only = values.only ? RegExp(values.only) : undefined;
    const options = { seconds, rounds, soak, settle, trace: values.trace, only, builds: values.build };
    return { ...values, options, names: positionals.length > 0 ? positionals : Object.keys(usual) };
  } catch (error) {
    refuse(/** @type {Error} */ (error).message);
  }
}

const { options, names, help, publish } = readArguments();
if (help) {
  console.log(USAGE);
  process.exit();
}
for (const name of names) if (!Object.hasOwn(scenarios, name)) refuse(`there is no scenario ${name}`);
if (names.includes("hit-ratio") && !options.trace) refuse("hit-ratio needs --trace FILE");
if (publish && options.only) refuse("--publish needs every server, so it cannot go with --only");
if (os.availableParallelism() < 2) refuse("the server and the load need a core each");

// Exiting runs the hooks that stop servers and remove their folders.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

const panels = [];
for (const name of names) {
  const steal = watchSteal();
  const report = await scenarios[name](options);
  const stolen = Math.round(100 * steal());
  if (stolen >= 3 && !UNTIMED.includes(name)) report.blocks.push(`The hypervisor withheld ${stolen}% of the CPU time.`);
  record(name, report);
  panels.push(...(report.panels ?? []));
}
if (names.includes("visit") && names.includes("pages") && !options.only) recordChart(panels, Boolean(publish));
process.exit();
