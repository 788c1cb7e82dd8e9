// --keep-old: immutable files that a deploy has deleted.

import assert from "node:assert/strict";
import fs from "node:fs";
import { describe, test } from "node:test";
import { eachAdapter, WorkerServer } from "../../support/adapters.js";
import { launch } from "../../support/browser.js";
import { accepting } from "../../support/client.js";
import { assertServes, folder, prose } from "../../support/content.js";
import { native } from "../../support/native.js";
import { answer, inTurn, startOrigin } from "../../support/origin.js";
import { Redis } from "../../support/redis.js";
import { purge, UNHURRIED } from "../../support/store.js";
import { until } from "../../support/waiting.js";

const [FILE, PATH, content] = ["assets/a-1111aaaa.js", "/assets/a-1111aaaa.js", prose(3000)];
const KEEPING = { immutable: "/assets/*", "keep-old": "1h", recheck: 0, ...UNHURRIED };
const origin = await startOrigin();
const status = async (server) => (await server.get(PATH)).status;

for (const [keep, outcome] of Object.entries({ 0: "failed", "1h": "the old route" })) {
  test(`with --keep-old ${keep}, an old tab's lazy import gives: ${outcome}`, async (t) => {
    const dir = folder({ "index.html": "<!doctype html><title>app</title>", [FILE]: "export default 'the old route';" });
    const site = await native.serve(dir, { ...KEEPING, "keep-old": keep, spa: true }).during(t);
    await site.get(PATH);
    const page = await launch(t);
    await page.goto(site.url);
    fs.rmSync(`${dir}/assets`, { recursive: true });
    const load = (path) => import(path).then((route) => route.default).catch(() => "failed");
    assert.equal(await page.evaluate(load, PATH), outcome);
  });
}

eachAdapter("keep-old", (adapter) => {
  test("an origin's immutable response takes the place of its 404, until its time is up", async (t) => {
    const proxy = await adapter.proxy(origin.url, { "keep-old": "3s" }).during(t);
    const { path, requests } = origin.route(
      inTurn(answer({ "cache-control": "max-age=1, immutable" }, content), answer({}, "missing", 404)),
    );
    while (requests.length < 2) assertServes(await proxy.get(path, accepting("br")), content);
    await until(async () => (await proxy.get(path)).status === 404);
  });
});

const stores = { disk: () => folder(), redis: async (t) => (await new Redis().during(t)).url };
for (const [name, open] of Object.entries(stores)) {
  describe(`keep-old with a store (${name})`, () => {
    test("a file outlives its process, and a purge ends it on every replica and for good", async (t) => {
      const settings = { ...KEEPING, store: await open(t) };
      const start = (files) => native.serve(folder(files), settings).during(t);
      const [before, one, other] = [await start({ [FILE]: content }), await start(), await start()];
      await before.get(PATH);
      await until(async () => (await status(one)) === 200);
      await before.stop();
      assertServes(await other.get(PATH, accepting("br")), content);

      assert.equal((await purge(one, "prefix=/assets/")).status, 200);
      assert.deepEqual([await status(one), await status(other)], [404, 404]);
      await Promise.all([one.stop(), other.stop()]);
      assert.equal(await status(await start()), 404);
    });
  });
}

for (const [service, binding] of Object.entries({ cache: "", kv: "kvNamespaces", r2: "r2Buckets" })) {
  test(`a Worker's file outlives a deploy in ${service}, until it is purged`, async () => {
    const [state, token] = [folder(), "token-for-the-tests"];
    const platform = { resourcePersistencePath: state, ...(binding && { [binding]: ["HOTPRESS_STORE"] }) };
    const settings = { "keep-old": "1h", "admin-token": token, ...UNHURRIED, ...(!binding && { store: true }) };
    const _headers = "/assets/*\n  Cache-Control: max-age=31536000, immutable\n";
    const authorization = `Bearer ${token}`;
    async function deployed(files, check) {
      const server = new WorkerServer({ dir: folder({ _headers, ...files }), platform }, settings);
      await server.start();
      await check(server).finally(() => server.stop());
    }
    await deployed({ [FILE]: content }, async (server) => {
      await server.get(PATH);
      const record = (name) => name.includes("blobs/") && fs.readFileSync(`${state}/${name}`).includes("immutable\n");
      await until(() => fs.readdirSync(state, { recursive: true }).some(record));
      await server.get(PATH);
    });
    await deployed({}, async (server) => {
      const reply = await server.get(PATH, accepting("br"));
      assertServes(reply, content);
      assert.match(reply.headers["content-type"], /javascript/);
      assert.equal((await server.send("POST", `/.hotpress/purge?path=${PATH}`, { authorization })).status, 200);
      assert.equal(await status(server), 404);
    });
    await deployed({}, async (server) => assert.equal(await status(server), 404));
  });
}
