// A certificate authority on loopback: Debian's pebble, with a name server that gives 127.0.0.1 for every name.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { Exchange } from "./client.js";
import { folder } from "./content.js";
import { freePort, isListening } from "./ports.js";
import { certificate } from "./tls.js";
import { until } from "./waiting.js";

/**
 * Runs until the test ends.
 * @param {import("node:test").TestContext} test
 * @param {{ lifetime?: number, reuse?: boolean }} [options] the seconds that a certificate lasts, and whether a name
 *   stays proved from one order to the next
 */
export async function startAuthority(test, { lifetime = 86_400, reuse = false } = {}) {
  const ports = new Set();
  while (ports.size < 6) ports.add(await freePort());
  const [acme, management, dns, dnsManagement, httpPort, tlsPort] = ports;
  const own = certificate();
  const pebble = {
    listenAddress: `127.0.0.1:${acme}`,
    managementListenAddress: `127.0.0.1:${management}`,
    certificate: own.certFile,
    privateKey: own.keyFile,
    httpPort,
    tlsPort,
    certificateValidityPeriod: lifetime,
  };
  const config = `${folder({ "pebble.json": JSON.stringify({ pebble }) })}/pebble.json`;

  let log = "";
  /** @type {(program: string, args: string[]) => () => Promise<unknown>} gives the way to stop it */
  const start = (program, args) => {
    const habits = { PEBBLE_VA_NOSLEEP: "1", PEBBLE_WFE_NONCEREJECT: "0", PEBBLE_AUTHZREUSE: reuse ? "100" : "0" };
    const env = { PATH: process.env.PATH, ...habits };
    const child = spawn(program, args, { env, stdio: ["ignore", "pipe", "pipe"] });
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (log += text));
    const closed = once(child, "close");
    const stop = () => (child.kill("SIGKILL"), closed);
    test.after(stop);
    return stop;
  };
  const unused = ["-http01", "-https01", "-tlsalpn01", "-defaultIPv6"].flatMap((flag) => [flag, ""]);
  start("pebble-challtestsrv", ["-dns01", `127.0.0.1:${dns}`, "-management", `127.0.0.1:${dnsManagement}`, ...unused]);
  const stop = start("pebble", ["-config", config, "-dnsserver", `127.0.0.1:${dns}`]);
  for (const port of [dns, dnsManagement, acme, management]) await until(() => isListening(port));

  /** @type {(origin: string, path: string, body?: object) => Promise<Buffer>} */
  const ask = async (origin, path, body) => {
    const exchange = new Exchange(origin, path, { method: body ? "POST" : "GET", ca: own.ca, headers: { "user-agent": "tests" } });
    exchange.request.end(body && JSON.stringify(body));
    return (await exchange.reply()).body;
  };
  const count = (/** @type {RegExp} */ pattern) => log.match(pattern)?.length ?? 0;
  return {
    stop,
    /** What the authority itself speaks TLS with. */
    tls: own,
    /** The root of the certificates that it issues. */
    root: await ask(`https://127.0.0.1:${management}`, "/roots/0"),
    directory: JSON.parse(String(await ask(`https://127.0.0.1:${acme}`, "/dir"))),
    /** For a hotpress that it can reach by either challenge. */
    settings: {
      listen: `127.0.0.1:${tlsPort}`,
      "listen-http": `127.0.0.1:${httpPort}`,
      "acme-directory": `https://127.0.0.1:${acme}/dir`,
      "acme-ca": own.caFile,
      "state-dir": `${folder()}/state`,
    },
    accounts: () => count(/There are now \d+ accounts/g),
    orders: () => count(/Added order/g),
    failures: () => count(/set INVALID by invalid authz/g),
    /** Makes a name lead to a loopback address where nothing listens, or lead here again. */
    misdirect: (/** @type {string} */ name, wrong = true) =>
      ask(`http://127.0.0.1:${dnsManagement}`, wrong ? "/add-a" : "/clear-a", { host: name, addresses: ["127.0.0.2"] }),
  };
}
