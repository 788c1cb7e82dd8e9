// The origin's own name and base path: how it is given, and what of it reaches the client.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eachAdapter } from "../../support/adapters.js";
import { assertServes } from "../../support/content.js";
import { answer, startOrigin } from "../../support/origin.js";
import { until } from "../../support/waiting.js";

const origin = await startOrigin();
const { host } = new URL(origin.url);

eachAdapter("the origin's name", (adapter) => {
  const proxy = adapter.proxy(`${origin.url}/app`).shared();

  async function reply(headers, status = 302) {
    origin.route(answer(headers, "", status), "/app/page");
    return proxy.get("/page");
  }

  test("an address will do for the origin", async (t) => {
    const { path } = origin.route(answer({}, "hello"));
    assertServes(await (await adapter.proxy(host).during(t)).get(path), "hello");
  });

  test("a Location on the origin becomes a path, under either scheme", async () => {
    for (const [location, expected] of [
      [`https://${host}/app/dir/`, "/dir/"],
      [`http://${host}/app/dir/?a=b#c`, "/dir/?a=b#c"],
      [`//${host}/app`, "/"],
      ["/app/dir/", "/dir/"],
      ["https://elsewhere.test/app/dir/", "https://elsewhere.test/app/dir/"],
    ]) {
      assert.equal((await reply({ location })).headers.location, expected);
    }
    const { headers } = await reply({ "content-location": `https://${host}/app/page.en` }, 200);
    assert.equal(headers["content-location"], "/page.en");
  });

  test("a redirect to the same page over TLS does not become a redirect to itself", async () => {
    const location = `https://${host}/app/page`;
    assert.equal((await reply({ location })).headers.location, location);
  });

  test("each cookie's Path is mapped as Location is", async () => {
    const cookies = ["a=1; Path=/app; HttpOnly", "b=/app; path=/app/admin/", "c=3; Path=/", "d=4; Path=/apple"];
    const { headers } = await reply({ "set-cookie": cookies });
    assert.deepEqual(headers["set-cookie"], ["a=1; Path=/; HttpOnly", "b=/app; path=/admin/", ...cookies.slice(2)]);
  });

  test("a refused same-origin POST gets one hint, and one from another site gets none", async () => {
    const log = () => proxy.log ?? proxy.logs();
    origin.route(answer({}, "", 403), "/app/login");
    await proxy.send("PUT", "/login", { origin: "https://elsewhere.test" }, "x");
    for (let round = 0; round < 3; round++) await proxy.send("POST", "/login", { origin: proxy.url }, "x");
    // A later line, which shows that the log has caught up.
    origin.route((response) => response.destroy(), "/app/last");
    await proxy.get("/last");
    await until(() => log().includes("/last"));
    assert.match(log(), /403 Forbidden to a POST.*--preserve-host/);
    assert.equal(log().match(/--preserve-host/g).length, 1);
  });
});
