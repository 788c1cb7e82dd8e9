// Starts the built Worker in workerd, on a socket that rewrites nothing.

import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";

const root = path.resolve(import.meta.dirname, "../..");
// Where front.js looks for the Worker.
const built = path.join(root, "edge-worker/build");
const [, compatibilityDate] = /^compatibility_date = "(.*)"/m.exec(readFileSync(`${root}/wrangler.toml`, "utf8")) ?? [];

/**
 * @param {object} options
 * @param {string} [options.dir] a folder for Cloudflare's asset worker to serve as ASSETS; it is listed once, at start
 * @param {string} [options.assetsUrl] a loopback HTTP server to bind as ASSETS instead
 * @param {Record<string, import("miniflare").Json>} [options.vars] the Worker's [vars]
 * @param {string} [options.crate] the folder of the built Worker's crate
 * @param {object} [options.platform] further options for Miniflare, such as bindings
 * @param {string} [options.prelude] JavaScript to run in the isolate before the Worker's own
 * @returns {Promise<{ url: string, stop(): Promise<void>, logs(): string }>} `url` has no trailing slash
 */
export async function startWorker({ dir, vars = {}, assetsUrl, crate = "edge-worker", platform, prelude = "" } = {}) {
  const output = path.join(root, crate, "build");
  if (!existsSync(`${output}/index.js`)) throw new Error(`${crate} is not built: run tests/run build`);

  const script = prelude + readFileSync(`${output}/index.js`, "utf8");
  /** @type {string[]} */
  const lines = [];
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      name: "hotpress",
      host: "127.0.0.1",
      port: 0,
      cf: false,
      handleStructuredLogs: ({ message }) => lines.push(message),
      compatibilityDate,
      modulesRoot: root,
      modules: [
        { type: "ESModule", path: path.join(import.meta.dirname, "front.js") },
        { type: "ESModule", path: `${built}/index.js`, contents: script },
        { type: "CompiledWasm", path: `${built}/index_bg.wasm`, contents: readFileSync(`${output}/index_bg.wasm`) },
      ],
      bindings: vars,
      // Miniflare's own socket re-encodes responses, and its default entry point routes through other Workers.
      unsafeDirectSockets: [{ host: "127.0.0.1", port: 0, entrypoint: "Front" }],
      stripCfConnectingIp: false,
      ...platform,
      ...(dir && { assets: assetWorker(dir) }),
      ...(assetsUrl && { serviceBindings: { ASSETS: { external: { address: new URL(assetsUrl).host, http: {} } } } }),
    }),
  );

  try {
    const { origin } = await miniflare.unsafeGetDirectURL("hotpress", "Front");
    return { url: origin, stop: () => miniflare.dispose(), logs: () => lines.join("\n") };
  } catch (error) {
    await miniflare.dispose().catch(() => {});
    throw new Error(`workerd did not start\n${lines.join("\n")}`, { cause: error });
  }
}

/**
 * The [assets] of wrangler.toml, over another folder.
 * @param {string} dir
 */
function assetWorker(dir) {
  return {
    directory: path.resolve(dir),
    binding: "ASSETS",
    run_worker_first: true,
    routerConfig: { has_user_worker: true },
    assetConfig: /** @type {const} */ ({ html_handling: "none", not_found_handling: "none" }),
  };
}
