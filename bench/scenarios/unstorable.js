// A proxy whose origin lets it store nothing.

import assert from "node:assert/strict";
import { assertServes, folder, prose } from "../../tests/support/content.js";
import { BROWSER, get, wrk } from "../harness/load.js";
import { hotpress, nginxProxy, startUnstorableOrigin } from "../harness/peers.js";
import { bytesEach, isPeer, lead, overBestPeer, race, standings } from "../harness/race.js";
import { realPages } from "../harness/sites.js";

/** @type {import("../main.js").Scenario} */
export async function unstorable(options) {
  const page = realPages().find(({ path }) => path.endsWith("/topics/db/queries.html"));
  assert.ok(page, "Django's manual has no page on queries");
  const html = page.content.subarray(0, 30_000);
  const json = JSON.stringify({ text: String(prose(200 - '{"text":""}'.length)) });
  const origin = await startUnstorableOrigin(folder({ "page.html": html, "data.json": json }));

  /**
   * @param {string} path
   * @param {Buffer | string} content
   * @param {number} [level] of nginx's brotli, if the body is to be compressed
   */
  const compare = (path, content, level) =>
    race([hotpress("proxy", origin.url), nginxProxy(origin.url, level)], options, async ({ url }) => {
      const replies = [await get(url, path), await get(url, path)];
      for (const reply of replies) {
        assertServes(reply, content);
        if (level) assert.notEqual(reply.coding, "identity");
      }
      assert.notEqual(replies[0].headers["x-serial"], replies[1].headers["x-serial"], "a response was stored");
      return (seconds) => wrk(url, [path], BROWSER, seconds);
    });

  const [large, small] = [await compare("/page.html", html, 5), await compare("/data.json", json)];
  await origin.stop();
  return {
    blocks: [standings("30 KB of HTML", large), standings("200 bytes of JSON", small)],
    targets: [
      overBestPeer("HTML", large, 1.25),
      ["HTML: bytes over nginx's", lead(large, isPeer, bytesEach), "≤", 1.15],
      overBestPeer("JSON", small, 0.7),
    ],
  };
}
