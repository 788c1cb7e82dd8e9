// Common mistakes, and whether the message says what mends them.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { test } from "node:test";
import { assertServes, folder } from "../../support/content.js";
import { binary, hotpress, native } from "../../support/native.js";
import { answer, FRESH, silence, startOrigin } from "../../support/origin.js";
import { certificate } from "../../support/tls.js";
import { until } from "../../support/waiting.js";

const dir = folder({ "index.html": "home" });
const origin = await startOrigin();
const secure = await startOrigin(certificate());
const misnamed = certificate({ names: "DNS:other.test" });
const impostor = await startOrigin(misnamed);

const keys = folder();
const openssl = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=app -keyout key -out cert";
execFileSync("openssl", [...openssl.split(" "), "-addext", "basicConstraints=CA:TRUE"], { cwd: keys, stdio: "pipe" });
const selfSigned = await startOrigin({ key: fs.readFileSync(`${keys}/key`), cert: fs.readFileSync(`${keys}/cert`) });

for (const [mistake, args, tip] of [
  ["a folder for a command", [dir], `hotpress serve ${dir}`],
  ["a port for a command", ["3000"], "hotpress proxy 3000"],
  ["a misspelt command", ["proxi"], "'proxy'"],
  ["a URL to serve", ["serve", "http://127.0.0.1:3000"], "hotpress proxy http://127.0.0.1:3000"],
  ["a port to serve", ["serve", "3000"], "--listen 3000"],
  ["a folder to proxy", ["proxy", dir], `hotpress serve ${dir}`],
  ["an origin with neither port nor scheme", ["proxy", "app.test"], "HOST:PORT"],
  ["--port", ["serve", "--port", "80"], "--listen :80"],
  ["--port=", ["--port=8000"], "--listen :8000"],
  ["-p", ["proxy", "3000", "-p", "80"], "--listen :80"],
  ["--bind", ["serve", "--bind", "0.0.0.0"], "--listen ADDRESS:PORT"],
  ["another command's flag", ["proxy", "3000", "--spa"], "--spa goes after hotpress serve"],
  ["a purge of neither path nor URL", ["purge", "example.com/a"], "https://"],
]) {
  test(`${mistake} is answered with what to type`, () => {
    const { status, stderr } = hotpress(args);
    assert.equal(status, 2);
    assert.ok(stderr.includes(tip), stderr);
  });
}

test("sizes that are unlikely to be meant get a warning, and others none", async (t) => {
  const log = async (settings) => (await native.serve(dir, settings).during(t)).log;
  assert.match(await log({ "cache-size": 256 }), /WARN --cache-size is only 256 bytes.*256MiB/);
  assert.match(await log({ "max-file-size": 8 }), /WARN --max-file-size is only 8 bytes/);
  assert.match(await log({ "max-file-size": "50MiB" }), /WARN --max-file-size.*--cache-size to at least 100MiB/);
  assert.doesNotMatch(await log({ "cache-size": "1MiB", "max-best-size": 0 }), /WARN --\S+-size/);
});

test("a port that needs a right names the right, and the flag", () => {
  // Containers often let anyone bind any port. A new network namespace has the usual limit.
  const isOpen = Number(fs.readFileSync("/proc/sys/net/ipv4/ip_unprivileged_port_start", "utf8")) <= 80;
  const unprivileged = [
    ...(isOpen ? ["unshare", "--map-root-user", "--net"] : []),
    ...(isOpen || process.getuid() === 0 ? ["setpriv", "--bounding-set=-net_bind_service"] : []),
  ];
  const [command, ...args] = [...unprivileged, binary, "serve", dir, "--listen=80"];
  const { stderr } = spawnSync(command, args, { encoding: "utf8", timeout: 20_000, killSignal: "SIGKILL" });
  assert.match(stderr, /127\.0\.0\.1:80.*CAP_NET_BIND_SERVICE.*--listen/);
});

test("an address in use names the flag that gave it", () => {
  assert.match(hotpress(["serve", dir, `--admin=${new URL(origin.url).host}`]).stderr, /in use.*--admin/);
});

for (const [fault, url, settings, message] of [
  ["is not running", `unix:${folder()}/app.sock`, {}, /nothing listens at unix:.*app\.sock; start the app/],
  ["has an unknown authority", secure.url, {}, /unknown authority.*--origin-ca/],
  ["is self-signed", selfSigned.url, {}, /self-signed.*CA:FALSE.*--origin-ca/],
  ["has another name", impostor.url, { "origin-ca": misnamed.caFile }, /other\.test.*origin's URL/],
  ["does not speak TLS", origin.url.replace("http", "https"), {}, /name it as http:\/\/127/],
]) {
  test(`an origin that ${fault} is explained at start`, async (t) => {
    const proxy = await native.proxy(url, settings).during(t);
    await until(() => proxy.log.includes("cannot be reached"));
    assert.match(proxy.log, message);
  });
}

test("plain HTTP to a TLS port is explained", async (t) => {
  const proxy = await native.proxy(secure.url.replace("https", "http")).during(t);
  assert.equal((await proxy.get("/")).status, 502);
  await until(() => proxy.log.includes(`name it as ${secure.url}`));
});

test("a timeout names its flag", async (t) => {
  const proxy = await native.proxy(origin.url, { "origin-timeout": "100ms" }).during(t);
  assert.equal((await proxy.get(origin.route(silence).path)).status, 504);
  await until(() => /within 100ms.*--origin-timeout/.test(proxy.log));
});

test("a purge of a URL is a purge of that host and path", async (t) => {
  const proxy = await native.proxy(origin.url).during(t);
  const { path } = origin.route(answer(FRESH));
  const get = (host) => proxy.get(path, { host });
  const purge = (...args) => hotpress(["purge", ...args, `--admin=${new URL(proxy.admin).host}`]).stdout;
  for (const host of ["a.test", "b.test"]) await get(host);
  assert.match(purge(`https://A.test:443${path}#top`), /purged 1/);
  assertServes(await get("b.test"), "response 2");
  assertServes(await get("a.test"), "response 3");
  assert.match(purge("--prefix", "http://b.test"), /purged 1/);
  assertServes(await get("a.test"), "response 3");
});
