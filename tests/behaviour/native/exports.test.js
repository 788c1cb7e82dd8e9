// Folders made for other hosts, where the native server reads the rule files and the disk itself.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { accepting } from "../../support/client.js";
import { assertServes, folder, KiB, noise, prose, write } from "../../support/content.js";
import { hotpress, native } from "../../support/native.js";
import { until } from "../../support/waiting.js";

/** The log's lines that match, once there is one. */
const logged = (site, pattern) => until(() => site.log.match(RegExp(`^.*${pattern}.*$`, "gm")));

test("lines that Cloudflare accepts or skips do not stop the start", async (t) => {
  const dir = folder({
    "index.html": "home",
    _headers: "/*\n  Accept-Ranges: none\n  X-Kept: 1\n  X Frame: DENY\n/*?v=*\n  X-Skipped: 1\n",
    _redirects: `/ /de/ 302 Language=de
/api/* https://api.invalid/:splat 200
/fn/* /.netlify/functions/:splat 200
/page.php?id=1 /query 301
/#/about /fragment 301
bare /slash 301
`,
  });
  const site = await native.serve(dir).during(t);
  const home = await site.get("/");
  assertServes(home, "home");
  assert.deepEqual([home.headers["x-kept"], home.headers["x-skipped"]], ["1", undefined]);
  assert.equal((await site.get("/page.php?id=1")).location, "/query?id=1");
  assert.equal((await site.get("/bare")).location, "/slash");
  assert.equal((await site.get("/api/x")).status, 404);
  const places = (await logged(site, "skipped")).map((line) => /_\w+:\d+/.exec(line)[0]);
  assert.equal(places.join(" "), "_headers:2 _headers:4 _headers:5 _redirects:1 _redirects:2 _redirects:3");
});

test("an edit that adds an unsupported line comes into force", async (t) => {
  const dir = folder({ _redirects: "/a /old\n" });
  const site = await native.serve(dir, { recheck: 0 }).during(t);
  write(dir, { _redirects: "/ /de/ 302 Language=de\n/a /new\n" });
  assert.equal((await site.get("/a")).location, "/new");
});

for (const [name, text] of [
  ["_headers", "/*\n  Basic-Auth: user:secret\n"],
  ["_redirects", "\n/admin/* 200! Role=admin\n"],
  ["_redirects", "\n/* /blocked.html 403! Country=aq\n"],
]) {
  test(`${JSON.stringify(text)} restricts access, and so stops the start`, () => {
    const { status, stderr } = hotpress(["serve", folder({ [name]: text })]);
    assert.notEqual(status, 0);
    assert.match(stderr, RegExp(`${name}:2`));
  });
}

const forNetlify = folder({
  "a.txt": "a",
  "b.txt": "b",
  "forced.txt": "forced",
  _redirects: "/home /\n/forced.txt /a.txt 302!\n/* https://old.invalid/:splat 301\n",
});

test("with --rules netlify, files win unless a rule is forced, and the status is 301", async (t) => {
  const site = await native.serve(forNetlify, { rules: "netlify" }).during(t);
  assertServes(await site.get("/a.txt"), "a");
  assert.equal((await site.get("/missing")).location, "https://old.invalid/missing");
  assert.deepEqual([(await site.get("/home")).status, (await site.get("/forced.txt")).status], [301, 302]);
});

test("without it, a rule that hides a file is logged once", async (t) => {
  const site = await native.serve(forNetlify, { recheck: "1h" }).during(t);
  assert.equal((await site.get("/home")).status, 302);
  await site.get("/forced.txt");
  for (const path of ["/a.txt", "/b.txt"]) assert.equal((await site.get(path)).status, 301);
  const lines = await logged(site, "--rules netlify");
  assert.equal(lines.length, 1);
  assert.match(lines[0], /_redirects:3.*a\.txt/);
});

test("a link that leaves the root is logged once, with the way to serve it", async (t) => {
  const base = folder({ "shared/a.txt": "a", "shared/b.txt": "b", "root/index.html": "home" });
  for (const name of ["first", "last"]) fs.symlinkSync("../shared", `${base}/root/${name}`);
  const site = await native.serve(`${base}/root`).during(t);
  for (const path of ["/first/a.txt", "/first/b.txt", "/first/a.txt", "/last/a.txt"])
    assert.equal((await site.get(path)).status, 404);
  await logged(site, "root/last");
  assert.equal((await logged(site, "root/first.*--mount")).length, 1);
});

test("a purged file is read again, and noise is tried only once", async (t) => {
  const dir = folder({ "a.js": prose(KiB), "a.pck": noise(4 * KiB) });
  await until(() => Date.now() - fs.statSync(`${dir}/a.pck`).ctimeMs > 100);
  const site = await native.serve(dir).during(t);
  for (const path of ["/a.js", "/a.pck", "/a.pck"]) await site.get(path, accepting("br"));
  assert.deepEqual(await site.work(), { loads: 2, compressions: 2 });
  assert.equal(hotpress(["purge", "/a.js", "--admin", new URL(site.admin).host]).status, 0);
  for (const path of ["/a.js", "/a.pck"]) await site.get(path, accepting("br"));
  assert.deepEqual(await site.work(), { loads: 3, compressions: 2 });
});
