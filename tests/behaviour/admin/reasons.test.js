// Where an operator learns why requests miss: the logs, the metrics, /stats and the live page.

import assert from "node:assert/strict";
import { test } from "node:test";
import { launch } from "../../support/browser.js";
import { KiB, prose } from "../../support/content.js";
import { native } from "../../support/native.js";
import { answer, FRESH, hangUp, startOrigin } from "../../support/origin.js";
import { until } from "../../support/waiting.js";

const origin = await startOrigin();
origin.route(answer({ "cache-control": "private" }), "/account");
origin.route(answer({ ...FRESH, "set-cookie": "id=1" }), "/login");
origin.route(hangUp, "/broken");
origin.route((response, request) => {
  const body = prose(request.headers["accept-language"] === "de" ? 3 * KiB : 2 * KiB);
  answer({ ...FRESH, vary: "accept-language" }, body)(response);
}, "/news");

async function visit(proxy) {
  for (const path of ["/account", "/account", "/login", "/broken"]) await proxy.get(path);
  for (const language of ["en", "de", "fr", "en"]) await proxy.get("/news", { "accept-language": language });
}

test("the metrics and /stats count misses by reason, and /stats lists a URL's variants both apart and together", async (t) => {
  const proxy = await native.proxy(origin.url).during(t);
  await visit(proxy);
  const stats = await (await fetch(`${proxy.admin}/stats`)).json();
  for (const [list, reason, count] of [
    ["not_stored", "private", 2],
    ["not_stored", "set-cookie", 1],
    ["not_stored", "origin-error", 1],
    ["not_stored", "too-large", 0],
    ["forwarded", "vary-miss", 2],
  ]) {
    assert.equal(stats[list].find((row) => row.reason === reason).count, count, reason);
    assert.equal(await proxy.metric(`hotpress_${list}_total`, { reason }), count, reason);
  }
  assert.equal(await proxy.metric("hotpress_forwarded_total"), 7);
  assert.deepEqual(stats.entries.map(({ size }) => size), [3 * KiB, 2 * KiB, 2 * KiB]);
  assert.deepEqual(stats.urls, [{ ...stats.entries[0], entries: 3 }]);
});

for (const [settings, wanted] of [
  [{ dev: true }, /^200 GET \/account .*, not stored: private, /],
  [{ "access-log": "text" }, / not_stored="private" /],
  [{ "access-log": "json" }, /,"not_stored":"private",/],
]) {
  test(`${JSON.stringify(settings)} logs the reason, where there is one`, async (t) => {
    const proxy = await native.proxy(origin.url, settings).during(t);
    for (const path of ["/account", "/news"]) await proxy.get(path);
    const [, unstored, stored] = await until(() => /(.*)\n(.*)\n/.exec(proxy.output));
    assert.match(unstored, wanted);
    assert.doesNotMatch(stored, /stored/);
  });
}

test("the live page shows the reasons, origin errors, a row for each URL and the hit ratio over time", async (t) => {
  const proxy = await native.proxy(origin.url).during(t);
  const page = await launch(t);
  await page.goto(proxy.admin);
  await page.waitForSelector("#not-stored :text('None so far')");
  await visit(proxy);
  await page.waitForSelector("#requests:text-is('of 8 requests')");

  const rows = (id) => page.locator(`#${id} tr`).allInnerTexts();
  assert.match((await rows("not-stored"))[0], /^private\s+The response says private\s+2\s*$/);
  assert.match((await rows("forwarded")).join("|"), /vary-miss[^|]+\s2\s/);
  assert.match((await rows("entries")).join("|"), /^[^|]+\/news largest of 3 variants\s+3\.0 KiB\s*$/);
  assert.equal(await page.textContent("#origin-errors"), "1");

  // Once the misses are some seconds old, the line ends at the top right.
  await until(async () => {
    await proxy.get("/news", { "accept-language": "en" });
    return /L100 0$/.test(await page.getAttribute("#history", "d"));
  });
});
