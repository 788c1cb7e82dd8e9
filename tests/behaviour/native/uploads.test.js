// Request bodies that the origin refuses, that wait to be asked for, or that HTTP/2 does not announce.

import assert from "node:assert/strict";
import { once } from "node:events";
import net from "node:net";
import { text } from "node:stream/consumers";
import { after, test } from "node:test";
import { Wire } from "../../support/client.js";
import { assertServes, MiB } from "../../support/content.js";
import { native } from "../../support/native.js";
import { answer, FRESH, startOrigin } from "../../support/origin.js";
import { connectHttp2 } from "../../support/tls.js";
import { until } from "../../support/waiting.js";

const upload = Buffer.alloc(8 * MiB);
const echo = async (response, request) => answer(FRESH, `got ${await text(request)}`)(response);

// It closes with the upload unread, which resets the connection.
const refuser = net.createServer((socket) =>
  socket
    .on("error", () => {})
    .once("data", () =>
      socket.pause().write("HTTP/1.1 413 Too Large\r\nContent-Length: 7\r\n\r\ntoo big", () => socket.destroy()),
    ),
);
await once(refuser.listen(0, "127.0.0.1"), "listening");
after(() => refuser.close());
const refusing = native.proxy(`127.0.0.1:${refuser.address().port}`).shared();

const origin = await startOrigin();
/** What the origin does about `Expect`, before the route's script runs. */
let onExpect;
origin.server.on("checkContinue", (request, response) => {
  onExpect(response);
  if (!response.headersSent) origin.server.emit("request", request, response);
});
const proxy = native.proxy(origin.url).shared();

test("an early refusal reaches a client that sends all of its upload before it reads", async () => {
  for (let round = 0; round < 25; round++) {
    const wire = await Wire.connect(refusing.url);
    wire.socket.pause();
    wire.sendHead("POST / HTTP/1.1", "Host: a", `Content-Length: ${upload.length}`);
    assert.ifError(await new Promise((resolve) => wire.socket.write(upload, resolve)));
    wire.socket.resume();
    assert.match(await wire.receive("too big"), /^HTTP\/1\.1 413.*too big$/s);
    wire.socket.destroy();
  }
});

test("an early refusal reaches an HTTP/2 client", async (t) => {
  for (let round = 0; round < 25; round++) {
    const { session } = await connectHttp2(t, refusing.url);
    const stream = session.request({ ":method": "POST", ":path": "/" }).end(upload);
    const [fields] = await once(stream, "response");
    let body = "";
    await once(
      stream.on("data", (chunk) => (body += chunk)),
      "end",
    );
    assert.deepEqual([fields[":status"], body], [413, "too big"]);
    session.destroy();
  }
});

async function expecting(path) {
  const wire = await Wire.connect(proxy.url);
  return wire.sendHead(`POST ${path} HTTP/1.1`, "Host: a", "Content-Length: 5", "Expect: 100-continue");
}

test("a client that expects 100 Continue hears the origin's refusal instead", async () => {
  let socket;
  onExpect = (response) => {
    socket = response.socket;
    answer({}, "who are you?", 401)(response);
  };
  assert.match(await (await expecting("/")).closed, /^HTTP\/1\.1 401.*who are you\?$/s);
  await until(() => socket.closed);
});

for (const [kind, act] of Object.entries({
  "asks for it": (response) => response.writeContinue(),
  "ignores Expect": () => {},
})) {
  test(`an upload that waits goes ahead if the origin ${kind}`, async () => {
    onExpect = act;
    const { path, requests } = origin.route(echo);
    const wire = await expecting(path);
    assert.match(await wire.receive("\r\n\r\n"), /^HTTP\/1\.1 100/);
    wire.socket.write("hello");
    assert.match(await wire.receive("got hello"), /HTTP\/1\.1 200.*got hello$/s);
    assert.equal(requests[0].headers.expect, "100-continue");
    wire.socket.destroy();
  });
}

test("a GET over HTTP/2 with a body and no length is forwarded, past the cache", async (t) => {
  const { path, requests } = origin.route(echo);
  const { session } = await connectHttp2(t, proxy.url);
  const send = (body) => text(session.request({ ":path": path }, { endStream: false }).end(body));
  assert.equal(await send("first"), "got first");
  assertServes(await proxy.get(path), "got ");
  assert.equal(await send("second"), "got second");
  assert.equal(await send(), "got ");
  assert.equal(requests.length, 3, "an empty body is no body, and is answered from the cache");
});
