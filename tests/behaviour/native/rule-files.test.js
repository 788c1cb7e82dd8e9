// Rule files as people save them, with mistakes, and in Netlify's dialect. On Cloudflare, wrangler reads these files.

import assert from "node:assert/strict";
import { test } from "node:test";
import { assertServes, folder, write } from "../../support/content.js";
import { native } from "../../support/native.js";
import { until } from "../../support/waiting.js";

const headers = "/*\n  X-Rule: good\n";
const redirects = "/old /a.txt 301\n";

async function assertRulesHold(site) {
  assert.equal((await site.get("/a.txt")).headers["x-rule"], "good");
  assert.equal((await site.get("/old")).location, "/a.txt");
}

for (const [way, save] of Object.entries({
  "a byte order mark and CRLF": (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`,
  "UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  "tabs, stray spaces and no last newline": (text) => text.replaceAll(/ +/g, "\t").replaceAll("\n", "  \n").trimEnd(),
})) {
  test(`rules saved with ${way} work`, async (t) => {
    const dir = folder({ "a.txt": "a", _headers: save(headers), _redirects: save(redirects) });
    await assertRulesHold(await native.serve(dir).during(t));
  });
}

for (const [name, broken] of Object.entries({
  _headers: "/*\n  X-Rule: newer\n  no colon here\n",
  _redirects: "# Moved\n/old /newer 301\n/a /b 999\n",
})) {
  test(`a bad line in ${name} is reported by number, and the last good rules stay`, async (t) => {
    const dir = folder({ "a.txt": "a", _headers: headers, _redirects: redirects });
    const site = await native.serve(dir, { recheck: 0 }).during(t);
    await assertRulesHold(site);
    write(dir, { [name]: broken });
    await assertRulesHold(site);
    await assertRulesHold(site);
    const reports = () => site.log.match(RegExp(`${name}(:|.*line )3\\b`, "g"));
    assert.equal((await until(reports)).length, 1, site.log);
  });
}

test("Netlify's query conditions, forced rules and fallbacks work", async (t) => {
  const _redirects = "/store id=:id /items/:id 301\n/retired/* /gone.html 410!\n/* /index.html 200\n";
  const dir = folder({
    _redirects,
    "index.html": "shell",
    "a.js": "script",
    "gone.html": "gone",
    "retired/a.txt": "a",
  });
  const site = await native.serve(dir).during(t);
  for (const id of [7, 8]) assert.equal((await site.get(`/store?id=${id}`)).location, `/items/${id}`);
  const retired = await site.get("/retired/a.txt");
  assert.deepEqual([retired.status, retired.text], [410, "gone"]);
  assertServes(await site.get("/store"), "shell");
  assertServes(await site.get("/a.js"), "script");
});
