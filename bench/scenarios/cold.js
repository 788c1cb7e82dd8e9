// A crowd that asks at once for a file that nobody has asked for.

import assert from "node:assert/strict";
import { assertServes, folder } from "../../tests/support/content.js";
import { LARGE } from "../harness/assets.js";
import { BROWSER, h2load } from "../harness/load.js";
import { startPinned } from "../harness/peers.js";
import { median, table } from "../harness/report.js";

const CROWD = 100;

/** @type {import("../main.js").Scenario} */
export async function cold({ rounds }) {
  const dir = folder({ "bundle.js": LARGE });

  /**
   * The milliseconds until every client has the file, from a new server and then again.
   * @param {number} clients
   */
  async function coldThenWarm(clients) {
    const server = await startPinned("serve", dir);
    const flags = ["--h1", `-c${clients}`, `-n${clients}`];
    const time = async () => 1000 * (await h2load([`${server.url}/bundle.js`], BROWSER, flags)).seconds;
    const [cold, warm] = [await time(), await time()];
    assertServes(await server.get("/bundle.js", BROWSER), LARGE);
    assert.equal((await server.work()).compressions, 1);
    await server.stop();
    return { cold, warm };
  }

  const runs = [];
  for (let round = 0; round < rounds; round++) runs.push([await coldThenWarm(1), await coldThenWarm(CROWD)]);
  const compression = median(runs.map(([one]) => one.cold - one.warm));
  const transfer = median(runs.map(([, crowd]) => crowd.warm));
  const together = median(runs.map(([, crowd]) => crowd.cold));
  const rows = [
    ["Compression: one cold request less one hit", compression.toFixed(1)],
    [`Transfer: ${CROWD} hits at once`, transfer.toFixed(1)],
    [`${CROWD} cold requests at once`, together.toFixed(1)],
  ];
  return {
    blocks: [table(["1.4 MB of JavaScript", "ms"], rows)],
    targets: [["Cold, over compression plus transfer", together / (compression + transfer), "≤", 1.5]],
  };
}
