// Installs and builds the apps under .tools, where their releases are kept for later runs.

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { repository, write } from "../../tests/support/content.js";

/** @typedef {import("./frameworks.js").App} App */

/** What each release's pages say. */
export const BANNERS = { old: "Free delivery this week", new: "Free delivery until Friday" };

const env = { ...process.env, CI: "1", NEXT_TELEMETRY_DISABLED: "1", NUXT_TELEMETRY_DISABLED: "1" };
const digest = (/** @type {unknown} */ value) =>
  createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 8);

/**
 * The project's folder, with its packages in it.
 * @param {string} name
 * @param {App} app
 */
export function installed(name, { packages }) {
  const cwd = path.join(repository, ".tools/apps", `${name}-${digest(packages)}`);
  if (!fs.existsSync(`${cwd}/package-lock.json`)) {
    write(cwd, { "package.json": JSON.stringify({ private: true, type: "module", dependencies: packages }) });
    const quietly = ["--ignore-scripts", "--no-audit", "--no-fund", "--loglevel=error"];
    execFileSync("npm", ["install", ...quietly], { cwd, env, stdio: ["ignore", 2, 2] });
  }
  return fs.realpathSync(cwd);
}

/**
 * The folder of one release.
 * @param {string} name
 * @param {App} app
 * @param {keyof typeof BANNERS} age
 */
export function built(name, app, age) {
  const [cwd, sources] = [installed(name, app), app.sources(BANNERS[age])];
  const release = `${cwd}.releases/${age}-${digest(sources)}`;
  if (!fs.existsSync(release)) {
    const [command, ...args] = app.build;
    execFileSync(`${write(cwd, sources)}/node_modules/.bin/${command}`, args, { cwd, env, stdio: ["ignore", 2, 2] });
    fs.mkdirSync(path.dirname(release), { recursive: true });
    fs.renameSync(path.join(cwd, app.output), release);
  }
  return release;
}
