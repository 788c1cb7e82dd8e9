// Flags, variables and the messages for bad ones.

import assert from "node:assert/strict";
import { test } from "node:test";
import { accepting } from "../../support/client.js";
import { assertServes, folder, KiB, MiB, prose } from "../../support/content.js";
import { hotpress, native, NativeServer } from "../../support/native.js";

const script = prose(8 * KiB);
const dir = folder({ "a.js": script });

test("a flag overrides a variable, which overrides the default", async (t) => {
  const budget = async (settings, env) =>
    (await new NativeServer(["serve", dir], settings, env).during(t)).metric("hotpress_cache_budget_bytes");
  assert.equal(await budget({}, {}), 16 * MiB);
  assert.equal(await budget({}, { HOTPRESS_CACHE_SIZE: " 2mib " }), 2 * MiB);
  assert.equal(await budget({ "cache-size": "3MiB" }, { HOTPRESS_CACHE_SIZE: "2MiB" }), 3 * MiB);
});

test("another process, on one thread, gives the same ETags", async (t) => {
  const tags = [];
  for (const threads of [1, 4]) {
    const site = await native.serve(folder({ "a.js": script }), { threads }).during(t);
    const reply = await site.get("/a.js", accepting("br"));
    assertServes(reply, script);
    tags.push(reply.headers.etag);
  }
  assert.equal(tags[0], tags[1]);
});

test("metrics are not on the public listener", async (t) => {
  assert.equal((await (await native.serve(dir).during(t)).get("/metrics")).status, 404);
});

for (const [mistake, args, env, ...messages] of [
  ["a bad size", ["serve", dir, "--cache-size=lots"], {}, /--cache-size/, /lots/, /\dMiB/],
  ["a bad variable", ["serve", dir], { HOTPRESS_RECHECK: "soon" }, /HOTPRESS_RECHECK/, /soon/, /\dm?s/],
  ["a bad address", ["serve", dir, "--listen=no where"], {}, /--listen/, /:\d+/],
  ["a bad timeout", ["serve", dir, "--idle-timeout=never"], {}, /--idle-timeout/, /\d[ms]/],
  ["no threads", ["serve", dir, "--threads=0"], {}, /--threads/],
  ["a mount without a path", ["serve", dir, "--mount=/docs"], {}, /--mount/, /\/\w+=\w/],
  ["a missing folder", ["serve", `${dir}/absent`], {}, /absent/],
  ["a file for a folder", ["serve", `${dir}/a.js`], {}, /a\.js/],
  ["an origin that is not HTTP", ["proxy", "ftp://127.0.0.1"], {}, /http:\/\//],
  ["the npm package's command", ["init", dir], {}, /npm tarball/],
  ["a file for the man pages' folder", ["man", `${dir}/a.js`], {}, /man pages.*a\.js/],
  ["a misspelt flag", ["serve", dir, "--cache-sise=1MiB"], {}, /--cache-size/],
]) {
  test(`${mistake} is named, and nothing starts`, () => {
    const { status, stderr } = hotpress(args, env);
    assert.ok([1, 2].includes(status), `exit status ${status}: ${stderr}`);
    for (const message of messages) assert.match(stderr, message);
  });
}

test("an address in use is named", async (t) => {
  const { host } = new URL((await native.serve(dir).during(t)).url);
  const { status, stderr } = hotpress(["serve", dir, `--listen=${host}`]);
  assert.notEqual(status, 0);
  assert.ok(stderr.includes(host), stderr);
});
