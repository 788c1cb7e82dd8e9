// Builds deploy/Dockerfile with buildah, and runs the image.
// No registry is at hand, so the archive's binary stands in for the stage that compiles.

import assert from "node:assert/strict";
import fs from "node:fs";
import { after, test } from "node:test";
import { startAuthority } from "../support/authority.js";
import { accepting } from "../support/client.js";
import { assertServes, folder, KiB, prose, repository } from "../support/content.js";
import { flags } from "../support/native.js";
import { Terminal } from "../support/packages.js";
import { Server } from "../support/server.js";

const terminal = new Terminal();
const prefix = await terminal.unpackArchive();
const built = folder({ "etc/passwd": "nobody:x:65534:65534::/nonexistent:\n", "etc/group": "nogroup:x:65534:\n" });
await terminal.run('mkdir "$1/empty" && install -d -m 1777 "$1/with-tmp/tmp"', built);
fs.cpSync(`${prefix}/bin`, `${built}/program`, { recursive: true });
fs.cpSync(`${prefix}/share/doc/hotpress`, `${built}/program`, { recursive: true });
fs.cpSync("/etc/ssl/certs/ca-certificates.crt", `${built}/etc/ssl/certs/ca-certificates.crt`, { dereference: true });

const buildah = `buildah --storage-driver vfs --root ${folder()} --runroot ${folder()}`;
const build = `${buildah} build --pull-never --build-context build="$1" -f "$2" -t hotpress`;
await terminal.run(build, built, `${repository}/deploy/Dockerfile`);
const container = (await terminal.run(`${buildah} from --pull-never hotpress`)).trim();
after(() => terminal.run(`${buildah} rm --all && ${buildah} rmi --all`));
const { config } = JSON.parse(await terminal.run(`${buildah} inspect --type image hotpress`)).OCIv1;

/** Runs the image's own command with more arguments, on the machine's network, with `files` in /srv. */
function run(t, files, ...args) {
  const site = folder(files);
  fs.chmodSync(site, 0o755);
  const line = `exec ${buildah} run --isolation chroot --volume "$1:/srv:ro" ${container} -- "\${@:2}"`;
  const job = terminal.start(line, site, ...config.Entrypoint, ...config.Cmd, ...args);
  t.after(() => job.stop());
  return job;
}

test("the image serves /srv with brotli, on port 8080 unless told otherwise", async (t) => {
  assert.ok(config.Env.includes("HOTPRESS_LISTEN=:8080"));
  const script = prose(8 * KiB);
  const job = run(t, { "a.js": script }, "--listen=127.0.0.1:0", "--store=/tmp/store");
  const site = Object.assign(new Server(), { url: await job.prints(/listening on (\S+)\s/) });
  const reply = await site.get("/a.js", accepting("br"));
  assert.equal(reply.coding, "br");
  assertServes(reply, script);
});

test("its user cannot write outside its own folders", async (t) => {
  const job = run(t, {}, "--listen=127.0.0.1:0", "--store=/usr/store");
  await job.prints(/\/usr\/store.*Permission denied/);
  assert.equal(await job.exited, 1);
});

test("it gets a certificate, with /var/lib/hotpress for its state", async (t) => {
  const { settings, tls } = await startAuthority(t);
  const inside = { ...settings, "acme-ca": "/srv/ca.pem", "state-dir": "/var/lib/hotpress", domain: "example.com" };
  const job = run(t, { "ca.pem": tls.ca }, ...flags(inside));
  await job.prints(/got a certificate for example\.com/);
});
