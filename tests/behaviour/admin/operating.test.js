// The admin listener, the logs and the commands for operators.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { launch } from "../../support/browser.js";
import { accepting, Exchange } from "../../support/client.js";
import { folder, KiB, prose, write } from "../../support/content.js";
import { hotpress, native } from "../../support/native.js";
import { times, until } from "../../support/waiting.js";

const TOKEN = "0123456789abcdef-token";
const MARKUP = '<img src=x onerror="document.title=1">.js';
const dir = folder({ "a.js": prose(4 * KiB), [MARKUP]: prose(8 * KiB) });

function ask(url, target, headers) {
  const exchange = new Exchange(url, target, { headers });
  exchange.request.end();
  return exchange.reply();
}

test("/metrics counts requests by outcome, their latency and the bytes saved", async (t) => {
  const site = await native.serve(dir).during(t);
  const { body } = await site.get("/a.js", accepting("gzip"));
  for (const path of ["/a.js", "/none"]) await site.get(path);
  const requests = (status, cache) => site.metric("hotpress_requests_total", { status, cache });
  assert.deepEqual([await requests("200", "miss"), await requests("200", "hit"), await requests("404", "miss")], [1, 1, 1]);
  assert.equal(await site.metric("hotpress_request_duration_seconds_bucket", { le: "+Inf" }), 3);
  assert.equal(await site.metric("hotpress_saved_bytes_total"), 4 * KiB - body.length);
});

test("without a token the listener stays on loopback, and answers to no other site's name", async (t) => {
  const refused = hotpress(["serve", dir, "--admin", "0.0.0.0:0"]);
  assert.deepEqual([refused.status, /--admin-token/.test(refused.stderr)], [2, true]);
  const weak = hotpress(["serve", dir, "--admin", "127.0.0.1:0", "--admin-token", "hunter2"]);
  assert.deepEqual([weak.status, /at least 16/.test(weak.stderr), /hunter2/.test(weak.stderr)], [2, true, false]);

  const site = await native.serve(dir).during(t);
  const statuses = ["/stats", "/metrics", "/healthz"].map(async (path) => (await ask(site.admin, path, { host: "example.com" })).status);
  assert.deepEqual(await Promise.all(statuses), [403, 403, 200]);
});

test("hotpress purge calls the listener, and says what happened", async (t) => {
  const site = await native.serve(dir, { "admin-token": TOKEN, recheck: "1h" }).during(t);
  const purge = (args, token = TOKEN) => hotpress(["purge", ...args, "--admin", new URL(site.admin).host], { HOTPRESS_ADMIN_TOKEN: token });
  await site.get("/a.js");
  assert.equal(purge(["/a.js", "--tag", "x"]).stdout, "path=/a.js: purged 1\ntag=x: purged 0\n");
  assert.equal(purge(["--all", "--after", "1m"]).stdout, "all: will purge in 60s\n");
  assert.match(purge(["--all"], "wrong").stderr, /401/);
  assert.match(purge(["a.js"]).stderr, /must start with a slash/);
  assert.equal(purge([]).status, 2);
  assert.match(hotpress(["purge", "--all", "--admin", new URL(site.url).host]).stderr, /405|not a hotpress admin/);
  await site.stop();
  assert.match(purge(["--all"]).stderr, /cannot reach the admin listener at .*nothing listens there/);
});

test("Chromium shows the live page, with a path's markup as text, and no page can purge", async (t) => {
  const site = await native.serve(dir, { "admin-token": TOKEN }).during(t);
  const page = await launch(t);
  await page.goto(site.admin);
  await page.fill("#token", TOKEN);
  await page.click("button");
  await page.waitForSelector("#figures");
  for (let round = 0; round < 4; round++) await site.get(`/${encodeURIComponent(MARKUP)}`, accepting("br"));

  await page.waitForSelector("#ratio:text-is('75.0%')");
  await page.waitForSelector("#entries td:has-text('best')");
  assert.equal(await page.textContent("#entries td"), `/${MARKUP}`);
  assert.deepEqual([await page.locator("img").count(), await page.title()], [0, "hotpress"]);
  const purge = (token) => fetch("purge?all", { method: "POST", headers: { authorization: `Bearer ${token}` } }).then(({ status }) => status);
  assert.equal(await page.evaluate(purge, TOKEN), 403);
});

test("the access log has a line for each request, in which a URL stays text", async (t) => {
  const [json, plain] = await Promise.all(["json", "text"].map((format) => native.serve(dir, { "access-log": format }).during(t)));
  const url = "/a.js?q=\\%0A{status=500}";
  const { body } = await json.get(url, accepting("br"));
  const { timestamp, seconds, ...line } = JSON.parse(await until(() => json.output));
  assert.deepEqual(line, { client: "127.0.0.1", host: new URL(json.url).host, method: "GET", url, status: 200, bytes: body.length, coding: "br", cache: "miss" });
  assert.ok(Date.parse(timestamp) > 0 && seconds > 0);
  await plain.get(url);
  assert.ok((await until(() => plain.output)).includes(`method="GET" url=${JSON.stringify(url)} status=200`));
});

test("a log that nobody reads holds up no request, nor the end of the process", async (t) => {
  const site = await native.serve(dir, { "access-log": "text" }).during(t);
  site.stallLogs();
  // Enough to fill the pipe and the queue behind it.
  const requests = times(5000, (n) => `HEAD /a.js?${"x".repeat(200)} HTTP/1.1\r\nHost: a\r\n${n < 4999 ? "" : "Connection: close\r\n"}\r\n`);
  const socket = net.connect(new URL(site.url).port, "127.0.0.1");
  socket.write(requests.join(""));
  assert.equal((await text(socket)).match(/HTTP\/1\.1 200/g).length, 5000);
  site.signal("SIGTERM");
  await until(() => !fs.existsSync(`/proc/${site.pid}`));
});

test("--dev prints readable lines, and shows a change at once", async (t) => {
  const site = await native.serve(write(dir, { "b.txt": "one" }), { dev: true }).during(t);
  await site.get("/b.txt");
  write(dir, { "b.txt": "two" });
  assert.equal((await site.get("/b.txt")).text, "two");
  assert.match(await until(() => site.output), /^200 GET \/b\.txt {2}3 B, miss, /);
  assert.match(site.log, /hotpress [\d.]+ serves .*cache: 16\.00 MiB/);
});

test("--help groups the flags, and ends with examples", () => {
  for (const [command, own] of [["serve", "Site"], ["proxy", "Origin"]]) {
    const help = String(hotpress([command, "--help"]).stdout);
    for (const group of [own, "Cache", "Server", "Operating", "Limits"]) assert.match(help, RegExp(`^${group}:$`, "m"));
    assert.match(help, RegExp(`^Examples:\\n +hotpress ${command} `, "m"));
  }
});

test("the completions are a script that bash takes", () => {
  const input = `${hotpress(["completions", "bash"]).stdout}\ncomplete -p hotpress`;
  assert.match(execFileSync("bash", { input, encoding: "utf8" }), /-F _hotpress hotpress/);
});
