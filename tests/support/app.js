// Runs a real app, as `tests/run apps` has installed it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import path from "node:path";
import { repository } from "./content.js";
import { native } from "./native.js";
import { Server } from "./server.js";
import { until } from "./waiting.js";

export const sources = path.join(repository, "tests/apps");

/** @param {string} name */
export const pythonProgram = (name) => path.join(repository, ".tools/python/bin", name);

export class App extends Server {
  port = 0;
  /** @type {(signal: NodeJS.Signals) => Promise<unknown>} */
  #end = async () => {};

  /**
   * @param {(port: number) => string[]} command must print its URL. Port 0 is any, and a restart keeps the port
   * @param {string} [cwd]
   */
  constructor(command, cwd = sources) {
    super();
    this.command = command;
    this.cwd = cwd;
  }

  async start() {
    const [program, ...args] = this.command(this.port);
    const env = { ...process.env, PYTHONDONTWRITEBYTECODE: "1" };
    // In a process group of its own, so that its workers can be killed with it.
    const child = spawn(program, args, { cwd: this.cwd, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
    await once(child, "spawn");
    const exited = once(child, "exit");
    const kill = () => process.kill(-Number(child.pid), "SIGKILL");
    process.once("exit", kill);
    child.once("exit", () => process.off("exit", kill));
    const hasEnded = () => (child.exitCode ?? child.signalCode) !== null;
    this.#end = (signal) => {
      if (signal !== "SIGKILL") child.kill(signal);
      else if (!hasEnded()) kill();
      return exited;
    };

    let log = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (log += text));
    const announced = () => /http:\/\/127\.0\.0\.1:(\d+)\D/.exec(log)?.[1];
    await until(() => hasEnded() || announced());
    if (hasEnded()) throw new Error(`${program} did not start:\n${log}`);
    this.port = Number(announced());
    this.url = `http://127.0.0.1:${this.port}`;
  }

  async stop() {
    await this.#end("SIGKILL");
  }

  /** As a service manager does it. */
  async restart() {
    await this.#end("SIGTERM");
    await this.start();
  }

  /**
   * Runs `hotpress proxy PORT` in front of the app, until the test ends.
   * @param {import("node:test").TestContext} test
   * @param {import("./server.js").Settings} [settings]
   */
  behindHotpress(test, settings) {
    return native.proxy(String(this.port), settings).during(test);
  }
}
