// The Worker's store: the Cache API, and KV or R2 for dictionaries.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { WorkerServer } from "../../support/adapters.js";
import { accepting } from "../../support/client.js";
import { assertServes, folder, MiB, prose } from "../../support/content.js";
import { holding, UNHURRIED, upgraded } from "../../support/store.js";
import { until } from "../../support/waiting.js";

const token = "token-for-the-tests";
const TOKEN = "a-token-for-the-tests";
const old = prose(9000);
const next = Buffer.concat([old, Buffer.from("the next release")]);

/** Whether `check` holds for a new workerd, whose Cache API, KV and R2 are in `platform`'s folder. */
async function withWorker(files, settings, platform, check, prelude = "") {
  const defaults = { ...UNHURRIED, "max-best-size": "64KiB" };
  const server = new WorkerServer({ dir: folder(files), platform, prelude }, { ...defaults, ...settings });
  await server.start();
  try {
    return await check(server);
  } finally {
    await server.stop();
  }
}

/** The bodies that workerd has stored for one of its services. */
function blobs(state, service) {
  const names = fs.readdirSync(state, { recursive: true });
  return names.filter((name) => name.startsWith(service) && name.includes("blobs/"));
}

test("a restarted workerd finds its variants again, if it has a store", async () => {
  const [files, platform] = [{ "a.txt": old }, { resourcePersistencePath: folder() }];
  const best = await withWorker(files, { store: true }, platform, async (server) => {
    const reply = await upgraded(server, "/a.txt");
    await until(() => blobs(platform.resourcePersistencePath, "cache").length === 1);
    await server.get("/a.txt");
    return reply;
  });
  for (const store of [true, false]) {
    const reply = await withWorker(files, { store }, platform, (server) => server.get("/a.txt", accepting("br")));
    assertServes(reply, old);
    assert.equal(reply.headers.etag === best.headers.etag, store);
  }
});

/** A prelude that logs each call of the Cache API, after `rewrite`, a function's source, has changed its URL. */
const watchingCache = (rewrite = "(url) => url") => `
  for (const method of ["match", "put", "delete"]) {
    const call = Cache.prototype[method];
    Cache.prototype[method] = async function (given, ...rest) {
      const url = (${rewrite})(given, method);
      const result = await call.call(this, url, ...rest);
      console.log("cache", method, url, Boolean(result));
      return result;
    };
  }`;

test("entries of the Cache API are kept under the host name that was asked for", async () => {
  const check = async (server) => {
    await upgraded(server, "/a.txt", { ...accepting("br"), host: "site.example" });
    await until(() => server.logs().includes("cache put"));
    assert.match(server.logs(), /cache put https:\/\/site\.example\/\.hotpress\/store\/v1-\w{64}\.br /);
  };
  await withWorker({ "a.txt": old }, { store: true }, {}, check, watchingCache());
});

test("entries under the host that earlier releases made up are read", async () => {
  const [settings, platform] = [{ store: true, immutable: "*.txt" }, { resourcePersistencePath: folder() }];
  const asReleased = `(url) => "https://hotpress.invalid/" + url.split("/").pop()`;
  const fill = async (server) => {
    await server.get("/a-1111aaaa.txt");
    await until(() => /cache put \S+\.versions/.test(server.logs()) && /cache put \S+\.dictionary/.test(server.logs()));
  };
  await withWorker({ "a-1111aaaa.txt": old }, settings, platform, fill, watchingCache(asReleased));
  const check = async (server) => {
    assert.equal((await server.get("/a-2222bbbb.txt", holding(old))).coding, "dcb");
  };
  await withWorker({ "a-2222bbbb.txt": next }, settings, platform, check);
});

/** Serves an immutable file at the host `apex.example`, and waits until the store has its record. */
async function keptInCache(rewrite) {
  const settings = { store: true, immutable: "*.txt", "keep-old": "1h", "admin-token": TOKEN };
  const platform = { resourcePersistencePath: folder() };
  const fill = async (server) => {
    await server.get("/a-1111aaaa.txt", { host: "apex.example" });
    await until(() => /cache put https:..hotpress\S+\.kept/.test(server.logs()));
  };
  await withWorker({ "a-1111aaaa.txt": old }, settings, platform, fill, watchingCache(rewrite));
  return (check) => withWorker({ "b.txt": next }, settings, platform, check, watchingCache(rewrite));
}

const oldFileAt = (host) => async (server) => (await server.get("/a-1111aaaa.txt", { host })).status;

test("a Worker's names share their old files and purges", async () => {
  const afterDeploy = await keptInCache();
  assert.equal(await afterDeploy(oldFileAt("www.example")), 200);
  const headers = { host: "www.example", authorization: `Bearer ${TOKEN}` };
  const purged = await afterDeploy((server) => server.send("POST", "/.hotpress/purge?all", headers));
  assert.equal(purged.status, 200);
  assert.equal(await afterDeploy(oldFileAt("apex.example")), 404);
});

test("where the Cache API keeps nothing under a made-up host, each name has its own old files", async () => {
  const losing = `(url, method) => (method === "match" ? url.replace("hotpress.invalid", "empty.invalid") : url)`;
  const afterDeploy = await keptInCache(losing);
  assert.equal(await afterDeploy(oldFileAt("apex.example")), 200);
  assert.equal(await afterDeploy(oldFileAt("www.example")), 404);
});

for (const [service, binding] of Object.entries({ kv: "kvNamespaces", r2: "r2Buckets" })) {
  test(`dictionaries outlive a deploy in ${service}`, async () => {
    const [state, settings] = [folder(), { immutable: "*.txt" }];
    const platform = { resourcePersistencePath: state, [binding]: ["HOTPRESS_STORE"] };
    await withWorker({ "a-1111aaaa.txt": old }, settings, platform, async (server) => {
      await server.get("/a-1111aaaa.txt");
      await until(() => blobs(state, service).length === 2);
      await server.get("/a-1111aaaa.txt");
    });
    fs.rmSync(`${state}/cache`, { recursive: true, force: true });
    const ask = (server) => server.get("/a-2222bbbb.txt", holding(old));
    assert.equal((await withWorker({ "a-2222bbbb.txt": next }, settings, platform, ask)).coding, "dcb");
  });
}

test("a dictionary that is too large for KV does not count as a failing store", async () => {
  const settings = { immutable: "*.txt", "cache-size": "64MiB", "max-file-size": "32MiB", "admin-token": token };
  const files = { "a-1111aaaa.txt": Buffer.alloc(25 * MiB, "a") };
  await withWorker(files, settings, { kvNamespaces: ["HOTPRESS_STORE"] }, async (server) => {
    await server.send("HEAD", "/a-1111aaaa.txt");
    const stats = () => server.get("/.hotpress/stats", { authorization: `Bearer ${token}` });
    await until(async () => JSON.parse((await stats()).text).store_errors === 1);
    assert.doesNotMatch(server.logs(), /cannot be written/);
  });
});

test("a Redis URL is refused, and not repeated", async () => {
  const settings = { store: "redis://:s3cret@127.0.0.1:1" };
  const reply = await withWorker({ "a.txt": old }, settings, {}, (server) => server.get("/a.txt"));
  assert.equal(reply.status, 500);
  assert.match(reply.text, /HOTPRESS_STORE must be true, false, or a KV or R2 binding\n$/);
});
