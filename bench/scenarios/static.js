// The static binary, against the usual build of the same code.

import path from "node:path";
import { assertServes, folder, KiB, MiB, prose, repository } from "../../tests/support/content.js";
import { binary, NativeServer } from "../../tests/support/native.js";
import { certificate } from "../../tests/support/tls.js";
import { SMALL } from "../harness/assets.js";
import { BROWSER, get, h2load, wrk } from "../harness/load.js";
import { startUnstorableOrigin } from "../harness/peers.js";
import { pin } from "../harness/processes.js";
import { perCpuSecond, race, settle, sprints } from "../harness/race.js";
import { median, mib, table } from "../harness/report.js";
import { keptSite, realPages } from "../harness/sites.js";
import { endure, HEAVIEST } from "./memory.js";
import { BEST } from "./pages.js";

/** @typedef {import("../harness/peers.js").Running} Running */
/**
 * @typedef {object} Work
 * @property {string} title
 * @property {string[]} command
 * @property {import("../../tests/support/server.js").Settings} [settings]
 * @property {(server: Running) => Promise<import("../harness/race.js").Load>} prepare
 */

/**
 * Checks the first of `paths`, and gives a load that asks for all in turn.
 * @type {(paths: string[], first: Buffer) => Work["prepare"]}
 */
const asking = (paths, first) => async (server) => {
  await settle(server.pid, async () => assertServes(await get(server.url, paths[0]), first));
  return (seconds) => wrk(server.url, paths, BROWSER, seconds);
};

/**
 * @param {string} origin of responses that cannot be stored
 * @param {Buffer} unstorable what it has at /data.json
 * @returns {Promise<Work[]>}
 */
async function works(origin, unstorable) {
  const small = folder({ "style.css": SMALL });
  const pages = realPages();
  const { certFile, keyFile, ca } = certificate();
  return [
    { title: "Hits", command: ["serve", small], prepare: asking(["/style.css"], SMALL) },
    {
      title: "Hits over TLS and HTTP/2",
      command: ["serve", small],
      settings: { "tls-cert": certFile, "tls-key": keyFile },
      async prepare(server) {
        server.ca = ca;
        await settle(server.pid, async () => assertServes(await server.get("/style.css", BROWSER), SMALL));
        return (seconds) => h2load([`${server.url}/style.css`], BROWSER, ["-c16", "-m16", `-D${1000 * seconds}ms`]);
      },
    },
    {
      title: "Misses of real pages",
      command: ["serve", (await keptSite(pages, BEST)).plain],
      settings: { "cache-size": MiB },
      prepare: asking(pages.map(({ path }) => path), pages[0].content),
    },
    { title: "Proxied responses that cannot be stored", command: ["proxy", origin], prepare: asking(["/data.json"], unstorable) },
  ];
}

/** @type {import("../main.js").Scenario} */
export async function staticBuild(options) {
  const others = options.builds ?? [path.join(repository, "target/static/hotpress")];
  const names = others.map((file) => (options.builds ? path.basename(file) : "Static"));
  const binaries = [binary, ...others];

  const unstorable = prose(2 * KiB);
  const origin = await startUnstorableOrigin(folder({ "data.json": unstorable }));
  const speeds = [];
  for (const { title, command, settings, prepare } of await works(origin.url, unstorable)) {
    const peers = binaries.map((binary) => ({
      name: binary,
      kind: /** @type {const} */ ("hotpress"),
      async start() {
        const server = Object.assign(new NativeServer(command, { threads: 1, admin: [], ...settings }), { binary });
        await server.start();
        pin(server.pid);
        return server;
      },
    }));
    const [usual, ...results] = await race(peers, { ...sprints(options), only: undefined }, prepare);
    const ratios = results.map(({ laps }) => laps.map((lap, round) => perCpuSecond(lap) / perCpuSecond(usual.laps[round])));
    speeds.push({ title, ratios: ratios.map(median) });
  }
  await origin.stop();

  const peaks = [];
  for (const ordeal of HEAVIEST) {
    peaks.push({ title: ordeal.title, resident: (await endure(ordeal, binaries)).map(({ resident }) => resident) });
  }
  return {
    blocks: [
      table(
        ["Requests per CPU-second, over the usual build's", ...names],
        speeds.map(({ title, ratios }) => [title, ...ratios.map((ratio) => ratio.toFixed(2))]),
      ),
      table(["Peak RSS, MiB", "Usual", ...names], peaks.map(({ title, resident }) => [title, ...resident.map(mib)])),
    ],
  };
}
