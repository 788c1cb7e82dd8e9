// Pinning processes to cores, and what Linux says that they have used.

import { execFile, execFileSync, spawn } from "node:child_process";
import fs from "node:fs";
import { promisify } from "node:util";
import { KiB, MiB } from "../../tests/support/content.js";

const read = (/** @type {string} */ file) => fs.readFileSync(`/proc/${file}`, "utf8");
const sum = (/** @type {number[]} */ values) => values.reduce((a, b) => a + b, 0);

const TICKS_PER_SECOND = Number(execFileSync("getconf", ["CLK_TCK"]));
const allowedCores = String(/Cpus_allowed_list:\s*(.*)/.exec(read("self/status"))?.[1]).split(/[,-]/);

export const [SERVER_CORE, LOAD_CORE] = [allowedCores[0], allowedCores[allowedCores.length - 1]];

/**
 * Pins the threads of a server, and so also those that they start later.
 * @param {number} pid
 */
export function pin(pid) {
  execFileSync("taskset", ["--all-tasks", "--pid", "--cpu-list", SERVER_CORE, String(pid)]);
}

/**
 * Runs a load generator on its own core, and returns what it printed.
 * @param {string[]} command
 */
export async function onLoadCore(command) {
  return (await promisify(execFile)("taskset", ["--cpu-list", LOAD_CORE, ...command], { maxBuffer: 8 * MiB })).stdout;
}

/**
 * Keeps both cores from halting, with loops that run only when nothing else would. A virtual core that halts
 * must wait for its host to wake it, which on a busy host takes a third of the time. Returns a function that ends them.
 */
export function keepAwake() {
  // The loop also ends with this process, however that ends.
  const loop = ["chrt", "--idle", "0", "sh", "-c", 'while kill -0 "$PPID"; do :; done'];
  const loops = [SERVER_CORE, LOAD_CORE].map((core) =>
    spawn("taskset", ["--cpu-list", core, ...loop], { stdio: "ignore" }),
  );
  return () => loops.forEach((child) => child.kill());
}

/**
 * The processes that this one has started.
 * @param {number} pid
 */
export function children(pid) {
  const ofThread = (/** @type {string} */ thread) => {
    try {
      return read(`${pid}/task/${thread}/children`).split(" ").filter(Boolean).map(Number);
    } catch {
      return []; // The thread has just ended.
    }
  };
  return fs.readdirSync(`/proc/${pid}/task`).flatMap(ofThread);
}

/** @type {(pid: number) => number[]} */
export const family = (pid) => [pid, ...children(pid).flatMap(family)];

/**
 * User and system time of a process and its descendants.
 * @param {number} pid
 */
export function cpuSeconds(pid) {
  const ticks = (/** @type {number} */ pid) => read(`${pid}/stat`).split(") ")[1].split(" ").slice(11, 13).map(Number);
  return sum(family(pid).flatMap(ticks)) / TICKS_PER_SECOND;
}

/**
 * The resident bytes of a process and its descendants, with a shared page divided among its users.
 * @param {number} pid
 */
export function residentBytes(pid) {
  return sum(family(pid).map((pid) => Number(/^Pss:\s*(\d+)/m.exec(read(`${pid}/smaps_rollup`))?.[1]) * KiB));
}

/**
 * As `cpuSeconds` but to the nanosecond, for one process whose threads last as long as it does.
 * @param {number} pid
 */
export function threadSeconds(pid) {
  const threads = fs.readdirSync(`/proc/${pid}/task`);
  return sum(threads.map((thread) => parseInt(read(`${pid}/task/${thread}/schedstat`)))) / 1e9;
}

/** Returns a function that gives the share of the machine's time since now that its hypervisor withheld. */
export function watchSteal() {
  const ticks = () => read("stat").split(/\s+/, 9).slice(1).map(Number);
  const before = ticks();
  return () => {
    const spent = ticks().map((now, state) => now - before[state]);
    return spent[7] / sum(spent);
  };
}
