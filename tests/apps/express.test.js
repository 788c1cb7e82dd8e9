// Express, whose responses have an ETag and no lifetime.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { describe, test } from "node:test";
import { App } from "../support/app.js";
import { accepting } from "../support/client.js";
import { assertBytes, assertServes, folder, KiB, MiB, noise, prose } from "../support/content.js";

const files = { "app.js": prose(64 * KiB), "video.mp4": noise(8 * MiB), "docs/index.html": "docs" };
const dir = folder(files);

describe("Express", () => {
  const app = new App(() => [process.execPath, "express-app.js", dir]).shared();
  const publish = (page) => app.send("PUT", "/page", { "content-type": "text/plain" }, page);
  const pageRequests = async () => Number((await app.get("/page-requests")).text);

  test("a page is revalidated each time and compressed once, and a change shows at once", async (t) => {
    const proxy = await app.behindHotpress(t);
    for (const version of [1, 2]) {
      const page = prose(32 * KiB, version);
      await publish(page);
      const before = await pageRequests();
      for (let round = 0; round < 5; round++) {
        const reply = await proxy.get("/page", accepting("br"));
        assertServes(reply, page);
        assert.equal(reply.coding, "br");
      }
      assert.deepEqual([(await pageRequests()) - before, (await proxy.work()).compressions], [5, version]);
    }
  });

  for (const [who, cookie] of [["a visitor"], ["a member", "session=1"]]) {
    test(`${who} who has the page gets a 304 with the page's Vary`, async (t) => {
      const proxy = await app.behindHotpress(t);
      await publish(prose(32 * KiB));
      const page = await proxy.get("/page", { ...accepting("br"), cookie });
      const again = await proxy.get("/page", { ...accepting("br"), cookie, "if-none-match": page.headers.etag });
      assert.deepEqual([again.status, again.list("vary")], [304, ["accept-encoding"]]);
    });
  }

  test("static files are compressed once, and a folder is redirected to", async (t) => {
    const proxy = await app.behindHotpress(t);
    for (let round = 0; round < 3; round++) assertServes(await proxy.get("/app.js", accepting("gzip")), files["app.js"]);
    assert.equal((await proxy.work()).compressions, 1);
    assert.equal((await proxy.get("/docs")).location, "/docs/");
  });

  for (const name of ["video.mp4", "app.js"]) {
    for (const [range, start, end] of [["0-", 0], ["1000-1999", 1000, 2000], ["-500", -500]]) {
      test(`bytes=${range} of ${name} is a 206, cold and again`, async (t) => {
        const proxy = await app.behindHotpress(t);
        for (const round of ["cold", "again"]) {
          const reply = await proxy.get(`/${name}`, { range: `bytes=${range}` });
          assert.equal(reply.status, 206, round);
          assertBytes(reply.body, files[name].subarray(start, end), round);
        }
      });
    }
  }

  test("a form's file arrives whole", async (t) => {
    const proxy = await app.behindHotpress(t);
    const body = new FormData();
    body.set("file", new Blob([files["video.mp4"]]), "video.mp4");
    const response = await fetch(`${proxy.url}/files`, { method: "POST", body });
    assert.equal(await response.text(), createHash("sha256").update(files["video.mp4"]).digest("hex"));
  });

  test("an upload that the app refuses gets the app's answer", async (t) => {
    const proxy = await app.behindHotpress(t);
    for (let round = 0; round < 10; round++) {
      assert.equal((await proxy.send("PUT", "/page", { "content-type": "text/plain" }, files["video.mp4"])).status, 413);
      assert.equal((await proxy.send("POST", "/members/files", {}, files["video.mp4"])).status, 401);
    }
  });
});
