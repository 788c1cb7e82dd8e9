// What `hotpress init` writes, and what it refuses. No binary is installed.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { unstable_readConfig as readConfig } from "wrangler";
import { folder, repository, write } from "../support/content.js";
import { mainTarball, Terminal } from "../support/packages.js";

const installed = await new Terminal().install(mainTarball);
const init = (cwd, ...args) =>
  spawnSync(process.execPath, [`${installed.dir}/node_modules/.bin/hotpress`, "init", ...args], { cwd, encoding: "utf8" });
const configIn = (dir) => readConfig({ config: `${dir}/wrangler.toml` });
const listing = (dir) => fs.readdirSync(dir, { recursive: true }).sort();

test("it writes two files beside the site, with the settings that the Worker is tested under", () => {
  const dir = folder({ "dist/index.html": "" });
  const { status, stdout } = init(dir, `${dir}/dist/`);
  assert.equal(status, 0);
  assert.match(stdout, /npx wrangler dev.*\n.*npx wrangler deploy/);
  assert.deepEqual(listing(dir), ["dist", "dist/index.html", "worker.js", "wrangler.toml"]);
  const [written, tested] = [configIn(dir), configIn(repository)];
  assert.equal(written.compatibility_date, tested.compatibility_date);
  assert.deepEqual({ ...written.assets }, { ...tested.assets, directory: "dist" });
});

test("any name of a folder stays text", () => {
  const long = "a".repeat(62);
  for (const [project, name] of [['My "Site" 2.0!', "my-site-2-0"], ["сайт", "site"], [`${long} b`, long]]) {
    const site = `-it's "a"\\b\n[vars]\x7f é😀`;
    const dir = path.join(folder({ [`${project}/${site}/index.html`]: "" }), project);
    assert.equal(init(dir, "--", site).status, 0);
    const config = configIn(dir);
    assert.deepEqual([config.name, config.assets.directory], [name, site]);
  }
});

for (const taken of ["worker.js", "wrangler.toml", "wrangler.json", "wrangler.jsonc"]) {
  test(`beside ${taken} it writes nothing`, () => {
    const dir = folder({ "dist/index.html": "", [taken]: "mine" });
    const { status, stderr } = init(dir, "dist");
    assert.equal(status, 1);
    assert.ok(stderr.startsWith(`error: ${taken} exists already`), stderr);
    assert.deepEqual(listing(dir), ["dist", "dist/index.html", taken]);
    assert.equal(fs.readFileSync(path.join(dir, taken), "utf8"), "mine");
  });
}

for (const [mistake, args, wanted, message] of [
  ["no folder", [], 2, /takes one folder/],
  ["two folders", ["dist", "dist"], 2, /takes one folder/],
  ["a flag of the server", ["dist", "--spa"], 2, /no flag --spa.*\[vars\]/],
  ["a missing folder", ["absent"], 1, /no folder "absent"/],
  ["a file", ["dist/index.html"], 1, /is a file/],
  ["the current folder", ["."], 1, /would upload worker\.js/],
  ["a folder above", [".."], 1, /would upload worker\.js/],
  ["a link to the current folder", ["../link"], 1, /would upload worker\.js/],
]) {
  test(`given ${mistake}, it says so and writes nothing`, () => {
    // The project's name begins as a path to a parent does.
    const dir = write(path.join(folder(), "..project"), { "dist/index.html": "" });
    fs.symlinkSync(dir, `${dir}/../link`);
    const { status, stderr } = init(dir, ...args);
    assert.equal(status, wanted);
    assert.match(stderr, message);
    assert.deepEqual(listing(dir), ["dist", "dist/index.html"]);
  });
}

test("--help explains it", () => {
  assert.match(init(folder(), "--help").stdout, /Usage: hotpress init DIR/);
});
