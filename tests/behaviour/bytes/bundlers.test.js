// Chromium picks the dictionary that gains most, with the file names that bundlers really emit.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { worker } from "../../support/adapters.js";
import { openBrowser } from "../../support/browser.js";
import { folder, KiB, noise } from "../../support/content.js";
import { native } from "../../support/native.js";
import { answer, startOrigin } from "../../support/origin.js";
import { holding } from "../../support/store.js";
import { times, until } from "../../support/waiting.js";

const script = (length, seed, release) => `/* ${noise(length / 2, seed).toString("hex")} ${release} */`;
const dozen = (name) => times(12, (index) => name(String(index).padStart(2, "0")));

// For each bundler: its large file as two releases spell it in a URL, and the small files beside it.
const BUNDLERS = {
  Vite: ["/assets/index-BxK_9aZ1.js", "/assets/index-Cd2eF3gH.js", dozen((n) => `/assets/index-Small_${n}.js`)],
  Nuxt: ["/_nuxt/DlAUqKzU.js", "/_nuxt/C-9xYz_1.js", dozen((n) => `/_nuxt/Small_${n}.js`)],
  Turbopack: ["/chunks/3xqkqqn90049a.js", "/chunks/1hyb9-1eflacf.js", dozen((n) => `/chunks/0zzsmallzzz${n}.js`)],
  esbuild: ["/chunk-5QWERT2A.js", "/chunk-7ZXCVB3M.js", dozen((n) => `/chunk-SMALLZ${n}.js`)],
  "Next.js pages": ["/pages/%5Bid%5D-3f2a9c1d3f2a9c1d.js", "/pages/%5Bid%5D-0123456789abcdef.js", []],
  "another spelling": ["/app/%40modal/[...a]-3f2a9c1d.js", "/app/%40modal/%5B...a%5D-01234567.js", []],
  Trunk: ["/app-3f2a9c1d3f2a9c1d_bg.wasm", "/app-0123456789abcdef_bg.wasm", []],
  "a name beside Nuxt's": ["/_nuxt/a.BxK_9aZ1.js", "/_nuxt/a.Cd2eF3gH.js", []],
};
const large = (name, release) => script(70 * KiB, name, release);
const contents = Object.entries(BUNDLERS).flatMap(([name, [old, next, small]]) => [
  [old, large(name, 1)],
  [next, large(name, 2)],
  ...small.map((path) => [path, script(KiB, path, 1)]),
]);
const files = Object.fromEntries(contents.map(([path, content]) => [decodeURIComponent(path), content]));
const PAGE = "<!doctype html><title>app</title>";

const browser = await openBrowser();
after(() => browser.close());
const origin = await startOrigin();
origin.route(answer({ "content-type": "text/html" }, PAGE), "/");
for (const [path, content] of contents) {
  origin.route(answer({ "content-type": "text/javascript", "cache-control": "max-age=600, immutable" }, content), path);
}

const site = () => [folder({ ...files, "index.html": PAGE }), { immutable: ["*.js", "*.wasm"] }];
const servers = {
  "a folder": () => native.serve(...site()),
  "an origin": () => native.proxy(origin.url, { deltas: "*" }),
  "the Worker": () => worker.serve(site()[0], { immutable: "*.js;*.wasm" }),
};

for (const [source, make] of Object.entries(servers)) {
  test(`each bundler's large file comes as a delta from ${source}`, async (t) => {
    const [server, page] = [await make().during(t), await browser.newPage()];
    await page.goto(server.url.replace("127.0.0.1", "localhost"));
    const load = (path) =>
      page.evaluate(async (path) => {
        const response = await fetch(path);
        return { text: await response.text(), size: Number(response.headers.get("content-length")) };
      }, path);
    const held = async (path) => {
      const [request] = await Promise.all([page.waitForRequest(/probe/), load(`${path}?probe=${Math.random()}`)]);
      return (await request.allHeaders())["available-dictionary"];
    };
    for (const [name, [old, , small]] of Object.entries(BUNDLERS)) {
      await load(old);
      // The browser files a dictionary away in its own time. A missing file shows when it has.
      const missing = old.replace(/.(?=(_bg)?\.\w+$)/, "0");
      await until(async () => (await held(missing)) === holding(large(name, 1))["available-dictionary"]);
      for (const path of small) await load(path);
    }
    for (const [name, [, next]] of Object.entries(BUNDLERS)) {
      const { text, size } = await load(next);
      assert.ok(text === large(name, 2) && size < KiB, `${name}: ${size} bytes`);
    }
  });
}
