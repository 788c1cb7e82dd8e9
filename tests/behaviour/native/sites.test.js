// Many sites from one file: hotpress run and hotpress check.

import assert from "node:assert/strict";
import fs from "node:fs";
import http from "node:http";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { accepting, Exchange } from "../../support/client.js";
import { assertServes, folder, prose, write } from "../../support/content.js";
import { hotpress, NativeServer } from "../../support/native.js";
import { answer, behind, FRESH, startOrigin } from "../../support/origin.js";
import { holding } from "../../support/store.js";
import { certificate, connectHttp2 } from "../../support/tls.js";
import { gate, times, until } from "../../support/waiting.js";

const origin = await startOrigin();
const FILES = { "a/index.html": "site a", "b/index.html": "site b", "rest/index.html": "the rest" };
const site = (names, lines) => `[[site]]\nhost = ${JSON.stringify(names)}\n${lines}\n`;
const [A, B] = [site(["a.test", "www.a.test"], 'serve = "a"'), site("b.test", 'serve = "b"')];

async function run(t, toml, files = FILES, settings = {}) {
  const dir = folder({ ...files, "hotpress.toml": toml });
  const server = await new NativeServer(["run", `${dir}/hotpress.toml`], settings).during(t);
  const outcomes = () => server.log.match(/reloaded|keeping the old/g)?.length ?? 0;
  return Object.assign(server, {
    dir,
    text: async (host, path = "/") => (await server.get(path, { host })).text,
    isHit: async (host, path = "/") => "hit" in (await server.get(path, { host })).cacheStatus,
    async reload(changed) {
      const before = outcomes();
      write(dir, { "hotpress.toml": changed });
      server.signal("SIGHUP");
      await until(() => outcomes() > before);
    },
  });
}

test("each host gets its own site, and an unknown one gets none", async (t) => {
  const docs = `[[site.route]]\npath = "/docs"\nserve = "docs"\ncache-control = "max-age=5"\n`;
  const files = { ...FILES, "docs/index.html": "manual", "docs/_redirects": "/docs/old /docs/ 301" };
  const server = await run(t, A + docs + B, files, { "access-log": "json" });
  assert.deepEqual([await server.text("WWW.a.test:80"), await server.text("b.test")], ["site a", "site b"]);
  assert.equal((await server.get("/", { host: "c.test" })).status, 421);

  const manual = await server.get("/docs/", { host: "a.test" });
  assert.deepEqual([manual.text, manual.headers["cache-control"]], ["manual", "max-age=5"]);
  for (const path of ["/docs", "/docs/old"]) assert.equal((await server.get(path, { host: "a.test" })).location, "/docs/");
  for (const [host, path] of [["a.test", "/docs/_redirects"], ["b.test", "/docs/"]]) {
    assert.equal((await server.get(path, { host })).status, 404);
  }

  assert.equal(await server.metric("hotpress_requests_total", { site: "b.test" }), 2);
  await until(() => server.output.includes("\n"));
  assert.equal(JSON.parse(server.output.split("\n")[0]).site, "a.test");
});

test("a purge for one host covers its site's other names, and no other site", async (t) => {
  const { path } = origin.route(answer(FRESH));
  const route = `[[site.route]]\npath = "${path}"\nproxy = "${origin.url}"\n`;
  const server = await run(t, `${A + route + B}[[site]]\nserve = "rest"`);
  const urls = [["a.test"], ["www.a.test", path], ["b.test"], ["c.test"]];
  const ofSiteA = [false, false, true, true];
  for (const [purged, hits] of [["www.a.test", ofSiteA], ["a.test", ofSiteA], ["d.test", [true, true, true, false]]]) {
    for (const url of urls) await server.text(...url);
    const purge = new Exchange(server.admin, `/purge?all&host=${purged}`, { method: "POST" });
    purge.request.end();
    await purge.reply();
    assert.deepEqual(await Promise.all(urls.map((url) => server.isHit(...url))), hits);
  }
});

test("in a shared store, a site's versions and old files are its own, wherever it stands in the file", async (t) => {
  const [old, next] = [prose(5000), `${prose(5000)} and more`];
  const settings = { store: folder(), "keep-old": "1h" };
  const top = 'immutable = "*.js"\n';
  const first = await run(t, top + A + B, { ...FILES, "a/app-1111aaaa.js": old }, settings);
  await first.get("/app-1111aaaa.js", { host: "a.test", ...accepting("br") });
  await until(() => ["versions", "kept"].every((kind) => fs.readdirSync(settings.store).some((name) => name.endsWith(kind))));
  await first.stop();

  const second = await run(t, top + B + A, { "a/app-2222bbbb.js": next, "b/app-2222bbbb.js": next }, settings);
  const look = async (host) => [
    (await second.get("/app-2222bbbb.js", { host, ...holding(old) })).coding,
    (await second.get("/app-1111aaaa.js", { host })).status,
  ];
  assert.deepEqual([await look("b.test"), await look("www.a.test")], [["br", 404], ["dcb", 200]]);
});

test("each name gets its site's certificate", async (t) => {
  const [a, b] = ["DNS:a.test,DNS:www.a.test", "DNS:b.test"].map((names) => certificate({ names }));
  const keys = ({ certFile, keyFile }) => `tls-cert = "${certFile}"\ntls-key = "${keyFile}"\n`;
  const server = await run(t, A + keys(a) + B + keys(b));
  for (const [host, { ca }, text] of [["www.a.test", a, "site a"], ["b.test", b, "site b"]]) {
    server.ca = ca;
    assert.equal(await server.text(host), text);
  }
  await assert.rejects(server.text("c.test"), /alert/i);
  assert.ok((await server.metric("hotpress_certificate_expiry_timestamp_seconds", { name: "b.test" })) > Date.now() / 1000);
});

test("a reload keeps connections, responses under way, and the cache of what has not changed", async (t) => {
  const [held, kept] = [gate(), origin.route(answer(FRESH))];
  const slow = origin.route(behind(held, answer({}, "finished")));
  const app = (name) => site(name, `proxy = "${origin.url}"`);
  const server = await run(t, A + B + app("app.test") + app("gone.test"));
  const { get } = await connectHttp2(t, server.url);
  assertServes(await get("/", { ":authority": "b.test" }), "site b");
  // A file that is only milliseconds old is read again at its next check.
  await sleep(100);
  await Promise.all([server.text("a.test"), server.text("app.test", kept.path)]);
  const pending = server.get(slow.path, { host: "gone.test" });
  await until(() => slow.requests.length === 1);

  await server.reload(`cache-size = "1MiB"\n${site("b.test", 'serve = "rest"')}${app("app.test")}${A}`);
  held.open();
  assertServes(await pending, "finished");
  assertServes(await get("/", { ":authority": "b.test" }), "the rest");
  assert.deepEqual([await server.isHit("a.test"), await server.isHit("app.test", kept.path)], [true, true]);
  assert.equal((await server.get("/", { host: "gone.test" })).status, 421);
  await until(() => /need a restart: cache-size\n/.test(server.log));
});

test("a bad file changes nothing, and its fault is logged", async (t) => {
  const server = await run(t, A);
  for (const [toml, fault] of [
    [`${B}sap = true`, /hotpress\.toml:4: there is no key "sap"; the nearest is spa; keeping the old configuration/],
    [B + site("c.test", 'serve = "missing"'), /hotpress\.toml:6: cannot serve .*missing/],
    [`${B}tls-cert = "x"\ntls-key = "x"`, /HTTPS on or off needs a restart/],
  ]) {
    await server.reload(toml);
    assert.match(server.log, fault);
    assert.deepEqual([await server.text("a.test"), (await server.get("/", { host: "b.test" })).status], ["site a", 421]);
  }
});

test("200 sites reload under load with no error, and leave nothing behind in the cache", async (t) => {
  const files = Object.fromEntries(times(200, (n) => [`${n}/index.html`, `site ${n}`]));
  const sites = (round) => times(200, (n) => site(`s${n}.test`, `serve = "${n}"\ncache-control = "max-age=${n % 2 && round}"`)).join("");
  const server = await run(t, sites(0), files);
  const agent = new http.Agent({ keepAlive: true });
  t.after(() => agent.destroy());
  const visit = async (n) => {
    const response = await new Promise((resolve, reject) => {
      http.get(server.url, { agent, headers: { host: `s${n}.test` } }, resolve).on("error", reject);
    });
    assert.equal(String(Buffer.concat(await response.toArray())), `site ${n}`);
  };
  const items = async () => {
    for (let n = 0; n < 200; n++) await visit(n);
    return server.metric("hotpress_cache_items");
  };
  const before = await items();

  let [reloading, count] = [true, 0];
  const load = async () => {
    while (reloading && count < 100_000) await visit(count++ % 200);
  };
  const loads = Promise.all(times(4, load));
  for (let round = 1; round <= 10; round++) await server.reload(sites(round));
  reloading = false;
  await loads;
  // A request that was under way may still file an entry for a source that has gone.
  assert.ok((await items()) < 1.25 * before);
  assert.doesNotMatch(server.log, /WARN|ERROR/);
});

test("check passes a good file, and lists every fault of a bad one, warnings too", () => {
  const { certFile, keyFile } = certificate({ names: "DNS:b.test" });
  const bad = `tls-cert = "${certFile}"\ntls-key = "${keyFile}"\n${A}${site("b.test", 'serve = "missing"')}`;
  const dir = folder({ ...FILES, "a/_redirects": "/one /two\nnonsense", "good.toml": B, "bad.toml": bad });
  assert.equal(hotpress(["check", `${dir}/good.toml`]).stdout, "ok: 1 site, 1 route\n");
  assert.equal(hotpress(["check", `${dir}/b`, "--spa"]).status, 0);

  const { status, stderr } = hotpress(["check", `${dir}/bad.toml`]);
  assert.equal(status, 1);
  for (const fault of [/bad\.toml:5: _redirects:2/, /bad\.toml:8: cannot serve/, /bad\.toml:3: .* no certificate for www\.a\.test/]) {
    assert.match(stderr, fault);
  }
  assert.match(hotpress(["check", `${dir}/a`]).stderr, /_redirects:2/);
});

test("a key or a token that visitors could read stops the start", () => {
  const { cert, key } = certificate();
  const here = '[[site]]\nserve = "."\n';
  const files = { "key.toml": `${here}tls-cert = "a.pem"\ntls-key = "a.pem"`, "token.toml": `admin-token = "${"x".repeat(16)}"\n${here}` };
  const dir = folder({ ...files, "a.pem": `${cert}${key}` });
  for (const file of Object.keys(files)) assert.match(hotpress(["run", `${dir}/${file}`]).stderr, /^error: .*is in a served folder/);
});
