// Load generators: wrk and h2load to measure, and a client that keeps its connections to verify.

import http from "node:http";
import { buffer } from "node:stream/consumers";
import { Reply } from "../../tests/support/client.js";
import { folder } from "../../tests/support/content.js";
import { times } from "../../tests/support/waiting.js";
import { onLoadCore } from "./processes.js";

/** @typedef {Record<string, string>} Fields */
/** @typedef {{ requests: number, seconds: number, bytes: number, p99?: number }} Run `p99` is in milliseconds */

export const BROWSER = { "accept-encoding": "gzip, deflate, br, zstd" };

const fieldFlags = (/** @type {Fields} */ fields) => Object.entries(fields).flatMap((pair) => ["-H", pair.join(": ")]);

const SUMMARY = `
function done(run, latency)
  local e = run.errors
  print(run.requests, run.duration, run.bytes, latency:percentile(99), e.connect + e.read + e.write + e.status)
end`;

// Without a request function wrk sends one prepared request, which is faster.
const IN_TURN = `
local requests, at = {}, 0
function init(args)
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format(nil, path) end
end
function request()
  at = at % #requests + 1
  return requests[at]
end`;

/**
 * HTTP/1.1 requests for `paths` in turn. Fails if any request does.
 * @param {string} origin
 * @param {string[]} paths
 * @param {Fields} fields
 * @param {number} seconds
 * @returns {Promise<Run>}
 */
export async function wrk(origin, paths, fields, seconds, connections = 64) {
  const dir = folder({ "script.lua": SUMMARY + (paths.length > 1 ? IN_TURN : ""), paths: paths.join("\n") });
  const flags = ["-t1", `-c${connections}`, `-d${Math.ceil(seconds)}`, "--timeout=60", "-s", `${dir}/script.lua`];
  // wrk counts in whole seconds, but reports when it is interrupted.
  const cut = seconds % 1 ? ["timeout", "--foreground", "--preserve-status", "--signal=INT", String(seconds)] : [];
  const output = await onLoadCore([...cut, "wrk", ...flags, ...fieldFlags(fields), origin + paths[0], `${dir}/paths`]);
  const [requests, micros, bytes, p99, errors] = String(output.trim().split("\n").at(-1)).split("\t").map(Number);
  if (errors !== 0 || !(requests > 0)) throw new Error(`requests failed:\n${output}`);
  return { requests, seconds: micros / 1e6, bytes, p99: p99 / 1e3 };
}

/**
 * Fails if any request does.
 * @param {string} url
 * @param {Fields} fields
 * @param {string[]} flags
 * @returns {Promise<Run>}
 */
export async function h2load(url, fields, flags) {
  const output = await onLoadCore(["h2load", ...flags, ...fieldFlags(fields), url]);
  const figure = (/** @type {RegExp} */ pattern) => Number(pattern.exec(output)?.[1]);
  const requests = figure(/(\d+) succeeded, 0 failed/);
  const protocol = flags.includes("--h1") ? "http/1.1" : "h2";
  if (!(requests > 0) || !output.includes(`protocol: ${protocol}`)) throw new Error(`requests failed:\n${output}`);
  return { requests, seconds: requests / figure(/([\d.]+) req\/s/), bytes: figure(/\((\d+)\) total/) };
}

const agent = new http.Agent({ keepAlive: true, maxFreeSockets: 1024 });

/**
 * @param {string} origin
 * @param {string} path
 * @param {Fields} [headers]
 */
export async function get(origin, path, headers = BROWSER) {
  /** @type {http.IncomingMessage} */
  const response = await new Promise((resolve, reject) => {
    http.get(origin, { path, headers, agent, timeout: 60_000 }, resolve).on("error", reject).on("timeout", reject);
  });
  return new Reply(new URL(origin + path), Number(response.statusCode), response.headers, await buffer(response));
}

/**
 * Visits every item, `width` at a time.
 * @template T
 * @param {T[]} items
 * @param {number} width
 * @param {(item: T, index: number) => Promise<unknown>} visit
 */
export async function each(items, width, visit) {
  const queue = items.entries();
  const drain = async () => {
    for (const [index, item] of queue) await visit(item, index);
  };
  await Promise.all(times(width, drain));
}
