// Several addresses, Unix sockets, and sockets that systemd passes.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import net from "node:net";
import { test } from "node:test";
import { folder } from "../../support/content.js";
import { binary, hotpress, native } from "../../support/native.js";
import { freePort, listen } from "../../support/ports.js";
import { certificate } from "../../support/tls.js";
import { until } from "../../support/waiting.js";

const dir = folder({ "index.html": "home" });

async function get(where) {
  const [response] = await once(http.get({ agent: false, ...where }), "response");
  return response.headers.location ?? String(Buffer.concat(await response.toArray()));
}

test("one server listens on IPv4, IPv6 and a Unix socket, and tidies that away", async (t) => {
  const [port, socketPath] = [await freePort(), `${folder()}/hotpress.sock`];
  const settings = { listen: [`unix:${socketPath}`, `[::1]:${port}`, `127.0.0.1:${port}`] };
  const killed = await native.serve(dir, settings).during(t);
  assert.match(hotpress(["serve", dir, `--listen=unix:${socketPath}`]).stderr, /in use/);
  await killed.stop();

  const site = await native.serve(dir, settings).during(t);
  for (const where of [{ socketPath }, { host: "::1", port }, { host: "127.0.0.1", port }]) assert.equal(await get(where), "home");
  site.signal("SIGTERM");
  assert.equal(await site.exited, 0);
  assert.ok(!fs.existsSync(socketPath));
});

test("a file in the way of a Unix socket is left alone", () => {
  const file = `${folder({ taken: "mine" })}/taken`;
  assert.equal(hotpress(["serve", dir, `--listen=unix:${file}`]).status, 1);
  assert.equal(fs.readFileSync(file, "utf8"), "mine");
});

test("sockets from systemd replace the default, and one named http redirects", async (t) => {
  const sockets = [net.createServer(), net.createServer()];
  const [plain, secure] = (await Promise.all(sockets.map(listen))).map((url) => new URL(url).port);
  const { certFile, keyFile } = certificate();
  // The shell becomes hotpress, so its process id is the one that systemd would give.
  const command = ["-c", 'LISTEN_PID=$$ exec "$0" "$@"', binary, "serve", dir, "--tls-cert", certFile, "--tls-key", keyFile];
  const stdio = ["ignore", "ignore", "pipe", ...sockets.map((socket) => socket._handle.fd)];
  const child = spawn("/bin/sh", command, { stdio, env: { LISTEN_FDS: "2", LISTEN_FDNAMES: "http:hotpress.socket" } });
  t.after(() => child.kill("SIGKILL"));
  for (const socket of sockets) socket.close();
  let log = "";
  child.stderr.on("data", (text) => (log += text));

  assert.equal(await get({ host: "127.0.0.1", port: plain }), `https://127.0.0.1:${secure}/`);
  await until(() => log.includes("listening"));
  assert.deepEqual(log.match(/listening on .*/g), [`listening on https://127.0.0.1:${secure}`]);
});
