// `npx hotpress`, from the npm tarballs.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { describe, test } from "node:test";
import { accepting } from "../support/client.js";
import { assertServes, KiB, prose, write } from "../support/content.js";
import { answer, behind, startOrigin } from "../support/origin.js";
import { binaryTarball, mainTarball, Terminal } from "../support/packages.js";
import { Server } from "../support/server.js";
import { gate, until } from "../support/waiting.js";

const script = prose(8 * KiB);
const origin = await startOrigin();
const terminal = await new Terminal().install(mainTarball, binaryTarball);
write(terminal.dir, { "site/a.js": script });

async function serving(t, terminal, line, ...args) {
  const job = terminal.start(line, ...args);
  t.after(() => job.stop());
  return { job, site: Object.assign(new Server(), { url: await job.prints(/listening on (\S+)\s/) }) };
}

test("with no Rust on PATH, npx hotpress serve sends brotli", async (t) => {
  await terminal.run("! command -v cargo rustc");
  const { site } = await serving(t, terminal, "npx hotpress serve site");
  const reply = await site.get("/a.js", accepting("br"));
  assert.equal(reply.coding, "br");
  assertServes(reply, script);
});

test("the packages have no install script, ask the registry for nothing, and carry their licences", () => {
  for (const [name, crate] of [["hotpress", "wasm-bindgen"], [`hotpress-linux-${process.arch}`, "rustls"]]) {
    const read = (file) => fs.readFileSync(path.join(terminal.dir, "node_modules", name, file), "utf8");
    const manifest = JSON.parse(read("package.json"));
    const { scripts, dependencies, optionalDependencies, peerDependencies = {}, peerDependenciesMeta } = manifest;
    assert.deepEqual({ ...scripts, ...dependencies, ...optionalDependencies }, {});
    for (const peer of Object.keys(peerDependencies)) assert.equal(peerDependenciesMeta[peer].optional, true);
    assert.match(read("LICENSE"), /MIT License/);
    assert.match(read("NOTICES"), RegExp(`= ${crate} \\d.*\\n\\n-+ ${crate}/LICENSE`));
  }
});

test("a global installation finds its binary, and its init says that the project needs the package too", async () => {
  const global = new Terminal();
  write(global.dir, { "site/a.js": script });
  await global.run('npm install --global --prefix ~/npm "$@"', mainTarball, binaryTarball);
  assert.match(await global.run("~/npm/bin/hotpress --version"), /^hotpress \d/);
  assert.match(await global.run("~/npm/bin/hotpress init site"), /npm install FILE\.tgz/);
});

for (const [node, prelude] of [["with execve", ""], ["before Node had execve", "delete process.execve"]]) {
  describe(`the launcher, ${node}`, () => {
    const hotpress = `exec node --import 'data:text/javascript,${prelude}' node_modules/.bin/hotpress "$@"`;

    test("passes arguments as they are, and the exit code back", async () => {
      const job = terminal.start(hotpress, "serve", "site", "--cache-size", `it's "$lots"`);
      assert.equal(await job.exited, 2);
      assert.match(job.output, /^error: --cache-size.*it's \\"\$lots\\"/);
      assert.equal(await terminal.start(hotpress, "serve", "absent").exited, 1);
    });

    test("passes SIGHUP on", async (t) => {
      write(terminal.dir, { "site/release.txt": "old" });
      const { job, site } = await serving(t, terminal, hotpress, "serve", "site", "--recheck=1h");
      assertServes(await site.get("/release.txt"), "old");
      write(terminal.dir, { "site/release.txt": "new" });
      process.kill(job.pid, "SIGHUP");
      await until(async () => (await site.get("/release.txt")).text === "new");
    });

    for (const signal of ["SIGINT", "SIGTERM"]) {
      test(`passes ${signal} on, and waits for the response under way`, async (t) => {
        const held = gate();
        const slow = origin.route(behind(held, answer({}, "finished")));
        const { job, site } = await serving(t, terminal, hotpress, "proxy", origin.url);
        const pending = site.get(slow.path);
        await until(() => slow.requests.length === 1);
        process.kill(job.pid, signal);
        await job.prints(/stopping/);
        held.open();
        assertServes(await pending, "finished");
        assert.equal(await job.exited, 0);
      });
    }

    test("ends by the signal that killed the server", async (t) => {
      const { job } = await serving(t, terminal, hotpress, "serve", "site");
      const child = Number(fs.readFileSync(`/proc/${job.pid}/task/${job.pid}/children`, "utf8"));
      assert.equal(child > 0, prelude !== "");
      process.kill(child || job.pid, "SIGKILL");
      assert.equal(await job.exited, "SIGKILL");
    });
  });
}

test("where there is no binary, the error names the platform and what to do", async () => {
  const alone = await new Terminal().install(mainTarball);
  for (const [platform, remedy] of [["linux", path.basename(binaryTarball)], ["darwin", "cargo install"], ["win32", "WSL"]]) {
    const pretend = `data:text/javascript,Object.defineProperty(process, "platform", { value: "${platform}" })`;
    const job = alone.start('node --import "$1" node_modules/.bin/hotpress serve', pretend);
    assert.equal(await job.exited, 1);
    assert.ok(job.output.startsWith(`error: there is no server binary for ${platform}-${process.arch}`), job.output);
    assert.ok(job.output.includes(remedy), job.output);
  }
});

test("a binary of another version is refused", async () => {
  const mixed = await new Terminal().install(mainTarball, binaryTarball);
  await mixed.run(`cd node_modules/hotpress-linux-${process.arch} && npm pkg set version=0.0.1`);
  const job = mixed.start("node_modules/.bin/hotpress --version");
  assert.equal(await job.exited, 1);
  assert.match(job.output, /is 0\.0\.1; install the file hotpress-linux-.*\.tgz/);
});
