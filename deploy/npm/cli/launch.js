// Finds the server's binary in the package for this platform, and runs it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { isatty } from "node:tty";

const require = createRequire(import.meta.url);
const versionIn = (/** @type {string} */ manifest) => String(require(manifest).version);
const version = versionIn("../package.json");

/** @param {string[]} args */
export async function launch(args) {
  const binary = findBinary();
  // From Node 22.15 on, the server takes the place of this process, and nothing needs passing on.
  process.execve?.(binary, [binary, ...args], process.env);

  /** @type {NodeJS.Signals[]} */
  const signals = ["SIGHUP", "SIGINT", "SIGTERM"];
  const pass = (/** @type {NodeJS.Signals} */ signal) => {
    // A terminal sends Ctrl-C to the server too, and a second signal would cut its responses off.
    if (signal !== "SIGINT" || !isatty(0)) server.kill(signal);
  };
  for (const signal of signals) process.on(signal, pass);
  const server = spawn(binary, args, { stdio: "inherit" });
  const [status, fatalSignal] = await once(server, "exit");
  for (const signal of signals) process.off(signal, pass);
  process.exitCode = status ?? 1;
  if (fatalSignal) process.kill(process.pid, fatalSignal);
}

function findBinary() {
  const platform = `${process.platform}-${process.arch}`;
  const name = `hotpress-${platform}`;
  const tarball = `${name}-${version}.tgz`;
  let manifest;
  try {
    manifest = require.resolve(`${name}/package.json`);
  } catch {
    throw new Error(
      `there is no server binary for ${platform} here. ${remedy(tarball)}\n` +
        "The Worker needs none; to set it up, run: npx --no-install hotpress init DIR",
    );
  }
  const found = versionIn(manifest);
  if (found !== version) throw new Error(`hotpress is ${version}, but ${name} is ${found}; install the file ${tarball}`);
  const binary = path.join(path.dirname(manifest), "hotpress");
  // A failing execve would abort Node, without a message.
  fs.accessSync(binary, fs.constants.X_OK);
  return binary;
}

/** @param {string} tarball */
function remedy(tarball) {
  if (process.platform === "linux") return `Install the file ${tarball}, which scripts/dist builds.`;
  if (process.platform === "win32") return "The server needs Unix, such as Linux under WSL.";
  return "In hotpress's source, build one with: cargo install --locked --path native-server";
}
