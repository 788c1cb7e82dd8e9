// The Worker's settings, as people write them in [vars].

import assert from "node:assert/strict";
import path from "node:path";
import { test } from "node:test";
import { until } from "../../support/waiting.js";
import { startWorker } from "../../support/worker.js";

const dir = path.resolve(import.meta.dirname, "../../../examples/site");

async function start(t, options) {
  const worker = await startWorker(options);
  t.after(worker.stop);
  return worker;
}

test("numbers, booleans and arrays work as strings do", async (t) => {
  const vars = { HOTPRESS_CACHE_SIZE: 1048576, HOTPRESS_SPA: true, HOTPRESS_IMMUTABLE: ["/app.js", "/style.css"] };
  const { url } = await start(t, { dir, vars });
  assert.equal((await fetch(`${url}/orders/7`)).status, 200);
  for (const route of vars.HOTPRESS_IMMUTABLE) {
    assert.match((await fetch(url + route)).headers.get("cache-control"), /immutable/);
  }
});

test("a bad value is named in a 500 and in the log", async (t) => {
  const { url, logs } = await start(t, { dir, vars: { HOTPRESS_CACHE_SIZE: "lots" } });
  const response = await fetch(url);
  assert.equal(response.status, 500);
  assert.match(await response.text(), /HOTPRESS_CACHE_SIZE.*"lots"/);
  await until(() => logs().includes("HOTPRESS_CACHE_SIZE"));
});

test("with neither assets nor an origin, the 500 names both", async (t) => {
  const response = await fetch((await start(t, {})).url);
  assert.equal(response.status, 500);
  assert.match(await response.text(), /ASSETS.*HOTPRESS_ORIGIN/);
});

test("a Unix socket is refused as the origin", async (t) => {
  const response = await fetch((await start(t, { vars: { HOTPRESS_ORIGIN: "unix:app.sock" } })).url);
  assert.equal(response.status, 500);
  assert.match(await response.text(), /HOTPRESS_ORIGIN names a Unix socket.*URL/);
});

test("a size without its unit gets a warning", async (t) => {
  const { url, logs } = await start(t, { dir, vars: { HOTPRESS_CACHE_SIZE: 256 } });
  await fetch(url);
  await until(() => logs().includes("256MiB"));
});
