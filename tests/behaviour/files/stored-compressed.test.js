// Files that are compressed in the folder: game builds, map tiles and .svgz images.

import assert from "node:assert/strict";
import { test } from "node:test";
import zlib from "node:zlib";
import { eachAdapter } from "../../support/adapters.js";
import { accepting } from "../../support/client.js";
import { assertBytes, assertServes, folder, KiB, noise, prose } from "../../support/content.js";

const small = prose(20 * KiB);
const large = Buffer.concat([noise(300 * KiB), small]);
const brotli = (bytes) => zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 4 } });
const stored = {
  "Build/g.wasm.br": { plain: small, bytes: brotli(small), coding: "br", type: "application/wasm" },
  "Build/g.data.br": { plain: large, bytes: brotli(large), coding: "br", type: "application/octet-stream" },
  "tiles/0/0.pbf": { plain: small, bytes: zlib.gzipSync(small), coding: "gzip", type: "application/x-protobuf" },
  "a.svgz": { plain: small, bytes: zlib.gzipSync(small), coding: "gzip", type: "image/svg+xml" },
};
const archive = zlib.gzipSync(small);
const dir = folder({
  ...Object.fromEntries(Object.entries(stored).map(([name, { bytes }]) => [name, bytes])),
  "Build/loader.js": small,
  "tiles/index.json": small,
  "download.tar.gz": archive,
  _headers: `/Build/*
  Content-Encoding: br
/tiles/*
  Content-Encoding: gzip
/*.pbf
  Content-Type: application/x-protobuf
`,
});

eachAdapter("files stored compressed", (adapter) => {
  const site = adapter.serve(dir, { "max-file-size": "100KiB" }).shared();

  for (const [name, { plain, bytes, coding, type }] of Object.entries(stored)) {
    test(`${name} is sent as stored, and decoded for a client without ${coding}`, async () => {
      for (const accepted of ["gzip, br", "deflate", undefined, coding]) {
        const reply = await site.get(`/${name}`, { "accept-encoding": accepted });
        assertServes(reply, plain);
        assertBytes(reply.body, accepted?.includes(coding) ? bytes : plain);
        assert.deepEqual([reply.mediaType, reply.list("vary")], [type, ["accept-encoding"]]);
      }
    });
  }

  test("a range is of the stored bytes, and is ignored where they are decoded", async () => {
    const get = (coding) => site.get("/a.svgz", { ...accepting(coding), range: "bytes=0-9" });
    assertBytes((await get("gzip")).body, stored["a.svgz"].bytes.subarray(0, 10));
    assertServes(await get("identity"), small);
  });

  test("a plain file under such a rule is served like any other", async () => {
    for (const path of ["/Build/loader.js", "/tiles/index.json"]) {
      for (const coding of ["br", "gzip", "identity"]) {
        const reply = await site.get(path, accepting(coding));
        assertServes(reply, small);
        assert.equal(reply.coding, coding);
      }
    }
  });

  test("an archive with no rule stays an archive", async () => {
    const reply = await site.get("/download.tar.gz", accepting("gzip"));
    assert.equal(reply.coding, "identity");
    assertBytes(reply.body, archive);
  });
});
