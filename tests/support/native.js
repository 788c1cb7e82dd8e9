// Runs the native binary.

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { Exchange } from "./client.js";
import { KiB, repository } from "./content.js";
import { Server } from "./server.js";
import { until } from "./waiting.js";

/** @typedef {import("./server.js").Settings} Settings */

export const binary = process.env.HOTPRESS_BIN ?? path.join(repository, "target/debug/hotpress");
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("HOTPRESS_")));

// Each running server holds one listener, so that none outlives a test file that crashes.
process.setMaxListeners(50);

export class NativeServer extends Server {
  binary = binary;
  admin = "";
  log = "";
  output = "";
  pid = 0;
  /** @type {Promise<number | string>} the exit code, or the fatal signal */
  exited = Promise.resolve(0);
  /** @type {import("node:child_process").ChildProcess | undefined} */
  #child;

  /**
   * @param {string[]} command
   * @param {Settings} [settings]
   * @param {Record<string, string>} [env]
   */
  constructor(command, settings = {}, env = {}) {
    super();
    this.args = [...command, ...flags({ listen: "127.0.0.1:0", admin: "127.0.0.1:0", ...settings })];
    this.env = { ...inherited, ...env };
  }

  async start() {
    const child = spawn(this.binary, this.args, { env: this.env, stdio: ["ignore", "pipe", "pipe"] });
    await once(child, "spawn");
    this.#child = child;
    this.pid = Number(child.pid);
    this.exited = once(child, "close").then(([code, signal]) => code ?? signal);
    child.stderr.setEncoding("utf8").on("data", (text) => (this.log += text));
    child.stdout.setEncoding("utf8").on("data", (text) => (this.output += text));
    const kill = () => child.kill("SIGKILL");
    process.once("exit", kill);
    child.once("exit", () => process.off("exit", kill));

    const announced = (/** @type {string} */ what) =>
      RegExp(`${what} on (https?://[\\d.]+:\\d+)\\D`).exec(this.log)?.[1];
    // The admin listener, if there is one, is announced before the other.
    await until(() => child.stderr.closed || announced("listening"));
    if (child.stderr.closed) throw new Error(`hotpress ${this.args.join(" ")} did not start:\n${this.log}`);
    this.url = String(announced("listening"));
    this.admin = announced("admin") ?? "";
  }

  /** Fails if anything that the tests did made the server panic. */
  async stop() {
    this.signal("SIGKILL");
    for (const stream of [this.#child?.stdout, this.#child?.stderr]) stream?.resume();
    await this.exited;
    if (this.log.includes("panicked")) throw new Error(`hotpress panicked:\n${this.log}`);
  }

  /** Stops reading the server's standard output and error, as a stuck log shipper would. */
  stallLogs() {
    for (const stream of [this.#child?.stdout, this.#child?.stderr]) stream?.pause();
  }

  /** @param {NodeJS.Signals} name */
  signal(name) {
    this.#child?.kill(name);
  }

  /**
   * The sum of a metric's samples that have all the given labels.
   * @param {string} name
   * @param {Record<string, string>} [labels]
   */
  async metric(name, labels = {}) {
    const exchange = new Exchange(this.admin, "/metrics");
    exchange.request.end();
    const samples = (await exchange.reply()).text.split("\n").filter((line) => line.split(/[{ ]/)[0] === name);
    if (samples.length === 0 && Object.keys(labels).length === 0) throw new Error(`there is no metric ${name}`);
    return samples
      .filter((line) => Object.entries(labels).every(([label, value]) => line.includes(`${label}="${value}"`)))
      .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }

  /** Bodies loaded, and compressions that a request waited for. */
  async work() {
    return {
      loads: await this.metric("hotpress_loads_total"),
      compressions: await this.metric("hotpress_compressions_total", { effort: "fast" }),
    };
  }

  /** The most memory that the process has held, in bytes. */
  peakMemory() {
    return Number(/VmHWM:\s*(\d+)/.exec(fs.readFileSync(`/proc/${this.pid}/status`, "utf8"))?.[1]) * KiB;
  }
}

export const native = {
  name: "native",
  serve: (/** @type {string} */ dir, /** @type {Settings} */ settings = {}) =>
    new NativeServer(["serve", dir], settings),
  proxy: (/** @type {string} */ url, /** @type {Settings} */ settings = {}) =>
    new NativeServer(["proxy", url], settings),
};

/**
 * Runs a command that is expected to end by itself.
 * @param {string[]} args
 * @param {Record<string, string>} [env]
 */
export function hotpress(args, env = {}) {
  const loopback = { ...inherited, HOTPRESS_LISTEN: "127.0.0.1:0", ...env };
  const result = spawnSync(binary, args, { env: loopback, encoding: "utf8", timeout: 20_000, killSignal: "SIGKILL" });
  if (result.error) throw result.error;
  return result;
}

/** @param {Settings} settings */
export function flags(settings) {
  return Object.entries(settings).flatMap(([name, values]) =>
    [values].flat().map((value) => (value === true ? `--${name}` : `--${name}=${value}`)),
  );
}
