// What the Worker asks of the assets binding, which here is a scripted server that states no lengths.

import assert from "node:assert/strict";
import { test } from "node:test";
import zlib from "node:zlib";
import { worker, WorkerServer } from "../../support/adapters.js";
import { accepting } from "../../support/client.js";
import { assertBytes, assertServes, folder, KiB, MiB, noise, prose } from "../../support/content.js";
import { inTurn, startOrigin } from "../../support/origin.js";
import { times } from "../../support/waiting.js";

const assets = await startOrigin();
const site = new WorkerServer({ assetsUrl: assets.url }, { recheck: "0" }).shared();

/** A script that sends a file, as the binding does. */
const file = (etag, content) => (response) => response.writeHead(200, { etag: `"${etag}"` }).end(content);
const methods = ({ requests }) => requests.map(({ method }) => method);

test("a new file and its .br file take one call each, and a check of them reads nothing", async () => {
  const content = prose(128 * KiB);
  const packed = zlib.brotliCompressSync(content);
  assets.route(file("plain", content), "/app.js");
  assets.route(file("packed", packed), "/app.js.br");
  const calls = [];
  const note = ({ method, url }) => calls.push(`${method} ${url}`);
  assets.server.on("request", note);
  for (let round = 0; round < 2; round++) assertBytes((await site.get("/app.js", accepting("br"))).body, packed);
  assets.server.off("request", note);
  assert.deepEqual(calls, ["GET /app.js", "GET /app.js.br", "HEAD /app.js"]);
});

test("once a file changes, its old .br file is not sent", async () => {
  const [before, after] = [prose(8 * KiB, "before"), prose(9 * KiB, "after")];
  const packed = zlib.brotliCompressSync(before);
  assets.route(inTurn(file("before", before), file("after", after)), "/changing.js");
  assets.route(file("packed", packed), "/changing.js.br");
  assertBytes((await site.get("/changing.js", accepting("br"))).body, packed);
  assertServes(await site.get("/changing.js", accepting("br")), after);
});

test("a file that is too large to keep while it is measured is read again", async () => {
  const content = noise(5 * MiB);
  const route = assets.route(file("large", content), "/large.png");
  assertServes(await site.get(route.path), content);
  assert.deepEqual(methods(route), ["GET", "GET"]);
});

test("the memory for reading ahead is given back, even by a file that is not sent", async () => {
  const content = noise(3 * MiB);
  assets.route(file("unsent", content), "/folder/index.html");
  assert.equal((await site.get("/folder")).status, 308);
  for (const route of times(2, () => assets.route(file("sent", content)))) {
    assertServes(await site.get(route.path), content);
    assert.deepEqual(methods(route), ["GET"]);
  }
});

test("a file that breaks off is not taken for a shorter one", async () => {
  const content = prose(200 * KiB);
  const breakOff = (response) =>
    response.writeHead(200, { etag: '"whole"' }).write(content.subarray(0, 100 * KiB), () => response.destroy());
  const { path } = assets.route(inTurn(breakOff, file("whole", content)));
  assert.ok((await site.get(path)).status >= 500);
  assertServes(await site.get(path), content);
});

test("files of lengths around that of a chunk arrive whole", async (t) => {
  const files = Object.fromEntries([0, 1, 64 * KiB - 1, 64 * KiB, 64 * KiB + 1].map((n) => [`${n}.png`, noise(n)]));
  const real = await worker.serve(folder(files)).during(t);
  for (const [name, content] of Object.entries(files)) assertServes(await real.get(`/${name}`), content);
});

test("a Content-Type rule for a file's usual type counts only if it names another charset", async (t) => {
  const _headers = "/a.js\n  Content-Type: application/javascript\n/b.js\n  Content-Type: text/javascript; charset=gbk\n";
  const real = await worker.serve(folder({ "a.js": "a", "b.js": "b", _headers })).during(t);
  assert.equal((await real.get("/a.js")).headers["content-type"], "text/javascript; charset=utf-8");
  assert.equal((await real.get("/b.js")).headers["content-type"], "text/javascript; charset=gbk");
});
