// Several servers under the same load, in interleaved rounds.

import { setTimeout as sleep } from "node:timers/promises";
import { cpuSeconds, keepAwake, residentBytes } from "./processes.js";
import { median, mib, table, whole } from "./report.js";

/** @typedef {import("./peers.js").Peer} Peer */
/** @typedef {import("./peers.js").Running} Running */
/** @typedef {import("./load.js").Run & { cpu: number }} Lap */
/** @typedef {(seconds: number) => Promise<import("./load.js").Run>} Load */
/** @typedef {Peer & { laps: Lap[], resident: number }} Result */

// Closing the connections of a load takes less CPU time than this.
const IDLE_SECONDS = 0.025;

const SPRINT_SECONDS = 0.18;
const SPRINTS_PER_ROUND = 15;

/**
 * Many short turns, for servers that are close: the speed of a shared machine drifts within seconds.
 * @param {import("../main.js").Options} options
 */
export const sprints = (options) => ({ ...options, seconds: SPRINT_SECONDS, rounds: options.rounds * SPRINTS_PER_ROUND });

export const rate = (/** @type {Lap} */ lap) => lap.requests / lap.seconds;
export const perCpuSecond = (/** @type {Lap} */ lap) => lap.requests / lap.cpu;
export const bytesEach = (/** @type {Lap} */ lap) => lap.bytes / lap.requests;

/** @type {(result: Result, figure: (lap: Lap) => number) => number} */
export const typical = (result, figure) => median(result.laps.map(figure));

/**
 * @param {Peer[]} peers
 * @param {import("../main.js").Options} options
 * @param {(server: Running, peer: Peer) => Promise<Load>} prepare checks a server's answers, and says how to load it
 * @returns {Promise<Result[]>}
 */
export async function race(peers, { seconds, rounds, only }, prepare) {
  const entrants = [];
  for (const peer of peers.filter(({ name }) => only?.test(name) ?? true)) {
    const server = await peer.start();
    const load = await prepare(server, peer).catch((cause) => {
      throw new Error(`${peer.name} is wrong`, { cause });
    });
    entrants.push({ ...peer, server, load, laps: /** @type {Lap[]} */ ([]) });
  }
  const letSleep = keepAwake();
  for (let round = 0; round < rounds; round++) {
    for (const { name, server, load, laps } of entrants) {
      const before = cpuSeconds(server.pid);
      const run = await load(seconds).catch((cause) => {
        throw new Error(`${name} failed under load`, { cause });
      });
      laps.push({ ...run, cpu: cpuSeconds(server.pid) - before });
      if (seconds >= 1) await quiet(server.pid);
    }
  }
  letSleep();
  const results = entrants.map((entrant) => ({ ...entrant, resident: residentBytes(entrant.server.pid) }));
  for (const { server } of entrants) await server.stop();
  return results;
}

/**
 * Waits until a server has finished the requests that the load left behind, and its background work.
 * @param {number} pid
 */
export async function quiet(pid) {
  for (let last = NaN; last !== cpuSeconds(pid); await sleep(50)) last = cpuSeconds(pid);
}

/**
 * Repeats a load until it leaves a server no work for the background, and says whether that came within `patience`.
 * @param {number} pid
 * @param {() => Promise<unknown>} load
 * @param {number} [patience] in seconds
 */
export async function settle(pid, load, patience = 30) {
  for (const deadline = performance.now() + 1000 * patience; performance.now() < deadline; ) {
    await load();
    const before = cpuSeconds(pid);
    await quiet(pid);
    if (cpuSeconds(pid) - before < IDLE_SECONDS) return true;
  }
  return false;
}

/**
 * @param {string} title
 * @param {Result[]} results
 */
export function standings(title, results) {
  const timed = results.every(({ laps }) => laps[0].p99 !== undefined);
  const head = [title, "Requests/s", "Per CPU-second", ...(timed ? ["p99, ms"] : []), "Bytes each", "Memory, MiB"];
  const row = (/** @type {Result} */ result) => [
    result.name,
    whole(typical(result, rate)),
    whole(typical(result, perCpuSecond)),
    ...(timed ? [typical(result, (lap) => Number(lap.p99)).toFixed(1)] : []),
    whole(typical(result, bytesEach)),
    mib(result.resident),
  ];
  return table(head, results.map(row));
}

/**
 * The figure of hotpress, which comes first, over that of its best rival: the median of that ratio in each round.
 * @param {Result[]} results
 * @param {(result: Result) => boolean} isRival
 * @param {(lap: Lap) => number} [figure]
 */
export function lead(results, isRival, figure = rate) {
  if (results[0]?.kind !== "hotpress") return NaN;
  const own = results[0].laps.map(figure);
  const ratios = results.filter(isRival).map(({ laps }) => median(laps.map((lap, round) => own[round] / figure(lap))));
  return ratios.length > 0 ? Math.min(...ratios) : NaN;
}

export const isPeer = (/** @type {Result} */ { kind }) => kind !== "hotpress";

/**
 * @param {string} title
 * @param {Result[]} results
 * @param {number} wanted
 * @returns {import("./report.js").Target}
 */
export function overBestPeer(title, results, wanted) {
  const own = results.find((result) => !isPeer(result))?.name ?? "hotpress";
  return [`${title}: ${own} over the best peer, per CPU-second`, lead(results, isPeer, perCpuSecond), "≥", wanted];
}

/** The servers in the README's chart: ours, two that need a build step, and two that need none. */
const CHARTED = ["hotpress", "nginx, .br files", "h2o, .br files", "nginx, brotli 5 on the fly", "Caddy, encode"];

/**
 * @param {string} title
 * @param {Result[]} results
 * @param {(lap: Lap) => number} figure
 * @returns {import("./chart.js").Panel}
 */
export function panel(title, results, figure) {
  const charted = CHARTED.flatMap((wanted) => results.filter(({ name }) => name === wanted));
  return { title, bars: charted.map((result) => ({ name: result.name, value: typical(result, figure) })) };
}
