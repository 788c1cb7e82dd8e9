// A folder with origins behind some of its paths.

import assert from "node:assert/strict";
import { test } from "node:test";
import { eachAdapter } from "../../support/adapters.js";
import { assertServes, folder } from "../../support/content.js";
import { answer, FRESH, startOrigin } from "../../support/origin.js";

const [api, admin] = [await startOrigin(), await startOrigin()];
const dir = folder({ "index.html": "shell", "api/file.txt": "hidden by the route", "apiary.txt": "bees" });

eachAdapter("routes", (adapter) => {
  const routes = [`/api/admin=${admin.url}`, `/api/=${api.url}`];
  const site = adapter.serve(dir, { spa: true, proxy: adapter.name === "worker" ? routes.join(";") : routes }).shared();

  test("the longest route gets the whole path, and the folder gets the rest", async () => {
    const items = api.route(answer(FRESH, "items"), "/api/items");
    admin.route(answer({}, "users"), "/api/admin/users");
    for (let time = 0; time < 2; time++) assertServes(await site.get("/api/items?page=2"), "items");
    assert.deepEqual(items.requests.map(({ url }) => url), ["/api/items?page=2"]);
    assertServes(await site.send("POST", "/api/admin/users", {}, "new"), "users");
    assertServes(await site.get("/apiary.txt"), "bees");
    assertServes(await site.get("/account"), "shell");
    assert.equal((await site.get("/api/file.txt")).status, 404);
  });

  test("no spelling of a path takes an origin outside its route", async (t) => {
    const seen = [];
    const note = ({ url }) => seen.push(url);
    api.server.on("request", note);
    t.after(() => api.server.off("request", note));
    const climbs = ["/api/../x", "/api/%2e%2e/x", "/api/..%2Fx", "/api/..%5cx", "/api/..;/x"];
    for (const target of [...climbs, "//api/x", "/api%2Fx", "/%61pi/x", "/api//admin/users", "/api/admin%2Fusers"]) {
      await site.get(target);
    }
    await site.get("/api/a%2Fb");
    assert.deepEqual(seen, ["/api/a%2Fb"]);
  });
});
