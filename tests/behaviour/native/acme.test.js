// Automatic certificates, from pebble.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { createPrivateKey } from "node:crypto";
import fs from "node:fs";
import https from "node:https";
import os from "node:os";
import path from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { startAuthority } from "../../support/authority.js";
import { openBrowser } from "../../support/browser.js";
import { Exchange } from "../../support/client.js";
import { assertServes, folder, write } from "../../support/content.js";
import { binary, hotpress, native, NativeServer } from "../../support/native.js";
import { answer, startOrigin } from "../../support/origin.js";
import { listen } from "../../support/ports.js";
import { times, until } from "../../support/waiting.js";

const origin = await startOrigin();
const dir = folder({ "index.html": "home" });
const EXPIRY = "hotpress_certificate_expiry_timestamp_seconds";

async function serve(t, authority, settings, site = dir) {
  const server = native.serve(site, { ...authority.settings, domain: "a.test", ...settings });
  server.ca = authority.root;
  return server.during(t);
}

const expiry = (server, name = "a.test") => server.metric(EXPIRY, { name });
const issued = (server, name) => until(() => expiry(server, name));
const home = async (server, host = "a.test") => assertServes(await server.get("/", { host }), "home");
const stored = (authority, pattern) => fs.globSync(`${authority.settings["state-dir"]}/${pattern}`);

test("each name gets a certificate by TLS-ALPN-01, under one account, kept for the owner alone", async (t) => {
  const authority = await startAuthority(t);
  const server = await serve(t, authority, { domain: ["a.test", "WWW.a.test"], "listen-http": "off", "acme-email": "ops@a.test" });
  for (const name of ["a.test", "www.a.test"]) {
    await issued(server, name);
    await home(server, name);
  }
  await assert.rejects(server.get("/", { host: "other.test" }), /alert/i);
  assert.deepEqual([authority.accounts(), authority.orders()], [1, 2]);

  await until(() => stored(authority, "acme/*/names/*/certificate.pem").length === 2);
  assert.equal(stored(authority, "acme/*/account/key.pem").length, 1);
  for (const file of stored(authority, "acme/**/*.pem")) {
    assert.equal(createPrivateKey(fs.readFileSync(file)).asymmetricKeyDetails.namedCurve, "prime256v1");
  }
  assert.equal(fs.readFileSync(stored(authority, "format")[0], "utf8"), "1\n");
  for (const file of stored(authority, "**")) assert.equal(fs.statSync(file).mode & 0o077, 0, file);
});

test("HTTP-01 is next where TLS-ALPN-01 cannot get through, and plain HTTP is otherwise redirected", async (t) => {
  const authority = await startAuthority(t);
  const server = await serve(t, authority, { listen: "127.0.0.1:0" });
  await issued(server);
  await home(server);
  assert.match(server.log, /TLS-ALPN-01 failed.*port 443/);

  const plain = (target, host) => {
    const exchange = new Exchange(`http://${authority.settings["listen-http"]}`, target, { headers: { host } });
    exchange.request.end();
    return exchange.reply();
  };
  const moved = await plain("/.well-known/acme-challenge/x?y", "a.test");
  assert.deepEqual([moved.status, moved.headers.location], [308, "https://a.test/.well-known/acme-challenge/x?y"]);
  assert.equal((await plain("/", "other.test")).status, 421);
});

test("HTTP-01 is also next where the authority reports the failure in its answer to the challenge", async (t) => {
  const authority = await startAuthority(t);
  // pebble does that only if it wins a race, so this relay waits until it has failed, and adds the error.
  const { host } = new URL(authority.settings["acme-directory"]);
  const relay = https.createServer(authority.tls, (request, response) => {
    const { method, headers } = request;
    const relayed = https.request(`https://${host}${request.url}`, { method, headers, ca: authority.tls.ca }, async (reply) => {
      let body = await text(reply);
      if (request.url.startsWith("/chalZ/") && body.includes("tls-alpn-01")) {
        await until(authority.failures);
        body = JSON.stringify({ ...JSON.parse(body), status: "invalid", error: { detail: "no answer" } });
      }
      delete reply.headers["content-length"];
      response.writeHead(reply.statusCode, reply.headers).end(body);
    });
    request.pipe(relayed.on("error", () => response.destroy()));
  });
  const url = (await listen(relay)).replace("http", "https");
  t.after(() => relay.close().closeAllConnections());

  const server = await serve(t, authority, { listen: "127.0.0.1:0", "acme-directory": `${url}/dir` });
  await issued(server);
  assert.match(server.log, /TLS-ALPN-01 failed.*Trying the other challenge/);
});

test("a short-lived certificate is renewed under load, with no failed request", async (t) => {
  const authority = await startAuthority(t, { lifetime: 20 });
  const server = await serve(t, authority);
  const first = await issued(server);
  let requests = 0;
  const load = async () => {
    // On past the end of the first certificate. Each request has a handshake of its own, which checks the dates.
    for (; Date.now() < 1000 * (first + 2) && requests < 50_000; requests++) await home(server);
  };
  await Promise.all(times(2, load));
  assert.ok((await expiry(server)) > first && requests > 20);
  assert.equal(authority.accounts(), 1);
});

test("a restart serves at once from the stored certificate while the authority is down", async (t) => {
  const authority = await startAuthority(t);
  const first = await serve(t, authority);
  await until(() => /got a certificate/.test(first.log));
  await first.stop();
  await authority.stop();

  const server = await serve(t, authority, { domain: ["a.test", "new.test"] });
  await home(server);
  await until(() => /no new certificate for new\.test: .*cannot be reached.*--acme-directory/.test(server.log));
  assert.equal(await expiry(server, "new.test"), 0);

  const flags = ["acme-directory", "state-dir"].map((name) => `--${name}=${authority.settings[name]}`);
  const check = () => hotpress(["check", dir, "--domain=a.test", ...flags]);
  assert.equal(check().status, 0);
  for (const file of stored(authority, "acme/**/*.pem")) fs.truncateSync(file, 100);
  assert.match(check().stderr, /key\.pem is no P-256 key.*\n.*certificate\.pem is unusable/);
});

test("a name that fails holds up no other, says what to check, and is tried again at SIGHUP", async (t) => {
  const authority = await startAuthority(t);
  await authority.misdirect("lost.test");
  const server = await serve(t, authority, { domain: ["lost.test", "a.test"] });
  await issued(server);
  await until(() => /no new certificate for lost\.test: HTTP-01 failed.*A and AAAA records.*Next try in 2 minutes/.test(server.log));
  assert.equal(authority.orders(), 3);

  await authority.misdirect("lost.test", false);
  server.signal("SIGHUP");
  await issued(server, "lost.test");
  await home(server, "lost.test");
});

test("two processes that share the folder order once, though the other one is asked for the proof", async (t) => {
  const authority = await startAuthority(t);
  const unreachable = { listen: "127.0.0.1:0", "listen-http": "off" };
  const servers = await Promise.all([serve(t, authority, unreachable), serve(t, authority)]);
  for (const server of servers) {
    await issued(server);
    await home(server);
  }
  assert.deepEqual([authority.accounts(), authority.orders()], [1, 1]);
});

test("the authority's renewal window is followed", async (t) => {
  const authority = await startAuthority(t, { lifetime: 3600, reuse: true });
  // pebble has no ARI, so this adds it to the directory. It is busy at first, and finds the first certificate overdue.
  const [asked, agents] = [[], []];
  const mock = https.createServer(authority.tls, (request, response) => {
    if (agents.push(request.headers["user-agent"]) === 1) return response.writeHead(503, { "retry-after": "0" }).end();
    if (request.url === "/dir") return response.end(JSON.stringify({ ...authority.directory, renewalInfo: `${url}/ari` }));
    asked.push(request.url);
    const [start, end] = [0, 1].map((hours) => new Date(Date.now() + 3_600_000 * (hours + (request.url === asked[0] ? -2 : 0.5))));
    response.writeHead(200, { "retry-after": "18446744073709551615" }).end(JSON.stringify({ suggestedWindow: { start, end } }));
  });
  const url = (await listen(mock)).replace("http", "https");
  t.after(() => mock.close().closeAllConnections());

  const first = await serve(t, authority, { "acme-directory": `${url}/dir` });
  await until(() => /got a certificate/.test(first.log));
  await first.stop();
  const before = fs.readFileSync(stored(authority, "acme/*/names/a.test/certificate.pem")[0], "utf8");
  const server = await serve(t, authority, { "acme-directory": `${url}/dir` });
  await until(() => /got a certificate/.test(server.log));
  assert.doesNotMatch(first.log, /WARN|ERROR/);
  assert.match(agents[0], /^hotpress\/\S+ instant-acme/);
  assert.match(asked[0], /^\/ari\/[\w-]+\.[\w-]+$/);
  assert.notEqual(fs.readFileSync(stored(authority, "acme/*/names/a.test/certificate.pem")[0], "utf8"), before);
  assert.equal(authority.accounts(), 1);
});

test("nothing is ordered with a read-only state folder", async (t) => {
  const authority = await startAuthority(t);
  // root may write anywhere, so there the program runs as another user, from a place that one can reach.
  const home = fs.mkdtempSync(path.join(os.tmpdir(), "hotpress-read-only-"));
  t.after(() => fs.rmSync(home, { recursive: true }));
  fs.chmodSync(home, 0o755);
  fs.copyFileSync(binary, `${home}/hotpress`);
  fs.copyFileSync(authority.tls.caFile, `${home}/ca.pem`);
  for (const name of ["state", "site"]) fs.mkdirSync(`${home}/${name}`, 0o555);
  const { args } = native.serve("site", { ...authority.settings, domain: "a.test", "acme-ca": "ca.pem", "state-dir": "state" });
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  const { status, stderr } = spawnSync("./hotpress", args, { cwd: home, encoding: "utf8", timeout: 20_000, ...user });
  assert.equal(status, 1);
  assert.match(stderr, /--state-dir state: it cannot be written to/);
  assert.deepEqual([authority.accounts(), authority.orders()], [0, 0]);
});

const places = folder({ "site/index.html": "home", "later/format": "2\n" });
fs.symlinkSync("site", `${places}/link`);
for (const [what, state, cause] of [
  ["under the served folder", "site/.hidden/state", /which is served/],
  ["under it by way of a link", "link/state", /which is served/],
  ["in the store", "store/state", /may be emptied/],
  ["of a later format", "later", /its format is "2"/],
]) {
  test(`a state folder ${what} is refused`, () => {
    const flags = ["--domain=a.test", "--listen-http=off", "--acme-directory=https://127.0.0.1:1/dir", `--store=${places}/store`];
    for (const command of ["serve", "check"]) {
      const { status, stderr } = hotpress([command, `${places}/site`, `--state-dir=${places}/${state}`, ...flags]);
      assert.equal(status, 1);
      assert.match(stderr, cause);
    }
    assert.deepEqual(fs.readdirSync(`${places}/site`), ["index.html"]);
  });
}

test("a domain that a reload adds gets a certificate", async (t) => {
  const authority = await startAuthority(t);
  const site = (name) => `[[site]]\ndomain = "${name}"\nserve = ${JSON.stringify(dir)}\n`;
  const config = folder({ "hotpress.toml": site("a.test") });
  const server = new NativeServer(["run", `${config}/hotpress.toml`], authority.settings);
  server.ca = authority.root;
  await issued(await server.during(t));
  write(config, { "hotpress.toml": site("a.test") + site("b.test") });
  server.signal("SIGHUP");
  await issued(server, "b.test");
  await home(server, "b.test");
  assert.equal(authority.orders(), 2);
});

test("Chromium loads a front end on its domain, and calls its API through the same server", async (t) => {
  const authority = await startAuthority(t);
  const script = `fetch("/api/me", { method: "POST" }).then((reply) => reply.text()).then((text) => (document.title = text));`;
  const site = folder({ "index.html": `<script src="/app.js"></script>`, "app.js": script.padEnd(1000) });
  const api = origin.route(answer({}, "signed in"), "/api/me");
  const proxy = `/api=${new URL(origin.url).port}`;
  const server = await serve(t, authority, { domain: "app.localhost", spa: true, proxy }, site);
  await issued(server, "app.localhost");

  const browser = await openBrowser();
  t.after(() => browser.close());
  const page = await browser.newPage();
  const app = page.waitForResponse(/app\.js/);
  await page.goto(`http://app.localhost:${authority.settings["listen-http"].split(":")[1]}/account/settings`);
  await until(async () => (await page.title()) === "signed in");
  const host = `app.localhost:${new URL(server.url).port}`;
  assert.equal(page.url(), `https://${host}/account/settings`);
  assert.equal((await app).headers()["content-encoding"], "br");
  assert.deepEqual([api.requests[0].headers.host, api.requests[0].headers["x-forwarded-proto"]], [host, "https"]);
});
