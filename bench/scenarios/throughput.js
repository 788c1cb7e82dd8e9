// Hits, against other servers.

import assert from "node:assert/strict";
import http from "node:http";
import { assertServes, folder, KiB, MiB } from "../../tests/support/content.js";
import { listen } from "../../tests/support/ports.js";
import { certificate } from "../../tests/support/tls.js";
import { times } from "../../tests/support/waiting.js";
import { cBrotli, MEDIUM, script, SMALL, zipfDraws } from "../harness/assets.js";
import { BROWSER, checkOverHttp2, each, get, h2load, wrk } from "../harness/load.js";
import {
  bareHyper,
  bareSocket,
  caddy,
  fastWithBrFiles,
  h2o,
  hotpress,
  nginx,
  towerHttp,
  varnish,
} from "../harness/peers.js";
import { lead, overBestPeer, perCpuSecond, quiet, race, rate, settle, sprints, standings } from "../harness/race.js";
import { table } from "../harness/report.js";
import { keptSite } from "../harness/sites.js";

/** @typedef {import("../main.js").Scenario} Scenario */
/** @typedef {import("../harness/race.js").Result} Result */
/** @typedef {import("../harness/report.js").Target} Target */
/** @typedef {{ title: string, path: string, type: string, content: Buffer }} Asset */

/** @type {Asset[]} */
const ASSETS = [
  { title: "2.4 KB of CSS", path: "/style.css", type: "text/css", content: SMALL },
  { title: "132 KB of JavaScript", path: "/app.js", type: "text/javascript", content: MEDIUM },
];

const isPrecompressed = (/** @type {Result} */ { kind }) => kind === "precompressed";
const named = (/** @type {string} */ start) => (/** @type {Result} */ result) => result.name.startsWith(start);

/**
 * A folder with the file alone, and one with a `.br` file beside it.
 * @param {Asset} asset
 */
function folders({ path, content }) {
  return [folder({ [path]: content }), folder({ [path]: content, [`${path}.br`]: cBrotli(content) })];
}

function startOrigin() {
  const origin = http.createServer((request, response) => {
    const { type, content } = ASSETS.find(({ path }) => path === request.url) ?? ASSETS[0];
    const fields = { "content-type": type, "content-length": content.length, etag: '"1"' };
    response.writeHead(200, { ...fields, "cache-control": "max-age=86400" }).end(content);
  });
  return listen(origin.unref());
}

/**
 * Checks that a server sends the asset compressed, and lets it settle on its final bytes.
 * @param {import("../harness/peers.js").Running} server
 * @param {Asset} asset
 * @param {Record<string, string>} fields
 */
async function warm(server, { path, content }, fields) {
  // hotpress first upgrades a body, and then sends it in another way once it is asked for often.
  for (const count of [3, 100]) {
    for (let asked = 0; asked < count; asked++) await server.get(path, fields);
    await quiet(server.pid);
  }
  const reply = await server.get(path, fields);
  assertServes(reply, content);
  assert.notEqual(reply.coding, "identity");
  return reply;
}

/** @type {(asset: Asset, fields: Record<string, string>) => Parameters<typeof race>[2]} */
const repeating = (asset, fields) => async (server) => {
  await warm(server, asset, fields);
  return (seconds) => wrk(server.url, [asset.path], fields, seconds);
};

/** @type {Scenario} */
export async function hits(options) {
  const origin = await startOrigin();
  const blocks = [];
  /** @type {Map<string, string[]>} */
  const margins = new Map();
  /** @type {Target[]} */
  const goals = [];
  for (const asset of ASSETS) {
    const [plain, built] = folders(asset);
    const floors = [bareHyper, bareSocket].map((floor) => floor(`${built}${asset.path}.br`));
    const counting = { ...hotpress("serve", plain, { admin: "127.0.0.1:0" }), name: "hotpress, --admin" };
    const close = [hotpress("serve", plain), counting, ...floors, ...fastWithBrFiles(built)];
    const slower = [caddy(built, { precompressed: true }), varnish(origin), nginx(plain, {}), caddy(plain, {})];
    const results = await race([...close, ...slower, towerHttp(plain)], options, repeating(asset, BROWSER));
    const { title } = asset;
    blocks.push(standings(title, results));

    const finish = await race(close, sprints(options), repeating(asset, BROWSER));
    for (const { name } of finish.slice(1)) {
      const ratios = [rate, perCpuSecond].map((figure) => lead(finish, (rival) => rival.name === name, figure));
      margins.set(name, [...(margins.get(name) ?? []), ...ratios.map((ratio) => ratio.toFixed(2))]);
    }
    goals.push(
      [`${title}: over the fastest with .br files`, lead(finish, isPrecompressed), "≥", 1],
      [`${title}: the same per CPU-second`, lead(finish, isPrecompressed, perCpuSecond), "≥", 1],
      [`${title}: over bare hyper`, lead(finish, named("bare hyper")), "≥", 0.95],
    );
    if (asset.content === MEDIUM) {
      goals.push([`${title}: over nginx with brotli on the fly`, lead(results, named("nginx, brotli")), "≥", 150]);
    }
  }
  const head = ["hotpress over, in sprints", ...ASSETS.flatMap(({ title }) => [title, "Per CPU-second"])];
  blocks.push(table(head, [...margins].map(([name, ratios]) => [name, ...ratios])));
  return { blocks, targets: goals };
}

/** @type {Scenario} */
export async function notModified(options) {
  const asset = ASSETS[1];
  const [plain, built] = folders(asset);
  const peers = [hotpress("serve", plain), nginx(built, { precompressed: true }), h2o(built)];
  peers.push(caddy(built, { precompressed: true }), varnish(await startOrigin()));
  const results = await race(peers, options, async (server) => {
    const fields = { ...BROWSER, "if-none-match": String((await warm(server, asset, BROWSER)).headers.etag) };
    assert.equal((await server.get(asset.path, fields)).status, 304);
    return (seconds) => wrk(server.url, [asset.path], fields, seconds);
  });
  return { blocks: [standings("304 Not Modified", results)] };
}

/** @type {Scenario} */
export async function http2(options) {
  const tls = certificate();
  const blocks = [];
  /** @type {Target[]} */
  const goals = [];
  for (const asset of ASSETS) {
    const [plain, built] = folders(asset);
    const peers = [hotpress("serve", plain, tls.settings), nginx(built, { precompressed: true, tls }), h2o(built, tls)];
    peers.push(caddy(built, { precompressed: true, tls }));
    const results = await race(peers, options, async ({ url, pid }) => {
      const load = (/** @type {string} */ extent) => h2load([url + asset.path], BROWSER, ["-c16", "-m10", extent]);
      assert.ok(await settle(pid, () => load("-n500")), "its background work does not end");
      await checkOverHttp2(url, [asset], tls.ca);
      return (seconds) => load(`-D${seconds}`);
    });
    blocks.push(standings(asset.title, results));
    if (asset.content === SMALL) goals.push(overBestPeer(asset.title, results, 0.5));
  }
  return { blocks, targets: goals };
}

/** @type {Scenario} */
export async function zipf(options) {
  const files = times(10_000, (rank) => ({ path: `/${rank}.js`, content: script(KiB + ((rank * 997) % 7168), rank) }));
  const { built: dir } = await keptSite(files, { quality: 5, windowBits: 17 });
  const paths = zipfDraws(files.map(({ path }) => path));

  const settings = { "cache-size": "128MiB", "max-best-size": 0 };
  const patient = { ...hotpress("serve", dir, { ...settings, recheck: "60s" }), name: "hotpress, --recheck 60s" };
  const peers = [hotpress("serve", dir, settings), patient, ...fastWithBrFiles(dir), caddy(dir, { precompressed: true })];
  const results = await race(peers, options, async (server) => {
    await each(files, 64, async ({ path, content }) => assertServes(await get(server.url, path), content));
    return (seconds) => wrk(server.url, paths, BROWSER, seconds);
  });
  const resident = results.find(({ name }) => name === "hotpress")?.resident ?? NaN;
  return {
    blocks: [standings("10,000 files", results)],
    targets: [overBestPeer("10,000 files", results, 1), ["Memory of hotpress, MiB", resident / MiB, "≤", 48]],
  };
}

/** @type {Scenario} */
export async function proxy(options) {
  const origin = await startOrigin();
  const blocks = [];
  /** @type {Target[]} */
  const goals = [];
  for (const asset of ASSETS) {
    const peers = [hotpress("proxy", origin), varnish(origin)];
    const results = await race(peers, options, repeating(asset, { "accept-encoding": "gzip" }));
    blocks.push(standings(asset.title, results));
    goals.push([`${asset.title}: over Varnish`, lead(results, named("Varnish")), "≥", 1.5]);
  }
  return { blocks, targets: goals };
}
