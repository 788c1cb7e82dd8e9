// Origins given as an address, the Host that they are sent, and origins that lead back to hotpress.

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { test } from "node:test";
import { assertServes, folder } from "../../support/content.js";
import { hotpress, native } from "../../support/native.js";
import { answer, FRESH, startOrigin } from "../../support/origin.js";

const origin = await startOrigin();
const { host, port } = new URL(origin.url);

/** An app that answers with the Host that it was sent. */
async function listen(t, ...where) {
  const server = http.createServer((request, response) => response.end(request.headers.host));
  t.after(() => server.close().closeAllConnections());
  await once(server.listen(...where), "listening");
  return server.address();
}

for (const [form, start] of Object.entries({
  PORT: async (t) => `${(await listen(t, 0, "127.0.0.1")).port}`,
  "PORT, for an app on IPv6 alone,": async (t) => `${(await listen(t, 0, "::1")).port}`,
  "localhost:PORT": async (t) => `localhost:${(await listen(t, 0, "127.0.0.1")).port}`,
  "127.0.0.1:PORT": async (t) => `127.0.0.1:${(await listen(t, 0, "127.0.0.1")).port}`,
  "[::1]:PORT": async (t) => `[::1]:${(await listen(t, 0, "::1")).port}`,
  "unix:PATH": async (t) => `unix:${await listen(t, `${folder()}/my app.sock`)}`,
})) {
  test(`${form} is an address, and is sent the client's Host`, async (t) => {
    const proxy = await native.proxy(await start(t)).during(t);
    assertServes(await proxy.get("/", { host: "shop.test:8443" }), "shop.test:8443");
    assert.match(proxy.log, /is sent the client's Host/);
  });
}

test("a URL is sent its own Host, and --preserve-host overrides either rule", async (t) => {
  const { path } = origin.route((response, { headers }) => answer({}, headers.host)(response));
  for (const [given, settings, sent, said] of [
    [origin.url, {}, host, /its own Host/],
    [origin.url, { "preserve-host": true }, "shop.test", /the client's Host/],
    [host, { "preserve-host": false }, host, /its own Host/],
  ]) {
    const proxy = await native.proxy(given, settings).during(t);
    assertServes(await proxy.get(path, { host: "shop.test" }), sent);
    assert.match(proxy.log, said);
  }
});

test("a login that compares Origin with Host, as Django's does, works at an address", async (t) => {
  const { path } = origin.route((response, { headers }) =>
    answer({}, "", headers.origin === `http://${headers.host}` ? 200 : 403)(response),
  );
  const proxy = await native.proxy(port).during(t);
  assert.equal((await proxy.send("POST", path, { origin: proxy.url }, "user=a")).status, 200);
});

test("hotpress's own address is refused as the origin", async () => {
  const vacated = await startOrigin();
  const { port } = new URL(vacated.url);
  await once(vacated.server.close(), "close");
  for (const given of [port, vacated.url]) {
    const { status, stderr } = hotpress(["proxy", given, `--listen=${port}`]);
    assert.equal(status, 1);
    assert.match(stderr, /itself listens on.*--listen/);
  }
});

test("a request that comes back gets 508, but an app may fetch another page", async (t) => {
  const proxy = await native.proxy(host).during(t);
  const relay = (target) => async (response, request) => {
    const reply = await proxy.get(target ?? request.url, request.headers);
    answer({}, reply.body, reply.status)(response);
  };
  const loop = origin.route(relay());
  assert.deepEqual([(await proxy.get(loop.path)).status, loop.requests.length], [508, 1]);
  const other = origin.route(answer(FRESH, "other"));
  assertServes(await proxy.get(origin.route(relay(other.path)).path), "other");
});

test("one hotpress may stand in front of another", async (t) => {
  const inner = await native.proxy(host).during(t);
  const outer = await native.proxy(new URL(inner.url).host).during(t);
  assertServes(await outer.get(origin.route(answer(FRESH, "page")).path), "page");
});
