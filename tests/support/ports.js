// Loopback ports, for programs that must be told theirs in advance.

import { randomInt } from "node:crypto";
import dgram from "node:dgram";
import { once } from "node:events";
import net from "node:net";

/**
 * Listens on a free loopback port, and returns its URL.
 * @param {net.Server} server
 */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${/** @type {net.AddressInfo} */ (server.address()).port}`;
}

/** Below the ports that the system gives out itself, so that no other socket gets one by chance. */
const [FIRST_PORT, PORTS] = [20_000, 10_000];

/** A port that nothing listens on, and that no other test is given while this process runs. */
export async function freePort() {
  for (let tries = 0; tries < 100; tries++) {
    const port = FIRST_PORT + randomInt(PORTS);
    // Holding another port stands for the claim, and leaves this one free.
    const claim = dgram.createSocket("udp4").unref();
    const trial = net.createServer();
    try {
      await once(claim.bind(port - PORTS, "127.0.0.1"), "listening");
      await once(trial.listen(port, "127.0.0.1"), "listening");
      await once(trial.close(), "close");
      return port;
    } catch {
      claim.close();
    }
  }
  throw new Error("found no free port");
}

/** @param {number} port */
export function isListening(port) {
  const socket = net.connect(port, "127.0.0.1");
  const connected = once(socket, "connect").then(() => socket.destroy());
  return connected.catch(() => false);
}
