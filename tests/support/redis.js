// Runs a real redis-server on loopback, with nothing kept on disk.

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { folder } from "./content.js";
import { freePort } from "./ports.js";
import { until } from "./waiting.js";

export const PASSWORD = "correct-horse";

export class Redis {
  port = 0;
  /** @type {import("node:child_process").ChildProcess | undefined} */
  #child;

  /** @param {{ certFile: string, keyFile: string }} [tls] */
  constructor(tls) {
    this.tls = tls;
  }

  get url() {
    return `${this.tls ? "rediss" : "redis"}://:${PASSWORD}@127.0.0.1:${this.port}`;
  }

  /**
   * Runs until one test ends.
   * @param {import("node:test").TestContext} test
   */
  async during(test) {
    test.after(() => this.kill());
    await this.start();
    return this;
  }

  /** Starts empty, on the same port as before. */
  async start() {
    this.port ||= await freePort();
    const { tls, port } = this;
    const files = { "tls-cert-file": tls?.certFile, "tls-key-file": tls?.keyFile };
    const listen = tls ? { port: 0, "tls-port": port, "tls-auth-clients": "no", ...files } : { port };
    const options = { bind: "127.0.0.1", save: "", dir: folder(), requirepass: PASSWORD, ...listen };
    const args = Object.entries(options).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const child = spawn("redis-server", args, { stdio: ["ignore", "pipe", "inherit"] });
    await once(child, "spawn");
    this.#child = child;
    const kill = () => child.kill("SIGKILL");
    process.once("exit", kill);
    child.once("exit", () => process.off("exit", kill));

    let log = "";
    child.stdout.setEncoding("utf8").on("data", (text) => (log += text));
    await until(() => child.stdout.closed || log.includes("Ready to accept"));
    if (child.stdout.closed) throw new Error(`redis-server did not start:\n${log}`);
  }

  async kill() {
    if (this.#child?.kill("SIGKILL")) await once(this.#child, "exit");
  }

  /** Leaves its connections open and answers nothing. */
  freeze() {
    this.#child?.kill("SIGSTOP");
  }

  /**
   * Runs a command, and gives the lines of its reply.
   * @param {string[]} words
   */
  command(...words) {
    const env = { ...process.env, REDISCLI_AUTH: PASSWORD };
    const args = ["-h", "127.0.0.1", "-p", String(this.port), ...words];
    const result = spawnSync("redis-cli", args, { env, encoding: "utf8" });
    if (result.status !== 0) throw new Error(`redis-cli failed: ${result.error ?? result.stderr}`);
    return result.stdout.split("\n").filter(Boolean);
  }
}
