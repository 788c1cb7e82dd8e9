// Responses sent in place of what was asked for: an app's shell, a catch-all rule's target, an error.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { eachAdapter } from "../../support/adapters.js";
import { assertServes, folder } from "../../support/content.js";
import { native } from "../../support/native.js";

const YEAR = "public, max-age=31536000, immutable";
const forAssets = (pattern) => `${pattern}
  Cache-Control: ${YEAR}
  CDN-Cache-Control: max-age=31536000
  X-Guard: on
`;

function assertNotKept({ headers }) {
  assert.deepEqual([headers["cache-control"], headers["cdn-cache-control"]], ["no-cache", undefined]);
}

eachAdapter("a missing file under a rule for files", (adapter) => {
  const dir = folder({
    "shell.html": "shell",
    "pages/404.html": "gone",
    _headers: `${forAssets("/*")}/*.wasm\n  Content-Type: application/wasm\n  Content-Encoding: br\n`,
    _redirects: "/app/* /shell.html 200\n/moved/* /shell 302\n",
  });
  const site = adapter.serve(dir).shared();

  test("a page in its place is a page, and is not kept", async () => {
    const reply = await site.get("/app/chunk-1a2b3c4d.js");
    assertServes(reply, "shell");
    assertNotKept(reply);
    assert.deepEqual([reply.mediaType, reply.headers["x-guard"]], ["text/html", "on"]);
  });

  test("a redirect to a page is not kept", async () => {
    const reply = await site.get("/moved/chunk-1a2b3c4d.js");
    assert.equal(reply.location, "/shell");
    assertNotKept(reply);
  });

  for (const [path, type] of Object.entries({ "/a.wasm": "text/plain", "/pages/a.wasm": "text/html" })) {
    test(`the 404 for ${path} is ${type}, and is not kept`, async () => {
      const reply = await site.get(path, { "accept-encoding": "br" });
      assert.deepEqual([reply.status, reply.mediaType, reply.coding], [404, type, "identity"]);
      assertNotKept(reply);
    });
  }
});

// Cloudflare refuses `/* /index.html 200`, and hides from a Worker which file a rewrite has chosen.
describe("a catch-all rule (native)", () => {
  const dir = folder({
    "index.html": "shell",
    "assets/app.js": "app",
    _headers: `${["/assets/*", "/v/*"].map(forAssets).join("")}
/*.js\n  Content-Type: application/javascript
/account/*\n  Cache-Control: no-store`,
    _redirects: "/v/:version/* /assets/:splat 200\n/* /index.html 200\n",
  });
  const site = native.serve(dir, { "cache-control": "max-age=60" }).shared();

  test("the shell takes neither the lifetime nor the type of a missing chunk", async () => {
    for (const path of ["/assets/gone.js", "/assets/gone", "/gone.js"]) {
      const reply = await site.get(path);
      assertServes(reply, "shell");
      assertNotKept(reply);
      assert.equal(reply.mediaType, "text/html");
    }
  });

  test("a route keeps the shell's own lifetime, and no-store", async () => {
    assert.equal((await site.get("/orders/7")).headers["cache-control"], "max-age=60");
    assert.equal((await site.get("/account/7")).headers["cache-control"], "no-store");
  });

  test("a file keeps its lifetime, under a rewritten path too", async () => {
    for (const path of ["/assets/app.js", "/v/2/app.js"])
      assert.equal((await site.get(path)).headers["cache-control"], YEAR);
  });
});

eachAdapter("routes of a single-page app", (adapter) => {
  const dir = folder({ "index.html": "shell", "pkg/@a/b": "file", "lib.js": "lib" });
  const site = adapter.serve(dir, { spa: true, immutable: "/assets/*" }).shared();
  const as = (destination) => ({ "sec-fetch-dest": destination });

  test("one with an encoded slash gets the shell, never a file", async () => {
    for (const path of ["/pkg/@a%2Fb", "/pkg/@a%2fb", "/pkg/@a%2Fb"]) assertServes(await site.get(path), "shell");
    assert.equal((await site.get("/..%2Flib.js")).status, 400);
  });

  test("one that ends like a script is the shell to a navigation, and a 404 to a script", async () => {
    for (const [destination, status] of [
      ["script", 404],
      ["document", 200],
      ["script", 404],
      ["document", 200],
    ]) {
      const reply = await site.get("/package/chart.js", as(destination));
      assert.deepEqual([reply.status, reply.text === "shell"], [status, status === 200]);
      assert.ok(reply.list("vary").includes("sec-fetch-dest"));
    }
  });

  test("a navigation still gets a file, and a 404 among immutable ones", async () => {
    const reply = await site.get("/lib.js", as("document"));
    assertServes(reply, "lib");
    assert.ok(!reply.list("vary").includes("sec-fetch-dest"));
    assert.equal((await site.get("/assets/gone.js", as("document"))).status, 404);
  });
});
