// A long body that is asked for often is sent from a sealed file, and no client can tell.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { assertBytes, assertServes, folder, KiB, MiB, noise, write } from "../../support/content.js";
import { native } from "../../support/native.js";
import { until } from "../../support/waiting.js";

function sealedFiles(server) {
  const maps = fs.readFileSync(`/proc/${server.pid}/maps`, "utf8");
  return maps.split("\n").filter((line) => line.includes("memfd:hotpress")).length;
}

async function askUntilSealed(server, path) {
  await until(async () => (await server.send("HEAD", path)) && sealedFiles(server) > 0);
}

test("whole bodies, ranges and tags are the same once a body is sealed", async (t) => {
  const image = noise(100 * KiB);
  const site = await native.serve(folder({ "a.png": image })).during(t);
  const before = await site.get("/a.png");
  await askUntilSealed(site, "/a.png");

  const after = await site.get("/a.png");
  assertServes(after, image);
  assert.equal(after.headers.etag, before.headers.etag);
  assertBytes((await site.get("/a.png", { range: "bytes=5000-59999" })).body, image.subarray(5000, 60_000));
  const { body } = await site.get("/a.png", { range: "bytes=0-9999,50000-79999" });
  assert.ok(body.includes(image.subarray(0, 10_000)) && body.includes(image.subarray(50_000, 80_000)));
});

test("a slow download outlasts its body's place in the cache, and then the file is given back", async (t) => {
  const [old, renewed] = [noise(3 * MiB, "old"), noise(3 * MiB, "new")];
  const dir = folder({ "a.png": old, "b.png": noise(3 * MiB, "b") });
  const site = await native.serve(dir, { "cache-size": "7MiB", eviction: "lru" }).during(t);
  await askUntilSealed(site, "/a.png");
  const slow = site.begin("/a.png");
  await slow.response;

  write(dir, { "a.png": renewed });
  await until(async () => (await site.get("/a.png")).body.equals(renewed));
  await site.get("/b.png");
  assertServes(await slow.reply(), old);
  await until(() => sealedFiles(site) === 0);
});
