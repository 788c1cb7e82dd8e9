// FastAPI under uvicorn.

import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { App, pythonProgram } from "../support/app.js";
import { accepting, readUntil } from "../support/client.js";
import { assertServes } from "../support/content.js";
import { native } from "../support/native.js";
import { certificate } from "../support/tls.js";

const [ONE, TWO] = ["https://one.example", "https://two.example"];

describe("FastAPI", () => {
  const app = new App((port) => [pythonProgram("uvicorn"), "fastapi_app:app", "--host=127.0.0.1", `--port=${port}`]).shared();

  test("its slash redirect stays on the public URL over TLS, whichever Host it is sent", async (t) => {
    const { settings, ca } = certificate();
    for (const proxy of [await app.behindHotpress(t, settings), await native.proxy(app.url, settings).during(t)]) {
      const { status, location } = await Object.assign(proxy, { ca }).get("/items?page=2");
      assert.deepEqual([status, location], [307, "/items/?page=2"]);
    }
  });

  test("each Origin gets the CORS headers that the app would give it, in any order", async (t) => {
    for (const origins of [[ONE, undefined, ONE, TWO], [undefined, ONE, "https://other.example", TWO, ONE]]) {
      const proxy = await app.behindHotpress(t);
      for (const origin of origins) {
        const [direct, proxied] = await Promise.all([app, proxy].map((server) => server.get("/items/", { origin })));
        assert.equal(proxied.headers["access-control-allow-origin"], direct.headers["access-control-allow-origin"], `${origin} in ${origins}`);
      }
      const again = await proxy.get("/items/", { origin: TWO });
      assert.deepEqual([again.cacheStatus.hit, again.headers["access-control-allow-origin"]], [true, TWO]);
    }
  });

  test("a preflight reaches the app", async (t) => {
    const proxy = await app.behindHotpress(t);
    const { status, headers } = await proxy.send("OPTIONS", "/items/", { origin: ONE, "access-control-request-method": "POST" });
    assert.deepEqual([status, headers["access-control-allow-origin"]], [200, ONE]);
  });

  test("a list is fetched and compressed once, until a POST changes it", async (t) => {
    const proxy = await app.behindHotpress(t);
    const { body } = await app.get("/items/");
    for (let round = 0; round < 3; round++) assertServes(await proxy.get("/items/", accepting("br")), body);
    assert.deepEqual(await proxy.work(), { loads: 1, compressions: 1 });
    assert.equal((await proxy.send("POST", "/items/", { "content-type": "application/json" }, '{"name":"new"}')).status, 201);
    assert.equal(JSON.parse((await proxy.get("/items/", accepting("br"))).text).at(-1).name, "new");
  });

  test("HEAD, which the app refuses, does not spoil GET", async (t) => {
    const proxy = await app.behindHotpress(t);
    await proxy.send("HEAD", "/items/");
    assertServes(await proxy.get("/items/"), (await app.get("/items/")).body);
  });

  test("an answer to a bearer token is not shared, though it has a lifetime", async (t) => {
    const proxy = await app.behindHotpress(t);
    for (const user of ["ann", "bob"]) {
      const { text, cacheStatus } = await proxy.get("/me", { authorization: `Bearer ${user}` });
      assert.deepEqual([text, cacheStatus.detail], [`"${user}"`, "credentials"]);
    }
    assert.equal((await proxy.get("/me")).status, 401);
  });

  test("an event arrives while its stream is open", async (t) => {
    const exchange = (await app.behindHotpress(t)).begin("/events");
    assert.equal(await readUntil(await exchange.response, "\n\n"), "data: first\n\n");
    exchange.disconnect();
  });
});
