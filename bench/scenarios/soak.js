// A site and a proxy under everything at once, with every body verified.

import assert from "node:assert/strict";
import fs from "node:fs";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import zlib from "node:zlib";
import { Exchange } from "../../tests/support/client.js";
import { CODINGS } from "../../tests/support/codings.js";
import { folder, KiB } from "../../tests/support/content.js";
import { native } from "../../tests/support/native.js";
import { listen } from "../../tests/support/ports.js";
import { times } from "../../tests/support/waiting.js";
import { script, seededRandom } from "../harness/assets.js";
import { get } from "../harness/load.js";
import { residentBytes } from "../harness/processes.js";
import { mib, table, whole } from "../harness/report.js";

/** @typedef {import("../../tests/support/native.js").NativeServer} NativeServer */

const FILES = 400;
const CLIENTS = 8;
const SAMPLES = 6;
/** Less than the files take, and less than the largest, so that some are evicted and some streamed. */
const SETTINGS = { "cache-size": "8MiB", "max-file-size": "512KiB" };
/** The default of `--recheck`. */
const MAX_STALENESS_MS = 1000;

const random = seededRandom();
const below = (/** @type {number} */ limit) => Math.floor(random() * limit);
const popular = () => Math.floor((FILES + 1) ** random()) - 1;

/** By file: when each of its versions was replaced. The next is the current one. */
const replaced = times(FILES, () => /** @type {number[]} */ ([]));

/**
 * A body names its file and version, and follows from them.
 * @param {number} file
 */
function content(file, version = replaced[file].length) {
  return script(file % 50 === 49 ? 600 * KiB : 200 + ((file * 7919) % (64 * KiB)), `${file}.${version}`);
}

/** An origin that fails one request in ten: with an error, by hanging up, or halfway through the body. */
const origin = http.createServer((request, response) => {
  const [body, fate] = [content(parseInt(String(request.url).slice(1))), below(30)];
  if (fate === 0) return response.writeHead(503).end();
  if (fate === 1) return response.destroy();
  const gzip = below(4) === 0 && request.headers["accept-encoding"]?.includes("gzip");
  const bytes = gzip ? zlib.gzipSync(body, { level: 1 }) : body;
  response.writeHead(200, {
    "content-type": "text/javascript",
    "cache-control": "max-age=1",
    ...(gzip && { "content-encoding": "gzip" }),
    ...(below(2) === 0 && { "content-length": bytes.length }),
  });
  if (fate === 2) return response.write(bytes.subarray(0, bytes.length >> 1), () => response.destroy());
  response.end(bytes);
});

/** @type {import("../main.js").Scenario} */
export async function soak({ soak: seconds }) {
  const dir = folder(Object.fromEntries(times(FILES, (file) => [`${file}.js`, content(file)])));
  const [site, proxy] = [native.serve(dir, SETTINGS), native.proxy(await listen(origin), SETTINGS)];
  await Promise.all([site.start(), proxy.start()]);
  const count = { verified: 0, failed: 0, vanished: 0, rewrites: 0, purges: 0, wrong: 0, outdated: 0, siteFailed: 0 };

  /** @param {NativeServer} server */
  async function ask(server) {
    const [file, asked] = [popular(), performance.now()];
    const coding = [...CODINGS, "zstd"][below(CODINGS.length + 1)];
    const reply = await get(server.url, `/${file}.js`, { "accept-encoding": coding }).catch(() => undefined);
    if (!reply || reply.status >= 500) return count[server === site ? "siteFailed" : "failed"]++;
    try {
      const body = reply.content;
      const version = Number(/^\/\*\d+\.(\d+)\*\//.exec(body.toString("latin1", 0, 32))?.[1]);
      assert.ok(reply.status === 200 && [coding, "identity"].includes(reply.coding), "the wrong status or coding");
      assert.ok(version <= replaced[file].length && body.equals(content(file, version)), "the wrong bytes");
      count.verified++;
      if (server === site && asked - replaced[file][version] > MAX_STALENESS_MS) count.outdated++;
    } catch (error) {
      count.wrong++;
      console.error(`${reply.url} as ${coding}, status ${reply.status}: ${error}`);
    }
  }

  /** @param {NativeServer} server */
  async function vanish(server) {
    const exchange = server.begin(`/${below(FILES)}.js`, { headers: { "accept-encoding": "br" } });
    await (below(2) === 0 ? exchange.sent : exchange.response.catch(() => {}));
    exchange.request.socket?.resetAndDestroy();
    count.vanished++;
  }

  function rewrite() {
    const file = popular();
    fs.writeFileSync(`${dir}/.next`, content(file, replaced[file].length + 1));
    fs.renameSync(`${dir}/.next`, `${dir}/${file}.js`);
    replaced[file].push(performance.now());
    count.rewrites++;
  }

  /** @param {NativeServer} server */
  async function purge(server) {
    const exchange = new Exchange(server.admin, "/purge?all", { method: "POST" });
    exchange.request.end();
    const { status, text } = await exchange.reply();
    assert.ok(status < 300, `a purge gave ${status}: ${text}`);
    count.purges++;
  }

  const end = performance.now() + seconds * 1000;
  /** @type {(pause: number, action: () => unknown) => Promise<void>} */
  async function repeat(pause, action) {
    while (performance.now() < end) await Promise.all([action(), pause > 0 && sleep(pause)]);
  }

  /** @type {string[][]} */
  const samples = [];
  async function sample() {
    for (let index = 1; index <= SAMPLES; index++) {
      await sleep((seconds * 1000) / SAMPLES);
      const memory = [site, proxy].map(({ pid }) => mib(residentBytes(pid)));
      samples.push([whole((seconds * index) / SAMPLES), whole(count.verified), ...memory]);
    }
  }

  const troubles = (/** @type {NativeServer} */ server) => [
    ...times(CLIENTS, () => repeat(0, () => ask(server))),
    repeat(20, () => vanish(server)),
    repeat(3000, () => purge(server)),
  ];
  await Promise.all([sample(), repeat(20, rewrite), ...troubles(site), ...troubles(proxy)]);
  await Promise.all([site.stop(), proxy.stop()]);
  origin.close().closeAllConnections();
  if (count.wrong + count.outdated > 0) process.exitCode = 1;

  const events = [
    ["Requests", whole(count.verified + count.wrong + count.failed + count.siteFailed + count.vanished)],
    ["Clients that vanished", whole(count.vanished)],
    ["Errors and cut bodies from the proxy, whose origin fails", whole(count.failed)],
    ["Errors and cut bodies from the site", whole(count.siteFailed)],
    ["Files replaced", whole(count.rewrites)],
    ["Purges", whole(count.purges)],
  ];
  /** @type {import("../harness/report.js").Target[]} */
  const targets = [
    ["Wrong bodies", count.wrong, "≤", 0],
    ["Files served over a second after they were replaced", count.outdated, "≤", 0],
  ];
  const head = ["After, s", "Bodies verified", "Site, MiB", "Proxy, MiB"];
  return { blocks: [table(head, samples), table(["In all", ""], events)], targets };
}
