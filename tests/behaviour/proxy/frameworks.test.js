// Responses as common frameworks send them.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eachAdapter } from "../../support/adapters.js";
import { assertBytes, KiB, prose } from "../../support/content.js";
import { answer, behind, FRESH, inTurn, startOrigin } from "../../support/origin.js";
import { gate, until } from "../../support/waiting.js";

const origin = await startOrigin();

eachAdapter("frameworks", (adapter) => {
  const proxy = adapter.proxy(origin.url, { "max-file-size": "64KiB" }).shared();

  test("a response without Vary does not displace one that varies by Origin", async () => {
    const { path, requests } = origin.route((response, request, count) => {
      const cors = request.headers.origin && { vary: "Origin", "access-control-allow-origin": request.headers.origin };
      answer({ ...FRESH, ...cors })(response, request, count);
    });
    for (const from of ["https://app.test", undefined, "https://app.test"]) {
      const reply = await proxy.get(path, from ? { origin: from } : {});
      assert.equal(reply.headers["access-control-allow-origin"], from);
    }
    assert.equal(requests.length, 2);
  });

  test("stale-while-revalidate stands beside s-maxage", async () => {
    const [policy, refresh] = [{ "cache-control": "s-maxage=1, stale-while-revalidate=59" }, gate()];
    const { path } = origin.route(inTurn(answer({ ...policy, age: "2" }), behind(refresh, answer(FRESH))));
    await proxy.get(path);
    assert.equal((await proxy.get(path)).text, "response 1");
    refresh.open();
    await until(async () => (await proxy.get(path)).text === "response 2");
  });

  test("a cold range of a large body is one request for that range", async () => {
    const video = prose(200 * KiB);
    for (const start of [0, 150 * KiB]) {
      const part = { "content-type": "video/mp4", "content-range": `bytes ${start}-${video.length - 1}/${video.length}` };
      const { path, requests } = origin.route(answer({ ...FRESH, ...part }, video.subarray(start), 206));
      const reply = await proxy.get(path, { range: `bytes=${start}-` });
      assert.deepEqual([reply.status, reply.headers["content-range"]], [206, part["content-range"]]);
      assertBytes(reply.body, video.subarray(start));
      assert.match(reply.headers["cache-status"], /; detail=too-large$/);
      assert.deepEqual(
        requests.map(({ headers }) => headers.range),
        [`bytes=${start}-`],
      );
    }
  });

  test("--max-ttl overrides a year's lifetime", async (t) => {
    const capped = await adapter.proxy(origin.url, { "max-ttl": "50ms" }).during(t);
    const { path } = origin.route(answer({ "cache-control": "s-maxage=31536000" }));
    await until(async () => (await capped.get(path)).text === "response 2");
  });
});
