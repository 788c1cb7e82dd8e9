// Real pages: with room for the popular ones, and with room for almost none.

import assert from "node:assert/strict";
import { assertServes, KiB } from "../../tests/support/content.js";
import { zipfDraws } from "../harness/assets.js";
import { BROWSER, each, get, wrk } from "../harness/load.js";
import { caddy, fastWithBrFiles, hotpress, nginx } from "../harness/peers.js";
import { overBestPeer, panel, perCpuSecond, quiet, race, settle, standings } from "../harness/race.js";
import { mib, table, whole } from "../harness/report.js";
import { keptSite, realPages } from "../harness/sites.js";

/** @typedef {import("../main.js").Scenario} Scenario */
/** @typedef {import("../harness/sites.js").File} File */

export const BEST = { quality: 11, windowBits: 22 };

// hotpress sends a larger page as it is when its cache is 1 MiB, which counts against its bytes.
const ALWAYS_COMPRESSED = 512 * KiB;

/** @param {File[]} files */
function describe(files) {
  return `${whole(files.length)} pages, ${mib(files.reduce((sum, { content }) => sum + content.length, 0))} MiB`;
}

/**
 * Checks every page, over 64 connections, and returns the bytes of their bodies.
 * @param {string} origin
 * @param {File[]} files
 */
async function checkAll(origin, files) {
  /** @type {import("../../tests/support/client.js").Reply[]} */
  const replies = [];
  // Decoding comes afterwards, so that the server is as busy as when it is timed.
  await each(files, 64, async ({ path }, index) => (replies[index] = await get(origin, path)));
  for (const [index, reply] of replies.entries()) {
    const { path, content } = files[index];
    assertServes(reply, content);
    if (content.length <= ALWAYS_COMPRESSED) assert.notEqual(reply.coding, "identity", path);
  }
  return replies.reduce((sum, { body }) => sum + body.length, 0);
}

/** @type {Scenario} */
export async function pages(options) {
  const files = realPages();
  const { plain, built } = await keptSite(files, BEST);
  const paths = zipfDraws(files.map(({ path }) => path));
  // Upgrading every page takes minutes. With .br files there is nothing to wait for.
  const prebuilt = { ...hotpress("serve", built), name: "hotpress, .br files" };
  /** @type {string[]} */
  const notes = [];
  /** @type {Map<string, number>} Servers get through different pages in a round, so this is from one pass over all. */
  const bodies = new Map();
  const peers = [hotpress("serve", plain), prebuilt, ...fastWithBrFiles(built)];
  peers.push(nginx(plain, { level: 5 }), caddy(plain, {}));
  const results = await race(peers, options, async (server, { name, kind }) => {
    const load = (/** @type {number} */ seconds) => wrk(server.url, paths, BROWSER, seconds);
    bodies.set(name, await checkAll(server.url, files));
    if (kind !== "hotpress") return load;

    const start = performance.now();
    const settled = await settle(server.pid, () => load(1), options.settle);
    notes.push(`${name} had ${settled ? "" : "**not** "}settled after ${whole((performance.now() - start) / 1000)} s.`);
    bodies.set(name, await checkAll(server.url, files));
    await quiet(server.pid);
    return load;
  });
  const speed = panel("Real pages over HTTP/1.1", results, perCpuSecond);
  const perPage = (/** @type {string} */ name) => Number(bodies.get(name)) / files.length;
  const bars = speed.bars.map(({ name }) => ({ name, value: perPage(name) }));
  const sizes = table(["All pages once", "Body bytes each"], bars.map(({ name, value }) => [name, whole(value)]));
  return {
    blocks: [standings(describe(files), results), sizes, ...notes],
    targets: [overBestPeer("Real pages", results, 1)],
    panels: [speed, { title: "Bytes a page: less is better", bars }],
  };
}

/** @type {Scenario} */
export async function misses(options) {
  const files = realPages();
  const { plain: dir } = await keptSite(files, BEST);
  const paths = files.map(({ path }) => path);
  // Servers get through different pages in a round, so their bytes are compared on one pass over all of them.
  const sent = { hotpress: NaN, peer: NaN };
  const peers = [hotpress("serve", dir, { "cache-size": "1MiB" }), nginx(dir, { level: 5 })];
  const results = await race(peers, options, async (server, { kind }) => {
    sent[kind === "hotpress" ? kind : "peer"] = await checkAll(server.url, files);
    await quiet(server.pid);
    return (seconds) => wrk(server.url, paths, BROWSER, seconds);
  });
  return {
    blocks: [standings(describe(files), results)],
    targets: [
      overBestPeer("Misses", results, 1),
      ["Misses: body bytes of all pages, over nginx's", sent.hotpress / sent.peer, "≤", 1.1],
    ],
  };
}
