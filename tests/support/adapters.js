// Lets a test be written once and run against the native binary and the Worker.

import { describe } from "node:test";
import { native } from "./native.js";
import { Server } from "./server.js";
import { startWorker } from "./worker.js";

/** @typedef {import("./server.js").Settings} Settings */
/**
 * @typedef {object} Adapter
 * @property {string} name
 * @property {(dir: string, settings?: Settings) => Server} serve
 * @property {(url: string, settings?: Settings) => Server} proxy
 */

export class WorkerServer extends Server {
  /** @type {Awaited<ReturnType<typeof startWorker>> | undefined} */
  #running;

  /**
   * @param {{ dir?: string, assetsUrl?: string, crate?: string, platform?: object, prelude?: string }} assets
   * @param {Settings} [settings]
   */
  constructor(assets, settings = {}) {
    super();
    const variable = (/** @type {string} */ name) => `HOTPRESS_${name.toUpperCase().replaceAll("-", "_")}`;
    const vars = Object.fromEntries(Object.entries(settings).map(([name, value]) => [variable(name), String(value)]));
    this.options = { ...assets, vars };
  }

  async start() {
    this.#running = await startWorker(this.options);
    this.url = this.#running.url;
  }

  logs() {
    return this.#running?.logs() ?? "";
  }

  /** Fails if anything that the tests did made the Worker panic. */
  async stop() {
    await this.#running?.stop();
    const log = this.logs();
    if (log.includes("panicked")) throw new Error(`the Worker panicked:\n${log}`);
  }
}

/** @type {Adapter} */
export const worker = {
  name: "worker",
  serve: (dir, settings) => new WorkerServer({ dir }, settings),
  proxy: (url, settings) => new WorkerServer({}, { origin: url, ...settings }),
};

/**
 * Defines the suite once for each adapter.
 * @param {string} topic
 * @param {(adapter: Adapter) => void} define
 */
export function eachAdapter(topic, define) {
  for (const adapter of [native, worker]) describe(`${topic} (${adapter.name})`, () => define(adapter));
}
