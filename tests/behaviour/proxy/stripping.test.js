// Query parameters and cookies that are removed before both the cache and the origin.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eachAdapter } from "../../support/adapters.js";
import { answer, FRESH, startOrigin } from "../../support/origin.js";

const origin = await startOrigin();

eachAdapter("stripping", (adapter) => {
  const proxy = adapter.proxy(origin.url, { "strip-tracking": true, "strip-query": "{ref,via}", "strip-cookie": "ab_*" }).shared();
  const sent = ({ url, headers }) => [url, headers.cookie];

  test("visitors who differ only in what is stripped share a page, and the origin sees none of it", async () => {
    const { path, requests } = origin.route(answer({ ...FRESH, vary: "cookie" }));
    await proxy.get(`${path}?utm_source=mail&id=1&%72ef=a`, { cookie: "_ga=1; theme=dark; ab_menu=b" });
    const second = await proxy.get(`${path}?id=1&via=b`, { cookie: "theme=dark; _fbp=2" });
    assert.deepEqual([second.cacheStatus.hit, requests.map(sent)], [true, [[`${path}?id=1`, "theme=dark"]]]);
  });

  test("a request that is passed on keeps its body, and has no empty query or Cookie", async () => {
    const { path, requests } = origin.route((response, request) => request.pipe(response));
    const { text } = await proxy.send("POST", `${path}?gclid=1`, { cookie: "_ga=1" }, "gclid=2");
    assert.deepEqual([text, requests.map(sent)], ["gclid=2", [[path, undefined]]]);
  });
});
