// What a long `_redirects` adds to a path that has not been asked for before.

import assert from "node:assert/strict";
import { folder } from "../../tests/support/content.js";
import { times } from "../../tests/support/waiting.js";
import { get, wrkMissing } from "../harness/load.js";
import { hotpress } from "../harness/peers.js";
import { lead, perCpuSecond, race, standings } from "../harness/race.js";

const COUNT = 10_000;

/** Paths that begin as the rules do, and match none. */
const NEAR_MISSES = ["/blog/post-", "/docs/v", "/shop/tools/item-"];

/**
 * A rule, a path that it matches, and where that leads. One in ten has a splat, and one in ten a placeholder.
 * @param {number} n
 */
function redirect(n) {
  if (n % 10 === 8) return [`/docs/v${n}/* /manual/${n}/:splat`, `/docs/v${n}/intro`, `/manual/${n}/intro`];
  if (n % 10 === 9) return [`/shop/:aisle/item-${n} /:aisle/${n}`, `/shop/tools/item-${n}`, `/tools/${n}`];
  return [`/blog/post-${n} /articles/${n}`, `/blog/post-${n}`, `/articles/${n}`];
}

/** @type {import("../main.js").Scenario} */
export async function rules(options) {
  const redirects = times(COUNT, redirect);
  const site = { "index.html": "<h1>Home</h1>" };
  const _redirects = redirects.map(([rule]) => `${rule} 301\n`).join("");
  const bare = { ...hotpress("serve", folder(site)), name: "hotpress, no rules" };
  const ruled = { ...hotpress("serve", folder({ ...site, _redirects })), name: "hotpress, 10,000 redirects" };
  const results = await race([bare, ruled], options, async ({ url }, peer) => {
    for (const [, path, location] of [...redirects.slice(0, 10), ...redirects.slice(-10)]) {
      const reply = await get(url, path);
      assert.deepEqual([reply.status, reply.location], peer === ruled ? [301, location] : [404, undefined], path);
    }
    for (const prefix of NEAR_MISSES) assert.equal((await get(url, `${prefix}new`)).status, 404, prefix);
    let round = 0;
    return (seconds) => wrkMissing(url, NEAR_MISSES.map((prefix) => `${prefix}new-${round++}-`), seconds);
  });
  const cost = lead(results, (result) => result !== results[0], perCpuSecond);
  return {
    blocks: [standings("New paths, each a 404", results)],
    targets: [["CPU time of a new path with 10,000 redirects, over that with none", cost, "≤", 1.2]],
  };
}
