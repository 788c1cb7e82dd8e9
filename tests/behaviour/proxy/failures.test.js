// Origins that are dead, slow or broken.

import assert from "node:assert/strict";
import { test } from "node:test";
import zlib from "node:zlib";
import { eachAdapter } from "../../support/adapters.js";
import { accepting, readUntil } from "../../support/client.js";
import { assertServes, KiB, prose } from "../../support/content.js";
import { answer, FRESH, hangUp, inTurn, silence, startOrigin } from "../../support/origin.js";
import { gate } from "../../support/waiting.js";

const origin = await startOrigin();
const page = prose(40 * KiB);
const TEXT = { "content-type": "text/plain" };

/** A broken connection or a gateway error will do; a complete 200 will not. */
async function assertFails(exchange) {
  if (await exchange.breaks()) return;
  const { statusCode } = await exchange.response;
  assert.ok([502, 504].includes(statusCode), `a complete ${statusCode}`);
}

const half = (headers, then) => (response) =>
  response.writeHead(200, { ...TEXT, ...headers }).write(page.subarray(0, 20 * KiB), () => then(response));

eachAdapter("failing origins", (adapter) => {
  const proxy = adapter.proxy(origin.url, { "origin-timeout": "1s" }).shared();

  test("an origin that hangs up or talks nonsense gives 502", async () => {
    for (const script of [hangUp, (response) => response.socket.end("this is not HTTP\r\n\r\n")]) {
      assert.equal((await proxy.get(origin.route(script).path)).status, 502);
    }
  });

  test("an origin that never answers gives 504", async () => {
    assert.equal((await proxy.get(origin.route(silence).path)).status, 504);
  });

  test("a GET that meets a closing connection still gets its answer", async (t) => {
    const single = await adapter.proxy(origin.url, { threads: 1 }).during(t);
    const { path, requests } = origin.route(inTurn(answer({}), hangUp, answer({}, "again")));
    await single.get(path);
    assertServes(await single.get(path), "again");
    assert.equal(requests[1].socket, requests[0].socket);
  });

  test("a POST is not sent twice", async () => {
    const { path, requests } = origin.route(hangUp);
    assert.equal((await proxy.send("POST", path, {}, "order")).status, 502);
    assert.equal(requests.length, 1);
  });

  for (const [kind, headers] of Object.entries({
    "a cacheable body of known length": { ...FRESH, "content-length": page.length },
    "a cacheable chunked body": FRESH,
    "a private body of known length": { "cache-control": "private", "content-length": page.length },
    "a private chunked body": { "cache-control": "private" },
  })) {
    test(`${kind} that is cut short is a failure, and is not stored`, async () => {
      for (const coding of ["br", "identity"]) {
        const { path } = origin.route(inTurn(half(headers, hangUp), answer(FRESH, page)));
        await assertFails(proxy.begin(path, { headers: accepting(coding) }));
        assertServes(await proxy.get(path, accepting(coding)), page);
      }
    });
  }

  test("a body cut short after its client has the beginning breaks that client's connection", async () => {
    const begun = gate();
    const { path } = origin.route(half(FRESH, (response) => begun.opened.then(() => hangUp(response))));
    const exchange = proxy.begin(path);
    await readUntil(await exchange.response, " ");
    begun.open();
    assert.ok(await exchange.breaks());
  });

  test("a cacheable body that stalls is a failure, and is not stored", async () => {
    const { path } = origin.route(inTurn(half(FRESH, silence), answer(FRESH, page)));
    await assertFails(proxy.begin(path));
    assertServes(await proxy.get(path), page);
  });

  for (const [kind, bytes] of Object.entries({ truncated: zlib.gzipSync(page).subarray(0, -100), false: page })) {
    test(`${kind} gzip is a failure, and is not stored`, async () => {
      const { path } = origin.route(
        inTurn(answer({ ...FRESH, "content-encoding": "gzip" }, bytes), answer(FRESH, page)),
      );
      await assertFails(proxy.begin(path));
      assertServes(await proxy.get(path), page);
    });
  }

  const stale = (directives) => answer({ "cache-control": `max-age=60, ${directives}`, age: 120, etag: '"v1"' }, page);

  for (const [kind, script] of Object.entries({
    "hangs up": hangUp,
    "is silent": silence,
    "gives 503": answer({}, "", 503),
  })) {
    test(`stale-if-error gives the stale body when the origin ${kind}`, async () => {
      const { path } = origin.route(inTurn(stale("stale-if-error=3600"), script));
      await proxy.get(path);
      assertServes(await proxy.get(path, accepting("br")), page);
    });
  }

  test("stale-if-error does not hide a 404", async () => {
    const { path } = origin.route(inTurn(stale("stale-if-error=3600"), answer({}, "gone", 404)));
    await proxy.get(path);
    assert.equal((await proxy.get(path)).status, 404);
  });

  test("stale-if-error ends with its window", async () => {
    const { path } = origin.route(inTurn(stale("stale-if-error=10"), answer({}, "down", 503)));
    await proxy.get(path);
    assert.equal((await proxy.get(path)).status, 503);
  });

  test("must-revalidate forbids the stale body", async () => {
    const { path } = origin.route(inTurn(stale("must-revalidate"), hangUp));
    await proxy.get(path);
    assert.ok([502, 504].includes((await proxy.get(path)).status));
  });

  test("an origin that has stopped gives 502, or the stale body where allowed", async (t) => {
    const mortal = await startOrigin();
    const { path } = mortal.route(stale("stale-if-error=3600"));
    const survivor = await adapter.proxy(mortal.url).during(t);
    await survivor.get(path);
    mortal.server.close().closeAllConnections();
    assertServes(await survivor.get(path), page);
    assert.equal((await survivor.get("/never-seen")).status, 502);
  });
});
