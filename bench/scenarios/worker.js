// The Worker in workerd: hits, start-up, new files, and the cost of each level by the size of its input.

import assert from "node:assert/strict";
import fs from "node:fs";
import zlib from "node:zlib";
import { assertBytes, assertServes, folder, KiB, repository } from "../../tests/support/content.js";
import { times } from "../../tests/support/waiting.js";
import { cBrotli, LARGE, MEDIUM, script, SMALL } from "../harness/assets.js";
import { BROWSER, wrk } from "../harness/load.js";
import { threadSeconds } from "../harness/processes.js";
import { quiet, race, standings } from "../harness/race.js";
import { median, mib, table, whole } from "../harness/report.js";
import { startWorkerd } from "../harness/workerd.js";

/** @typedef {import("../main.js").Options} Options */

const UNBOUNDED = { HOTPRESS_MAX_COMPRESS_SIZE: "4MiB", HOTPRESS_MAX_BEST_SIZE: "4MiB" };
const NEW_FILES = 12;

/** @type {import("../main.js").Scenario} */
export async function worker(options) {
  return { blocks: [await hits(options), await startUp(options), await newFiles(options), await levels()] };
}

/** @param {Options} options */
async function hits(options) {
  const dir = folder({ "app.js": MEDIUM });
  /** @type {(name: string, script: string) => import("../harness/peers.js").Peer} */
  const peer = (name, script) => ({ name, kind: "other", start: () => startWorkerd(script, dir, UNBOUNDED) });
  const peers = [
    peer("hotpress", "hotpress"),
    peer("The assets binding alone", "assets"),
    peer("Brotli on each request", "compressing"),
  ];
  const results = await race(peers, options, async (server) => {
    const load = (/** @type {number} */ seconds) => wrk(server.url, ["/app.js"], BROWSER, seconds, 1);
    await load(1);
    await quiet(server.pid);
    assertServes(await server.get("/app.js", BROWSER), MEDIUM);
    return load;
  });
  return standings("132 KB, one connection", results);
}

/** @param {Options} options */
async function startUp({ rounds }) {
  const dir = folder({ "style.css": SMALL });
  /** @param {string} script */
  async function untilFirstResponse(script) {
    const server = await startWorkerd(script, dir);
    assertServes(await server.get("/style.css", BROWSER), SMALL);
    const spent = threadSeconds(server.pid);
    await server.stop();
    return 1000 * spent;
  }
  const extra = [];
  for (let round = 0; round < rounds; round++) {
    extra.push((await untilFirstResponse("hotpress")) - (await untilFirstResponse("assets")));
  }
  const wasm = fs.readFileSync(`${repository}/edge-worker/build/index_bg.wasm`);
  const rows = [
    ["Bytes of wasm", whole(wasm.length)],
    ["The same with gzip", whole(zlib.gzipSync(wasm).length)],
    ["CPU from start to first response, beyond a Worker without wasm, ms", whole(median(extra))],
  ];
  return table(["The module", ""], rows);
}

/**
 * First requests for files of 128 KiB, less what the assets binding alone takes to send them. The first such file in
 * an isolate also pays for compiling the code that it needs, so it stands apart from those that follow.
 * @param {Options} options
 */
async function newFiles({ rounds }) {
  const contents = times(NEW_FILES, (seed) => script(128 * KiB, seed));
  const packed = contents.map(cBrotli);
  /** @type {(list: Buffer[], suffix: string) => Record<string, Buffer>} */
  const named = (list, suffix) => Object.fromEntries(list.map((content, index) => [`${index}${suffix}`, content]));
  const plain = named(contents, ".js");

  /** @type {(name: string, files: Record<string, Buffer>) => Promise<number[]>} */
  async function series(name, files) {
    const server = await warmedUp(name, files);
    const spent = [];
    for (const [path, content] of Object.entries(plain)) {
      const { reply, cpu } = await timed(server, `/${path}`);
      assertServes(reply, content);
      if (files[`${path}.br`]) assertBytes(reply.body, files[`${path}.br`]);
      spent.push(cpu);
    }
    await server.stop();
    return spent;
  }
  const [alone, precompressed, fast] = times(3, () => /** @type {number[][]} */ ([]));
  for (let round = 0; round < rounds; round++) {
    alone.push(await series("assets", plain));
    precompressed.push(await series("hotpress", { ...plain, ...named(packed, ".js.br") }));
    fast.push(await series("hotpress", plain));
  }
  /** @type {(runs: number[][]) => number[]} */
  const figures = (runs) => [median(runs.map(([first]) => first)), median(runs.flatMap((run) => run.slice(1)))];
  /** @type {(runs: number[][]) => number[]} */
  const ours = (runs) => figures(runs).map((cpu, column) => cpu - figures(alone)[column]);
  const rows = Object.entries({
    "The assets binding alone": figures(alone),
    "What hotpress adds, with a .br file": ours(precompressed),
    "What hotpress adds, compressing at the fast level": ours(fast),
  });
  return table(
    ["A new file of 128 KiB, ms of CPU", "The first in an isolate", "Each later one"],
    rows.map(([name, cells]) => [name, ...cells.map((cpu) => cpu.toFixed(1))]),
  );
}

async function levels() {
  const rows = [];
  for (const size of [16 * KiB, 128 * KiB, 512 * KiB, LARGE.length]) {
    const content = LARGE.subarray(0, size);
    const [fast, best] = await costs({ "app.js": content }, 2);
    const [precompressed] = await costs({ "app.js": content, "app.js.br": cBrotli(content) }, 1);
    const cells = [fast, best, precompressed].flatMap(({ cpu, memory }) => [whole(cpu), mib(memory)]);
    rows.push([`${whole(size / KiB)} KiB`, ...cells]);
  }
  return table(["Input", ...["Fast", "Best", ".br file"].flatMap((level) => [`${level}, ms`, "MiB"])], rows);
}

/**
 * The CPU time of each of the first requests for `/app.js`, with the work that it starts in the
 * background, and the size of wasm memory after it.
 * @param {Record<string, Buffer>} files
 * @param {number} requests
 */
async function costs(files, requests) {
  const server = await warmedUp("hotpress", files);
  const spent = [];
  while (spent.length < requests) {
    const { reply, cpu } = await timed(server, "/app.js");
    assertServes(reply, files["app.js"]);
    spent.push({ cpu, bytes: reply.body.length, memory: Number((await server.get("/wasm-memory")).text) });
  }
  const settled = (await server.get("/app.js", BROWSER)).body.length;
  assert.ok(files["app.js.br"] ? settled === files["app.js.br"].length : settled < spent[0].bytes, "the wrong level");
  await server.stop();
  return spent;
}

/**
 * An isolate that has served one small file.
 * @param {string} name of one of bench/workers
 * @param {Record<string, Buffer>} files
 */
async function warmedUp(name, files) {
  const other = script(8 * KiB, "other");
  const server = await startWorkerd(name, folder({ ...files, "other.js": other }), UNBOUNDED);
  assertServes((await timed(server, "/other.js")).reply, other);
  return server;
}

/**
 * A reply, and the CPU time in ms that all of workerd's threads spent until they were idle again.
 * @param {import("../harness/peers.js").Running} server
 * @param {string} path
 */
async function timed(server, path) {
  const before = threadSeconds(server.pid);
  const reply = await server.get(path, BROWSER);
  await quiet(server.pid);
  return { reply, cpu: 1000 * (threadSeconds(server.pid) - before) };
}
