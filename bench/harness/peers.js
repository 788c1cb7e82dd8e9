// The servers that are compared. Each has one core and one worker, and keeps no access log.

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { folder, repository } from "../../tests/support/content.js";
import { NativeServer } from "../../tests/support/native.js";
import { freePort, isListening } from "../../tests/support/ports.js";
import { Server } from "../../tests/support/server.js";
import { until } from "../../tests/support/waiting.js";
import { family, LOAD_CORE, pin, SERVER_CORE } from "./processes.js";

/** @typedef {{ certFile: string, keyFile: string, ca: Buffer }} Tls */
/** @typedef {Server & { pid: number }} Running */
/**
 * @typedef {object} Peer
 * @property {string} name
 * @property {"hotpress" | "precompressed" | "other"} kind
 * @property {() => Promise<Running>} start
 */

export const rustProgram = (/** @type {string} */ name) => path.join(repository, "target/release", name);

// As root, nginx and h2o would become a user who cannot read the temporary folders.
const asRoot = os.userInfo().uid === 0;

/**
 * @param {"serve" | "proxy" | "run"} mode
 * @param {string} source
 * @param {import("../../tests/support/server.js").Settings} [settings]
 */
export async function startPinned(mode, source, settings = {}) {
  const server = new NativeServer([mode, source], { threads: 1, ...settings });
  await server.start();
  pin(server.pid);
  return server;
}

/**
 * With no admin listener unless `settings` has one, as no other server is asked to time its requests.
 * @type {(...args: Parameters<typeof startPinned>) => Peer}
 */
export function hotpress(mode, source, settings) {
  return { name: "hotpress", kind: "hotpress", start: () => startPinned(mode, source, { admin: [], ...settings }) };
}

/**
 * @param {string} dir
 * @param {{ precompressed?: boolean, sendfile?: boolean, level?: number, tls?: Tls }} options `level` is for brotli
 *   on the fly
 */
export function nginx(dir, { precompressed = false, sendfile = false, level, tls }) {
  const name = precompressed ? `nginx, .br files${sendfile ? ", sendfile" : ""}` : onTheFly(level);
  const directives = `
    root ${dir};
    ${sendfile ? "sendfile on; tcp_nopush on;" : "output_buffers 1 64k;"}
    ${precompressed ? "brotli_static on;" : brotliFilter(level)}`;
  const module = precompressed ? "static" : "filter";
  return program(name, precompressed, tls, nginxCommand({ module, directives, tls }));
}

/**
 * nginx as a proxy that keeps its connections to `origin`, and stores nothing.
 * @param {string} origin
 * @param {number} [level] of brotli; without one, bodies pass as they are
 */
export function nginxProxy(origin, level) {
  const directives = `
    upstream origin { server ${new URL(origin).host}; keepalive 128; keepalive_requests 100000000; }
    proxy_http_version 1.1; proxy_set_header Connection ""; proxy_buffer_size 32k; proxy_buffers 8 32k;
    ${level ? brotliFilter(level) : ""}`;
  const location = "proxy_pass http://origin;";
  const command = nginxCommand({ module: level ? "filter" : undefined, directives, location });
  return program(level ? onTheFly(level) : "nginx", false, undefined, command);
}

/**
 * Starts a fast origin on the load's core. It forbids storing, and gives each response its own `X-Serial`.
 * @param {string} dir
 */
export function startUnstorableOrigin(dir) {
  const directives = `
    root ${dir}; sendfile on; tcp_nopush on; etag off; max_ranges 0;
    add_header Cache-Control no-store; add_header X-Serial $connection-$connection_requests;`;
  return program("the origin", false, undefined, nginxCommand({ directives }), LOAD_CORE).start();
}

const onTheFly = (/** @type {number | undefined} */ level) => `nginx, brotli ${level ? `${level} ` : ""}on the fly`;

const brotliFilter = (/** @type {number | undefined} */ level) =>
  `brotli on; brotli_types *; ${level ? `brotli_comp_level ${level};` : ""}`;

/**
 * @param {{ module?: "static" | "filter", directives: string, location?: string, tls?: Tls }} parts the brotli module
 *   to load, and what goes into the blocks `http` and `location /`
 * @returns {(port: number, home: string) => string[]}
 */
function nginxCommand({ module, directives, location, tls }) {
  return (port, home) => {
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${home};`);
    const config = `
      ${module ? `load_module /usr/lib/nginx/modules/ngx_http_brotli_${module}_module.so;` : ""}
      ${asRoot ? "user root;" : ""} daemon off; pid ${home}/pid; worker_processes 1; worker_rlimit_nofile 20000;
      events { worker_connections 1024; }
      http {
        types { text/css css; text/javascript js; text/html html; application/json json; }
        access_log off; keepalive_requests 100000000; open_file_cache max=20000; gzip_vary on; ${temporary.join(" ")}
        ${directives}
        ${tls ? `ssl_certificate ${tls.certFile}; ssl_certificate_key ${tls.keyFile}; ssl_protocols TLSv1.3;` : ""}
        server { listen 127.0.0.1:${port} ${tls ? "ssl http2" : ""}; ${location ? `location / { ${location} }` : ""} }
      }`;
    return ["nginx", "-e", "stderr", "-c", saved(home, config)];
  };
}

/** @param {string} dir */
export const fastWithBrFiles = (dir) => [
  nginx(dir, { precompressed: true }),
  nginx(dir, { precompressed: true, sendfile: true }),
  h2o(dir),
];

/**
 * @param {string} dir
 * @param {Tls} [tls]
 */
export function h2o(dir, tls) {
  return program("h2o, .br files", true, tls, (port, home) => {
    const ssl = tls && { "certificate-file": tls.certFile, "key-file": tls.keyFile, "ocsp-update-interval": 0 };
    const config = {
      user: asRoot ? "root" : undefined,
      "num-threads": 1,
      listen: { host: "127.0.0.1", port, ssl },
      "file.send-compressed": "ON",
      hosts: { default: { paths: { "/": { "file.dir": dir } } } },
    };
    return ["h2o", "-c", saved(home, JSON.stringify(config, null, 1))];
  });
}

/**
 * @param {string} dir
 * @param {{ precompressed?: boolean, tls?: Tls }} options
 */
export function caddy(dir, { precompressed = false, tls }) {
  return program(precompressed ? "Caddy, .br files" : "Caddy, encode", precompressed, tls, (port, home) => {
    const config = `{
        admin off
        auto_https off
        ocsp_stapling off
      }
      :${port} {
        bind 127.0.0.1
        root * ${dir}
        ${tls ? `tls ${tls.certFile} ${tls.keyFile}` : ""}
        ${precompressed ? "file_server {\n precompressed br\n }" : "encode zstd gzip\n file_server"}
      }`;
    return ["caddy", "run", "--adapter", "caddyfile", "--config", saved(home, config)];
  });
}

/** @param {string} origin */
export function varnish(origin) {
  return program("Varnish, gzip in memory", false, undefined, (port, home) => {
    const config = `vcl 4.1;
      backend default { .host = "127.0.0.1"; .port = "${new URL(origin).port}"; }
      sub vcl_backend_response { set beresp.do_gzip = true; }`;
    const flags = ["-F", "-j", "none", "-T", "none", "-n", `${home}/state`, "-s", "malloc,16m", "-p", "gzip_level=9"];
    return ["varnishd", ...flags, "-a", `127.0.0.1:${port}`, "-f", saved(home, config)];
  });
}

/** @param {string} dir */
export const towerHttp = (dir) => rustPeer("tower-http", "tower-http", dir);

/** @param {string} file compressed with brotli */
export const bareHyper = (file) => rustPeer("bare hyper", "hyper", file);

/** @param {string} file compressed with brotli */
export const bareSocket = (file) => rustPeer("bare socket", "socket", file);

/** @type {(name: string, kind: string, source: string) => Peer} */
const rustPeer = (name, kind, source) =>
  program(name, false, undefined, (port) => [rustProgram("rust-peer"), kind, `127.0.0.1:${port}`, source]);

/** @type {(home: string, config: string) => string} */
function saved(home, config) {
  fs.writeFileSync(`${home}/config`, config);
  return `${home}/config`;
}

/**
 * @param {string} name
 * @param {boolean} precompressed
 * @param {Tls | undefined} tls
 * @param {(port: number, home: string) => string[]} command
 * @returns {Peer}
 */
function program(name, precompressed, tls, command, core = SERVER_CORE) {
  async function start() {
    const [port, home] = [await freePort(), folder()];
    // Not detached: Linux would schedule a session of its own differently from the one that hotpress is in.
    const child = spawn("taskset", ["--cpu-list", core, ...command(port, home)], {
      env: { PATH: process.env.PATH, HOME: home },
      stdio: ["ignore", "ignore", "pipe"],
    });
    let log = "";
    child.stderr.on("data", (text) => (log += text));
    const [pid, exited] = [Number(child.pid), once(child, "exit")];
    const kill = () => child.exitCode === null && family(pid).forEach(end);
    process.once("exit", kill);
    await until(() => child.exitCode !== null || isListening(port));
    if (child.exitCode !== null) throw new Error(`${name} did not start:\n${log}`);

    async function stop() {
      process.off("exit", kill);
      kill();
      await exited;
    }
    return Object.assign(new Server(), { url: `${tls ? "https" : "http"}://127.0.0.1:${port}`, pid, stop });
  }
  return { name, kind: precompressed ? "precompressed" : "other", start };
}

/** @param {number} pid */
function end(pid) {
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It has ended with its parent.
  }
}
