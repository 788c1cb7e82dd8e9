// Where workerd and the assets binding are not plain HTTP.

import assert from "node:assert/strict";
import { test } from "node:test";
import { worker } from "../../support/adapters.js";
import { folder } from "../../support/content.js";
import { answer, startOrigin } from "../../support/origin.js";

const origin = await startOrigin();
const proxy = worker.proxy(origin.url).shared();

/** Node reads and writes header values as Latin-1. */
const utf8 = (text) => Buffer.from(text).toString("latin1");

test("UTF-8 in a header passes in both directions", async () => {
  const [city, disposition] = [utf8("São Paulo"), utf8('attachment; filename="日本.txt"')];
  const { path, requests } = origin.route((response) => response.setHeader("x-disposition", disposition).end());
  const reply = await proxy.get(path, { "x-city": city });
  assert.equal(reply.status, 200);
  assert.equal(requests[0].headers["x-city"], city);
  assert.equal(reply.headers["x-disposition"], disposition);
});

test("a header's bytes that are not UTF-8 become U+FFFD", async () => {
  const { path } = origin.route((response) => response.setHeader("x-name", "caf\xe9").end());
  assert.equal((await proxy.get(path)).headers["x-name"], utf8("caf\ufffd"));
});

test("cookies are set on a line each", async () => {
  const cookies = ["a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT", "b=2"];
  const { path } = origin.route(answer({ "set-cookie": cookies }));
  assert.deepEqual((await proxy.get(path)).headers["set-cookie"], cookies);
});

test("a status that the runtime cannot send gives 502", async () => {
  const reply = await proxy.get(origin.route(answer({}, "odd", 600)).path);
  assert.deepEqual([reply.status, reply.text], [502, "502 Bad Gateway: the response cannot be passed on\n"]);
});

for (const rule of ["Content-Encoding: gzip", "Content-Encoding: br", 'ETag: "same"']) {
  test(`"${rule}" in _headers leaves every body as it is`, async (t) => {
    const files = { "a.txt": "short", "b.txt": "somewhat longer" };
    const site = await worker.serve(folder({ ...files, _headers: `/*\n  ${rule}\n` })).during(t);
    for (const [name, text] of Object.entries(files)) assert.equal((await site.get(`/${name}`)).text, text);
  });
}
