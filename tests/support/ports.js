// Loopback ports, for programs that must be told theirs in advance.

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

export async function freePort() {
  const server = net.createServer();
  const { port } = new URL(await listen(server));
  await once(server.close(), "close");
  return Number(port);
}

/** @param {number} port */
export function isListening(port) {
  const socket = net.connect(port, "127.0.0.1");
  const connected = once(socket, "connect").then(() => socket.destroy());
  return connected.catch(() => false);
}
