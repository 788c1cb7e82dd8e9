// Bytes on the wire: background upgrades, and deltas between deploys.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { openBrowser } from "../../tests/support/browser.js";
import { assertServes, folder, write } from "../../tests/support/content.js";
import { cBrotli, release, SMALL } from "../harness/assets.js";
import { BROWSER, wrk } from "../harness/load.js";
import { startPinned } from "../harness/peers.js";
import { cpuSeconds } from "../harness/processes.js";
import { quiet } from "../harness/race.js";
import { median, table, whole } from "../harness/report.js";

/** @typedef {import("../main.js").Scenario} Scenario */
/** @typedef {import("../../tests/support/native.js").NativeServer} NativeServer */

const PATIENCE_SECONDS = 25;
const [old, next] = [release("old"), release("new")];
const names = Object.keys(next);

const total = (/** @type {Buffer[]} */ bodies) => bodies.reduce((sum, body) => sum + body.length, 0);

/**
 * What one visit to the whole corpus costs.
 * @param {NativeServer} server
 */
async function visit(server) {
  const replies = await Promise.all(names.map((name) => server.get(`/${name}`, BROWSER)));
  replies.forEach((reply, index) => assertServes(reply, next[names[index]]));
  return total(replies.map(({ body }) => body));
}

/** @type {Scenario} */
export async function upgrades({ seconds, rounds }) {
  const reference = total(Object.values(next).map(cBrotli));
  const dir = folder({ ...next, "hot.css": SMALL });

  const server = await startPinned("serve", dir);
  const start = performance.now();
  const first = await visit(server);
  let [best, reached] = [first, 0];
  while (performance.now() - start < (PATIENCE_SECONDS - 1) * 1000 && best > 1.002 * reference) {
    await sleep(250);
    best = await visit(server);
    reached = (performance.now() - start) / 1000;
  }
  await quiet(server.pid);
  const settled = await visit(server);
  await server.stop();

  const rows = [
    ["First visit", whole(first)],
    [`After ${reached.toFixed(1)} s of repeated visits`, whole(best)],
    ["Once all are upgraded", whole(settled)],
    ["`brotli -q 11`", whole(reference)],
  ];
  const latencies = [];
  /** @type {import("../harness/report.js").Target[]} */
  const goals = [[`Bytes within ${PATIENCE_SECONDS} s, over C brotli 11`, best / reference, "≤", 1.002]];
  for (const connections of [1, 64]) {
    /** @type {number[][]} */
    const runs = [];
    for (let round = 0; round < rounds; round++) runs.push(await tails(dir, seconds, connections));
    const [idle, busy] = [0, 1].map((column) => median(runs.map((run) => run[column])));
    latencies.push([connections, idle.toFixed(3), busy.toFixed(3)]);
    goals.push([`p99 during upgrades over idle, ${connections} at once`, busy / idle, "≤", 2]);
  }
  const head = ["Connections", "p99 idle, ms", "p99 during upgrades, ms"];
  return { blocks: [table(["The corpus", "Bytes"], rows), table(head, latencies)], targets: goals };
}

/**
 * The p99 of hits on a new server: while it is otherwise idle, and while it upgrades the corpus.
 * @param {string} dir
 * @param {number} seconds
 * @param {number} connections
 */
async function tails(dir, seconds, connections) {
  const server = await startPinned("serve", dir);
  const p99 = async () => Number((await wrk(server.url, ["/hot.css"], BROWSER, seconds, connections)).p99);
  for (let count = 0; count < 3; count++) await server.get("/hot.css", BROWSER);
  await quiet(server.pid);
  const idle = await p99();
  for (let count = 0; count < 3; count++) await visit(server);
  const busy = await p99();

  const before = cpuSeconds(server.pid);
  await sleep(100);
  assert.ok(cpuSeconds(server.pid) - before > 0.03, "the upgrades ended before the load did: lower --seconds");
  await server.stop();
  return [idle, busy];
}

/** @type {Scenario} */
export async function deltas() {
  const sha256 = (/** @type {Buffer} */ bytes) => createHash("sha256").update(bytes).digest();
  /** @type {(name: string, content: Buffer) => string} */
  const hashed = (name, content) => name.replace(/\.\w+$/, `-${sha256(content).toString("hex", 0, 4)}$&`);
  const deployed = (/** @type {Record<string, Buffer>} */ files) =>
    Object.fromEntries(names.map((name) => [hashed(name, files[name]), files[name]]));

  const dir = folder(deployed(old));
  const server = await startPinned("serve", dir, { immutable: "*" });
  const browser = await visitor(server.url);
  for (const name in deployed(old)) {
    await browser.fetch(name);
    assert.ok((await server.get(`/${name}`, BROWSER)).headers["use-as-dictionary"], `${name} is no dictionary`);
    fs.rmSync(`${dir}/${name}`);
  }
  write(dir, deployed(next));

  /** @param {string} name */
  async function delta(name) {
    const holding = { "available-dictionary": `:${sha256(old[name]).toString("base64")}:` };
    const reply = await server.get(`/${hashed(name, next[name])}`, { "accept-encoding": "br, dcb", ...holding });
    assert.equal(reply.coding, "dcb", name);
    return reply.body;
  }
  const revisit = async () => total(await Promise.all(names.map(delta)));
  const first = await revisit();
  await revisit();
  await quiet(server.pid);
  const best = await revisit();
  for (const [name, content] of Object.entries(deployed(next))) {
    assert.deepEqual(await browser.fetch(name), { coding: "dcb", hash: [...sha256(content)] }, name);
  }
  await browser.close();
  await server.stop();

  const rows = [
    ["First visit after the deploy", whole(first)],
    ["Once upgraded", whole(best)],
  ];
  return { blocks: [table(["As dcb", "Bytes"], rows)], targets: [["Bytes from old to new", best, "≤", 120_000]] };
}

/**
 * Chromium on a page of the site, since Node cannot decode a delta.
 * @param {string} url
 */
async function visitor(url) {
  const browser = await openBrowser();
  const page = await browser.newPage();
  await page.goto(url.replace("127.0.0.1", "localhost"));
  const load = async (/** @type {string} */ name) => {
    const response = await fetch(`/${name}`);
    const hash = await crypto.subtle.digest("SHA-256", await response.arrayBuffer());
    return { coding: response.headers.get("content-encoding"), hash: [...new Uint8Array(hash)] };
  };
  return { fetch: (/** @type {string} */ name) => page.evaluate(load, name), close: () => browser.close() };
}
