// `hotpress init DIR`: writes the two files of a Worker that serves DIR.

import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { parseArgs } from "node:util";

const HELP = `Write worker.js and wrangler.toml into the current folder, for a Cloudflare Worker that serves DIR

Usage: hotpress init DIR

Example:
  hotpress init dist`;

const SCRIPT = 'export { default } from "hotpress/worker";\n';

/** Wrangler would read one of these instead of wrangler.toml. */
const OTHER_CONFIGURATIONS = ["wrangler.json", "wrangler.jsonc"];

export class UsageError extends Error {}

/** @param {string[]} args */
export function init(args) {
  const dir = readArguments(args);
  if (dir === undefined) return console.log(HELP);
  const name = workerName();
  writeAllOrNone({ "worker.js": SCRIPT, "wrangler.toml": configuration(name, assetsPath(dir)) });
  console.log(`Wrote worker.js and wrangler.toml, for a Worker named ${name} that serves ${JSON.stringify(dir)}. Next:\n`);
  if (!isInstalledHere()) console.log("  npm install FILE.tgz    # hotpress's tarball, which worker.js imports");
  console.log("  npx wrangler dev        # try it on this machine");
  console.log("  npx wrangler deploy     # put it on your Cloudflare account");
}

/**
 * The folder, or nothing if help is wanted.
 * @param {string[]} args
 */
function readArguments(args) {
  const { tokens, positionals } = parseArgs({ args, strict: false, tokens: true });
  const flags = tokens.flatMap((token) => (token.kind === "option" ? [token.rawName] : []));
  if (flags.includes("--help") || flags.includes("-h")) return;
  if (flags.length > 0) throw new UsageError(`init has no flag ${flags[0]}; settings go under [vars] in wrangler.toml`);
  if (positionals.length !== 1 || !positionals[0]) {
    throw new UsageError("init takes one folder, which holds the site's files. For example: hotpress init dist");
  }
  return positionals[0];
}

/**
 * `dir` as wrangler.toml names it.
 * @param {string} dir
 */
function assetsPath(dir) {
  const shown = JSON.stringify(dir);
  if (!fs.existsSync(dir)) throw new Error(`there is no folder ${shown}; build your site, then name the folder of its files`);
  if (!fs.statSync(dir).isDirectory()) throw new Error(`${shown} is a file; name the folder that holds the site`);
  const fromSite = path.relative(fs.realpathSync.native(dir), fs.realpathSync.native("."));
  if (fromSite.split(path.sep)[0] !== ".." && !path.isAbsolute(fromSite)) {
    throw new Error(
      `the current folder is part of the site ${shown}, so wrangler would upload worker.js, wrangler.toml and ` +
        "node_modules with it. Keep the site in a folder of its own, such as public, and run: hotpress init public",
    );
  }
  return path.relative(".", dir).replaceAll(path.sep, "/");
}

/** The current folder's name, made fit to be part of a host name. */
function workerName() {
  const words = path.basename(process.cwd()).toLowerCase().replace(/[^a-z0-9]+/g, "-");
  return words.slice(0, 63).replace(/^-|-$/g, "") || "site";
}

/**
 * @param {string} name
 * @param {string} directory
 */
function configuration(name, directory) {
  // A JSON string is a TOML string, but for this one character.
  const quoted = JSON.stringify(directory).replaceAll("\x7f", "\\u007f");
  return `name = "${name}"
main = "worker.js"
compatibility_date = "2026-12-01"

[assets]
directory = ${quoted}
binding = "ASSETS"
# hotpress answers every request, and maps URLs to files itself.
run_worker_first = true
html_handling = "none"
not_found_handling = "none"

# A flag of the server, such as --spa, is a variable here.
[vars]
# HOTPRESS_SPA = true
`;
}

/** @param {Record<string, string>} files contents by name */
function writeAllOrNone(files) {
  const exists = (/** @type {string} */ name) => fs.lstatSync(name, { throwIfNoEntry: false });
  const taken = [...Object.keys(files), ...OTHER_CONFIGURATIONS].find(exists);
  if (taken) throw new Error(`${taken} exists already, so nothing was written; move it away and run init again`);
  const created = [];
  try {
    for (const [name, content] of Object.entries(files)) {
      const file = fs.openSync(name, "wx");
      created.push(name);
      fs.writeFileSync(file, content);
      fs.closeSync(file);
    }
  } catch (cause) {
    for (const name of created) fs.rmSync(name);
    throw new Error(`nothing was written: ${/** @type {Error} */ (cause).message}`, { cause });
  }
}

/** It is not if this command comes from a global installation. */
function isInstalledHere() {
  try {
    return Boolean(createRequire(path.resolve("worker.js")).resolve("hotpress/worker"));
  } catch {
    return false;
  }
}
