// The ways in which the runtime ends a request without unwinding it.

import assert from "node:assert/strict";
import { once } from "node:events";
import { describe, test } from "node:test";
import { worker, WorkerServer } from "../../support/adapters.js";
import { readUntil } from "../../support/client.js";
import { answer, FRESH, inTurn, silence, startOrigin } from "../../support/origin.js";
import { until } from "../../support/waiting.js";

const origin = await startOrigin();

// Local workerd has no CPU limit, but `process.exit` halts a request in the same way.
const prelude = `{
  const { append } = Headers.prototype;
  Headers.prototype.append = function (name, value) {
    if (name === "x-halt") process.exit(1);
    append.call(this, name, value);
  };
}`;

for (const crate of ["edge-worker", "examples/worker"]) {
  test(`${crate} serves again after a request is halted`, async (t) => {
    const proxy = await new WorkerServer({ crate, prelude }, { origin: origin.url }).during(t);
    const { path } = origin.route(answer(FRESH));
    for (const round of [1, 2]) {
      assert.equal((await proxy.get(origin.route(answer({ "x-halt": "now" })).path)).status, 500);
      assert.equal((await proxy.get(path)).text, `response ${round}`);
      assert.ok((await proxy.get(path)).cacheStatus.hit);
    }
  });
}

describe("work that outlasts its client", { concurrency: true }, () => {
  const proxy = worker.proxy(origin.url, { "origin-timeout": "1h" }).shared();

  /** Opens a stream of events that has sent one, and gives both of its ends. */
  async function events() {
    const { promise: writer, resolve } = Promise.withResolvers();
    const { path } = origin.route((response) => {
      response.writeHead(200, { "content-type": "text/event-stream" }).write("data: one\n\n");
      resolve(response);
    });
    const reader = await proxy.begin(path).response;
    await readUntil(reader, "one");
    return { reader, writer: await writer };
  }

  test("an idle stream is dropped when its client leaves", async () => {
    const { reader, writer } = await events();
    reader.on("error", () => {}).socket.resetAndDestroy();
    await until(() => writer.closed);
  });

  test("a load is given up before Cloudflare would abandon it, and a stream with a client is not", async () => {
    const { reader, writer } = await events();
    reader.socket.setTimeout(0);
    const { path, requests } = origin.route(inTurn(silence, answer(FRESH)));
    const exchange = proxy.begin(path);
    const { socket } = await until(() => requests[0]);
    exchange.request.socket.resetAndDestroy();
    await once(socket, "close", { signal: AbortSignal.timeout(120_000) });

    assert.equal((await proxy.get(path)).text, "response 2");
    writer.end("data: two\n\n");
    await readUntil(reader, "two");
  });
});
