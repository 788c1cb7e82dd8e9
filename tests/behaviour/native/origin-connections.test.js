// Origins that close connections and restart.

import assert from "node:assert/strict";
import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { assertServes, folder } from "../../support/content.js";
import { native } from "../../support/native.js";
import { answer, behind, hangUp, inTurn, startOrigin } from "../../support/origin.js";
import { gate, times, until } from "../../support/waiting.js";

const origin = await startOrigin();
const ONE_POOL = { threads: 1 };

/** Leaves `count` connections in the proxy's pool, and gives their sockets. */
async function keep(proxy, count) {
  const all = gate();
  const { path, requests } = origin.route(behind(all, answer({})));
  const replies = Promise.all(times(count, (index) => proxy.get(`${path}?${index}`)));
  await until(() => requests.length === count);
  all.open();
  await replies;
  return requests.map(({ socket }) => socket);
}

/** A script that closes a kept connection as the next request arrives on it. */
const closing = (kept) => (response, request) =>
  (kept.includes(request.socket) ? hangUp : answer({}, "fresh"))(response);

for (const method of ["GET", "DELETE"]) {
  test(`a ${method} that meets a closing connection goes again on a new one`, async (t) => {
    const proxy = await native.proxy(origin.url, ONE_POOL).during(t);
    const { path, requests } = origin.route(closing(await keep(proxy, 3)));
    assertServes(await proxy.send(method, path), "fresh");
    assert.equal(requests.length, 2);
  });
}

test("a request that is not safe to repeat is sent once", async (t) => {
  const proxy = await native.proxy(origin.url, ONE_POOL).during(t);
  for (const [method, headers, body] of [["POST"], ["PUT", {}, "body"], ["GET", { "x-http-method-override": "POST" }]]) {
    await keep(proxy, 1);
    const { path, requests } = origin.route(hangUp);
    assert.deepEqual([(await proxy.send(method, path, headers, body)).status, requests.length], [502, 1], method);
  }
});

test("a POST is not risked on a connection that has been idle for long", async (t) => {
  const proxy = await native.proxy(origin.url, ONE_POOL).during(t);
  const { path } = origin.route(closing(await keep(proxy, 1)));
  await sleep(700);
  assertServes(await proxy.send("POST", path, {}, "order"), "fresh");
});

test("a new connection that is reset is tried again, once", async (t) => {
  const reset = (response) => response.socket.resetAndDestroy();
  const proxy = await native.proxy(origin.url).during(t);
  const always = origin.route(reset);
  assert.deepEqual([(await proxy.get(always.path)).status, always.requests.length], [502, 2]);
  assertServes(await proxy.get(origin.route(inTurn(reset, answer({}, "fresh"))).path), "fresh");
});

test("idle connections are closed", async (t) => {
  const [socket] = await keep(await native.proxy(origin.url).during(t), 1);
  await until(() => socket.closed);
});

for (const [kind, where] of Object.entries({ "a port": [0, "127.0.0.1"], "a socket": [`${folder()}/app.sock`] })) {
  test(`requests wait for an origin that restarts at ${kind}`, async (t) => {
    const app = http.createServer(async (request, response) => response.end(request.method + (await text(request))));
    t.after(() => app.close().closeAllConnections());
    await once(app.listen(...where), "listening");
    const { port } = app.address();
    const proxy = await native.proxy(port ? `127.0.0.1:${port}` : `unix:${where[0]}`).during(t);

    await once(app.close(), "close");
    const replies = Promise.all([proxy.get("/"), proxy.send("POST", "/", {}, " order")]);
    await sleep(1000);
    app.listen(...(port ? [port, "127.0.0.1"] : where));
    assert.deepEqual(
      (await replies).map((reply) => reply.text),
      ["GET", "POST order"],
    );
  });
}
