// Load generators: wrk and h2load to measure, and a client that keeps its connections to verify.

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { buffer } from "node:stream/consumers";
import { Reply } from "../../tests/support/client.js";
import { assertServes, folder } from "../../tests/support/content.js";
import { times } from "../../tests/support/waiting.js";
import { onLoadCore } from "./processes.js";

/** @typedef {Record<string, string>} Fields */
/** @typedef {{ requests: number, seconds: number, bytes: number, p99?: number }} Run `p99` is in milliseconds */

export const BROWSER = { "accept-encoding": "gzip, deflate, br, zstd" };

const fieldFlags = (/** @type {Fields} */ fields) => Object.entries(fields).flatMap((pair) => ["-H", pair.join(": ")]);

const SUMMARY = `
function done(run, latency)
  local e = run.errors
  print(run.requests, run.duration, run.bytes, latency:percentile(99), e.connect + e.read + e.write, e.status)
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

const NUMBERED = `
local prefixes, serial = {}, 0
function init(args)
  for prefix in io.lines(args[1]) do prefixes[#prefixes + 1] = prefix end
end
function request()
  serial = serial + 1
  return wrk.format(nil, prefixes[serial % #prefixes + 1] .. serial)
end`;

// Left to choose, servers agree on different ciphers and curves, whose costs differ.
const SAME_TLS = ["--tls13-ciphers=TLS_AES_128_GCM_SHA256", "--groups=X25519"];

/**
 * HTTP/1.1 requests for `paths` in turn. Fails if any request does.
 * @param {string} origin
 * @param {string[]} paths
 * @param {Fields} fields
 * @param {number} seconds
 * @returns {Promise<Run>}
 */
export async function wrk(origin, paths, fields, seconds, connections = 64) {
  const script = paths.length > 1 ? IN_TURN : "";
  const { refused, ...run } = await runWrk(script, origin, paths, fields, seconds, connections);
  if (refused > 0) throw new Error(`${refused} of ${run.requests} requests got an error status`);
  return run;
}

/**
 * HTTP/1.1 requests for missing paths: each of `prefixes` in turn, with a new number. Fails if any is found.
 * @param {string} origin
 * @param {string[]} prefixes
 * @param {number} seconds
 * @returns {Promise<Run>}
 */
export async function wrkMissing(origin, prefixes, seconds) {
  const { refused, ...run } = await runWrk(NUMBERED, origin, prefixes, BROWSER, seconds, 64);
  if (refused !== run.requests) throw new Error(`only ${refused} of ${run.requests} requests got an error status`);
  return run;
}

/**
 * @param {string} script Lua that makes the requests, from a file of `paths`
 * @param {string} origin
 * @param {string[]} paths
 * @param {Fields} fields
 * @param {number} seconds
 * @param {number} connections
 */
async function runWrk(script, origin, paths, fields, seconds, connections) {
  const dir = folder({ "script.lua": SUMMARY + script, paths: paths.join("\n") });
  const flags = ["-t1", `-c${connections}`, `-d${Math.ceil(seconds)}`, "--timeout=60", "-s", `${dir}/script.lua`];
  // wrk counts in whole seconds, but reports when it is interrupted.
  const cut = seconds % 1 ? ["timeout", "--foreground", "--preserve-status", "--signal=INT", String(seconds)] : [];
  const output = await onLoadCore([...cut, "wrk", ...flags, ...fieldFlags(fields), origin + paths[0], `${dir}/paths`]);
  const summary = String(output.trim().split("\n").at(-1));
  const [requests, micros, bytes, p99, errors, refused] = summary.split("\t").map(Number);
  if (errors !== 0 || !(requests > 0)) throw new Error(`requests failed:\n${output}`);
  return { requests, seconds: micros / 1e6, bytes, p99: p99 / 1e3, refused };
}

/**
 * Each connection asks for `urls` in turn. Fails if any request does.
 * @param {string[]} urls
 * @param {Fields} fields
 * @param {string[]} flags
 * @returns {Promise<Run>}
 */
export async function h2load(urls, fields, flags) {
  const output = await onLoadCore(["h2load", ...SAME_TLS, ...flags, ...fieldFlags(fields), ...urls]);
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
 * Asks for all of `files` at once on a new HTTP/2 connection, and checks that each comes in `coding`.
 * @param {string} origin
 * @param {{ path: string, content: Buffer }[]} files
 * @param {Buffer} ca
 */
export async function checkOverHttp2(origin, files, ca, coding = "br") {
  const session = http2.connect(origin, { ca });
  await each(files, files.length, async ({ path, content }) => {
    const stream = session.request({ ":path": path, ...BROWSER });
    const [head] = await once(stream, "response");
    const reply = new Reply(new URL(origin + path), head[":status"], head, await buffer(stream));
    assertServes(reply, content);
    assert.equal(reply.coding, coding, path);
  });
  session.close();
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
