// Files too large for memory, compressed into a disk store.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { accepting } from "../../support/client.js";
import { assertBytes, assertServes, folder, KiB, MiB, noise, prose } from "../../support/content.js";
import { native } from "../../support/native.js";
import { entries } from "../../support/store.js";
import { until } from "../../support/waiting.js";

const body = prose(3 * MiB);
const dir = folder({ "large.txt": body, "noise.txt": noise(300 * KiB), "next.txt": prose(300 * KiB) });
const serve = (t, store) => native.serve(dir, { store, "max-file-size": "100KiB" }).during(t);

async function compressed(server, target, coding) {
  await until(async () => (await server.send("HEAD", target, accepting(coding))).coding === coding);
  return server.get(target, accepting(coding));
}

for (const coding of ["br", "gzip"]) {
  test(`a large file is sent as it is, and then as ${coding} from disk`, async (t) => {
    const store = folder();
    const server = await serve(t, store);
    const plain = await server.get("/large.txt", accepting(coding));
    assert.equal(plain.coding, "identity");
    const coded = await compressed(server, "/large.txt", coding);
    assertServes(coded, body);
    assert.equal(Number(coded.headers["content-length"]), coded.body.length);
    assert.match(coded.headers.etag, RegExp(`^"\\w+~${coding}\\.\\w+"$`));

    for (const begun of [plain, coded]) {
      const resume = { ...accepting(coding), range: "bytes=200000-", "if-range": begun.headers.etag };
      assertBytes((await server.get("/large.txt", resume)).body, begun.body.subarray(200000));
    }

    const restarted = await serve(t, store);
    assert.equal((await compressed(restarted, "/large.txt", coding)).headers.etag, coded.headers.etag);
    assert.equal(await restarted.metric("hotpress_compressions_total"), 0);

    fs.truncateSync(entries(store, ".block")[1], 1000);
    assertBytes((await server.get("/large.txt", accepting(coding))).body, coded.body);
    assert.equal(await server.metric("hotpress_store_errors_total"), 1);
  });
}

test("a large file that does not shrink stays as it is", async (t) => {
  const server = await serve(t, folder());
  await server.get("/noise.txt", accepting("br"));
  await compressed(server, "/next.txt", "br");
  assert.equal((await server.get("/noise.txt", accepting("br"))).coding, "identity");
});

test("a large file of unknown type is compressed, or given up after its first 4 MiB", async (t) => {
  const [store, game] = [folder(), prose(300 * KiB)];
  const files = folder({ "noise.pck": noise(8 * MiB), "game.pck": game });
  const server = await native.serve(files, { store, "max-file-size": "100KiB" }).during(t);
  await until(async () => {
    await server.send("HEAD", "/noise.pck", accepting("br"));
    return (await server.metric("hotpress_store_writes_total")) > 0;
  });
  // One file is compressed at a time, so this one's turn shows that the other's has ended.
  assertServes(await compressed(server, "/game.pck", "br"), game);
  assert.ok(entries(store, ".block").length <= 33);
});

test("memory does not grow with the file", async (t) => {
  const large = folder({ "small.txt": prose(5 * MiB) });
  for (let part = 0; part < 8; part++) fs.appendFileSync(`${large}/large.txt`, body);
  const server = await native.serve(large, { store: folder() }).during(t);
  await compressed(server, "/small.txt", "br");
  const before = server.peakMemory();
  // Each wait is for the next block, since all of them may take long on a busy machine.
  for (let seen = 0; (await server.send("HEAD", "/large.txt", accepting("br"))).coding !== "br"; ) {
    const last = seen;
    await until(async () => {
      seen = await server.metric("hotpress_store_writes_total");
      return seen > last || (await server.send("HEAD", "/large.txt", accepting("br"))).coding === "br";
    });
  }
  assert.equal((await server.get("/large.txt", accepting("br"))).content.length, 8 * body.length);
  const growth = server.peakMemory() - before;
  t.diagnostic(`24 MiB added ${growth} bytes to the peak`);
  assert.ok(growth < 4 * MiB);
});
