// Many sites in one server: what the router adds to a hit, and what reloads leave behind.

import assert from "node:assert/strict";
import { assertServes, folder, write } from "../../tests/support/content.js";
import { times, until } from "../../tests/support/waiting.js";
import { SMALL } from "../harness/assets.js";
import { BROWSER, each, get, wrk } from "../harness/load.js";
import { startPinned } from "../harness/peers.js";
import { residentBytes } from "../harness/processes.js";
import { lead, perCpuSecond, race, settle, sprints, standings } from "../harness/race.js";
import { mib, table } from "../harness/report.js";

const [SITES, RELOADS] = [200, 100];
const host = (/** @type {number} */ n) => `site-${n}.example`;
// wrk adds a Host of its own unless it is given one in this spelling.
const FIELDS = { ...BROWSER, Host: host(0) };

/**
 * Writes a file in which every other site's settings depend on `round`.
 * @param {string} dir
 * @param {number} count
 */
function describeSites(dir, count, round = 0) {
  const site = (/** @type {number} */ n) =>
    `[[site]]\nhost = "${host(n)}"\nserve = "${n}"\ncache-control = "max-age=${n % 2 && round}"\n`;
  return `${write(dir, { [`${count}.toml`]: times(count, site).join("") })}/${count}.toml`;
}

/** @param {string} url */
const visitAll = (url, count = SITES) =>
  each(times(count, host), 16, async (host) => assertServes(await get(url, "/style.css", { ...BROWSER, host }), SMALL));

/** @type {import("../main.js").Scenario} */
export async function sites(options) {
  const dir = folder(Object.fromEntries(times(SITES, (n) => [`${n}/style.css`, SMALL])));
  const start = (/** @type {number} */ count) => startPinned("run", describeSites(dir, count), { admin: [] });
  const peers = [1, SITES].map((count) => ({
    name: count === 1 ? "One site" : `${count} sites`,
    kind: /** @type {const} */ ("hotpress"),
    start: () => start(count),
  }));
  const results = await race(peers, sprints(options), async ({ url, pid }, peer) => {
    await visitAll(url, peer === peers[0] ? 1 : SITES);
    const load = (/** @type {number} */ seconds) => wrk(url, ["/style.css"], FIELDS, seconds);
    assert.ok(await settle(pid, () => load(0.2)), "its background work does not end");
    return load;
  });

  const server = await start(SITES);
  /** @type {number[]} */
  const resident = [];
  for (let round = 1; round <= RELOADS; round++) {
    const loads = Promise.all([wrk(server.url, ["/style.css"], FIELDS, 0.3), visitAll(server.url)]);
    describeSites(dir, SITES, round);
    server.signal("SIGHUP");
    await until(() => server.log.match(/reloaded/g)?.length === round);
    await loads;
    resident.push(residentBytes(server.pid));
  }
  await server.stop();
  const rounds = [1, 10, 25, 50, 75, RELOADS];
  const memory = table(["Reloads", ...rounds.map(String)], [["Memory, MiB", ...rounds.map((round) => mib(resident[round - 1]))]]);
  const cost = lead(results, (result) => result !== results[0], perCpuSecond);
  return {
    blocks: [standings("2.4 KB of CSS", results), memory],
    targets: [[`CPU time of a hit with ${SITES} sites, over that with one`, cost, "≤", 1.03]],
  };
}
