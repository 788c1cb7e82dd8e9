// `hotpress/worker` in a user's own project, which has no binary.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { accepting } from "../support/client.js";
import { assertServes, KiB, prose, repository, write } from "../support/content.js";
import { mainTarball, ON_LOOPBACK, Terminal } from "../support/packages.js";
import { Server } from "../support/server.js";

const script = prose(8 * KiB);
const terminal = await new Terminal().install(mainTarball);
write(terminal.dir, { "site/index.html": "<h1>Home</h1>", "site/a.js": script });
await terminal.run("npx hotpress init site");

async function dev(t, main) {
  const job = terminal.start(`npx wrangler dev ${main} ${ON_LOOPBACK}`);
  t.after(() => job.stop());
  return Object.assign(new Server(), { url: await job.prints(/Ready on (\S+)\s/) });
}

async function assertCompressesOnce(site) {
  for (const outcome of [/fwd=uri-miss/, /hit/]) {
    const reply = await site.get("/a.js", accepting("br"));
    assertServes(reply, script);
    assert.equal(reply.coding, "br");
    assert.match(reply.headers["cache-status"], outcome);
  }
}

test("the Worker from init serves the site, and nothing beside it, under wrangler dev", async (t) => {
  const site = await dev(t, "");
  await assertCompressesOnce(site);
  assertServes(await site.get("/"), "<h1>Home</h1>");
  for (const own of ["/worker.js", "/wrangler.toml"]) assert.equal((await site.get(own)).status, 404);
});

test("it passes wrangler deploy --dry-run", async () => {
  assert.match(await terminal.run("npx wrangler deploy --dry-run --outdir bundle"), /env\.ASSETS/);
  const kinds = fs.readdirSync(`${terminal.dir}/bundle`).map((name) => path.extname(name));
  assert.deepEqual(kinds.filter((kind) => /js|wasm/.test(kind)).sort(), [".js", ".wasm"]);
});

test("a JavaScript Worker answers its own routes, and hotpress the rest, as the types' example shows", async (t) => {
  const types = fs.readFileSync(`${terminal.dir}/node_modules/hotpress/worker/index.d.ts`, "utf8");
  const [, example] = /```js\n(.*?)```/s.exec(types.replace(/^ \* ?/gm, ""));
  write(terminal.dir, { "own.js": example });
  const site = await dev(t, "own.js");
  assertServes(await site.get("/api/hello"), "hello");
  await assertCompressesOnce(site);
});

test("it can add a header to a copy of the response", async (t) => {
  write(terminal.dir, {
    "copying.js": `
      import hotpress from "hotpress/worker";

      export default {
        async fetch(request, env, context) {
          const response = await hotpress.fetch(request, env, context);
          const copy = new Response(response.body, response);
          copy.headers.set("x-own", "yes");
          return copy;
        },
      };`,
  });
  const site = await dev(t, "copying.js");
  await assertCompressesOnce(site);
  assert.equal((await site.get("/")).headers["x-own"], "yes");
});

test("a TypeScript Worker passes the compiler, against Cloudflare's own types", async () => {
  const compilerOptions = { strict: true, noEmit: true, allowJs: true, lib: ["es2024"], module: "preserve", types: [] };
  write(terminal.dir, {
    "tsconfig.json": JSON.stringify({ compilerOptions, files: ["own.ts", "worker-configuration.d.ts"] }),
    "own.ts": `
      import hotpress from "hotpress/worker";

      export const whole: ExportedHandler<Env> = hotpress;
      export default {
        async fetch(request, env, context) {
          // @ts-expect-error A URL is no request.
          await hotpress.fetch(request.url, env, context);
          return hotpress.fetch(request, env, context);
        },
      } satisfies ExportedHandler<Env>;`,
  });
  await terminal.run('npx wrangler types && "$1"', path.join(repository, "node_modules/.bin/tsc"));
});
