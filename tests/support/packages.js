// What `scripts/dist` wrote, and the machine of someone who has npm and no Rust.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { folder, repository } from "./content.js";
import { until } from "./waiting.js";

export const dist = path.resolve(repository, process.env.HOTPRESS_DIST ?? "target/dist-quick");

/** @param {RegExp} pattern */
function packaged(pattern) {
  const name = fs.readdirSync(dist).find((name) => pattern.test(name));
  assert.ok(name, `${dist} has nothing like ${pattern}`);
  return path.join(dist, name);
}

export const mainTarball = packaged(/^hotpress-\d.*\.tgz$/);
export const binaryTarball = packaged(/^hotpress-linux-.*\.tgz$/);
export const archive = packaged(/\.tar\.gz$/);

const hasRust = (/** @type {string} */ dir) => ["cargo", "rustc", "rustup"].some((name) => fs.existsSync(`${dir}/${name}`));

/** The programs on PATH but for Rust's, which may share a folder with those that are needed. */
function pathWithoutRust() {
  return String(process.env.PATH).split(":").map((dir) => {
    if (!hasRust(dir)) return dir;
    const links = folder();
    const others = fs.readdirSync(dir).filter((name) => !/^(cargo|rust)/.test(name));
    for (const name of others) fs.symlinkSync(path.join(dir, name), path.join(links, name));
    return links;
  });
}

/** A shell in an empty folder. npm is offline there, and `npx wrangler` finds this project's. */
export class Terminal {
  /** @param {string} [name] of the folder */
  constructor(name = "my-site") {
    const home = folder();
    this.dir = path.join(home, "projects", name);
    fs.mkdirSync(this.dir, { recursive: true });
    fs.mkdirSync(`${home}/node_modules/.bin`, { recursive: true });
    fs.symlinkSync(path.join(repository, "node_modules/.bin/wrangler"), `${home}/node_modules/.bin/wrangler`);
    /** @type {Record<string, string>} */
    this.env = {
      PATH: [path.dirname(process.execPath), ...pathWithoutRust()].join(":"),
      HOME: home,
      LANG: "C.UTF-8",
      NO_COLOR: "1",
      HOTPRESS_LISTEN: "127.0.0.1:0",
      npm_config_offline: "true",
      npm_config_audit: "false",
      npm_config_update_notifier: "false",
      CLOUDFLARE_CF_FETCH_ENABLED: "false",
      WRANGLER_HIDE_BANNER: "true",
      WRANGLER_SEND_METRICS: "false",
    };
  }

  /**
   * Starts a line of bash, whose `$1` and so on are `args`. Its output and errors are gathered as one text.
   * @param {string} line
   * @param {string[]} args
   */
  start(line, ...args) {
    const child = spawn("bash", ["-o", "pipefail", "-c", `exec 2>&1\n${line}`, "bash", ...args], {
      cwd: this.dir,
      env: this.env,
      stdio: ["ignore", "pipe", "inherit"],
      detached: true,
    });
    return new Job(child);
  }

  /**
   * Runs a line that must succeed, and gives its output.
   * @param {string} line
   * @param {string[]} args
   */
  async run(line, ...args) {
    const job = this.start(line, ...args);
    assert.equal(await job.exited, 0, `${line}\n${job.output}`);
    return job.output;
  }

  /** @param {string[]} tarballs */
  async install(...tarballs) {
    await this.run('npm init --yes && npm install "$@"', ...tarballs);
    return this;
  }

  /** Unpacks the archive as the docs say, puts its program on PATH, and gives the folder that stands for /usr/local. */
  async unpackArchive() {
    const prefix = folder();
    await this.run('tar -xzf "$1" -C "$2" --strip-components 1', archive, prefix);
    this.env.PATH = `${prefix}/bin:${this.env.PATH}`;
    return prefix;
  }
}

/** A command and all that it starts, as one group of processes. */
export class Job {
  output = "";
  hasEnded = false;

  /** @param {import("node:child_process").ChildProcess} child */
  constructor(child) {
    this.pid = Number(child.pid);
    child.stdout?.setEncoding("utf8").on("data", (text) => (this.output += text));
    const kill = () => this.#signalAll("SIGKILL");
    process.once("exit", kill);
    /** @type {Promise<number | string>} the exit code, or the fatal signal */
    this.exited = once(child, "close").then(([code, signal]) => {
      this.hasEnded = true;
      process.off("exit", kill);
      return code ?? signal;
    });
  }

  /**
   * Waits for output that matches, and gives the pattern's first group.
   * @param {RegExp} pattern
   */
  async prints(pattern) {
    await until(() => this.hasEnded || pattern.test(this.output)).catch(() => {});
    assert.match(this.output, pattern);
    return String(pattern.exec(this.output)?.[1]);
  }

  stop() {
    if (!this.hasEnded) this.#signalAll("SIGTERM");
    return this.exited;
  }

  /** @param {NodeJS.Signals} signal */
  #signalAll(signal) {
    try {
      process.kill(-this.pid, signal);
    } catch {
      // They have all ended.
    }
  }
}

/** Keeps `wrangler dev` to free ports on loopback. */
export const ON_LOOPBACK = "--ip 127.0.0.1 --port 0 --inspector-ip 127.0.0.1 --inspector-port 0";
