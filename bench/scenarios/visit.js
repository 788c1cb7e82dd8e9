// A browser's first visit: a new TLS connection, and a page's files at once over HTTP/2.

import assert from "node:assert/strict";
import { certificate } from "../../tests/support/tls.js";
import { times } from "../../tests/support/waiting.js";
import { MEDIUM, script, SMALL } from "../harness/assets.js";
import { BROWSER, checkOverHttp2, h2load } from "../harness/load.js";
import { caddy, h2o, hotpress, nginx } from "../harness/peers.js";
import { overBestPeer, panel, perCpuSecond, race, settle, standings } from "../harness/race.js";
import { keptSite } from "../harness/sites.js";

const VISITORS = 100;
const FILES = [
  ...times(14, (index) => ({ path: `/${index}.js`, content: script(SMALL.length, index) })),
  { path: "/app.js", content: MEDIUM },
];

/**
 * Sends one crowd after another, since h2load does not reconnect.
 * @param {string} origin
 * @param {number} seconds
 */
async function crowds(origin, seconds) {
  const urls = FILES.map(({ path }) => origin + path);
  const flags = [`-c${VISITORS}`, `-m${urls.length}`, `-n${VISITORS * urls.length}`];
  const total = { requests: 0, seconds: 0, bytes: 0 };
  while (total.seconds < seconds) {
    const run = await h2load(urls, BROWSER, flags);
    total.requests += run.requests;
    total.seconds += run.seconds;
    total.bytes += run.bytes;
  }
  return total;
}

/** @type {import("../main.js").Scenario} */
export async function visit(options) {
  const tls = certificate();
  const { plain, built } = await keptSite(FILES, { quality: 11, windowBits: 22 });
  const peers = [hotpress("serve", plain, tls.settings), nginx(built, { precompressed: true, tls }), h2o(built, tls)];
  peers.push(nginx(plain, { level: 5, tls }), caddy(plain, { tls }));
  const results = await race(peers, options, async ({ url, pid }, { name }) => {
    assert.ok(await settle(pid, () => crowds(url, 0.2)), "its background work does not end");
    await checkOverHttp2(url, FILES, tls.ca, name.startsWith("Caddy") ? "zstd" : "br");
    return (seconds) => crowds(url, seconds);
  });
  return {
    blocks: [standings(`Visits of ${FILES.length} requests`, results)],
    targets: [overBestPeer("A visit", results, 1.4)],
    panels: [panel("A visit over TLS and HTTP/2", results, perCpuSecond)],
  };
}
