// The archive with the static binary, and the systemd unit in it.

import assert from "node:assert/strict";
import fs from "node:fs";
import { test } from "node:test";
import { startAuthority } from "../support/authority.js";
import { folder, write } from "../support/content.js";
import { flags } from "../support/native.js";
import { dist, Terminal } from "../support/packages.js";

const terminal = new Terminal();
const prefix = await terminal.unpackArchive();
const shared = (file) => fs.readFileSync(`${prefix}/share/${file}`, "utf8");

test("the checksums match", async () => {
  assert.equal((await terminal.run('cd "$1" && sha256sum --check SHA256SUMS', dist)).match(/: OK$/gm).length, 3);
});

test("the binary needs no loader and no library, and its notices cover the C library", async () => {
  const headers = await terminal.run('readelf --program-headers --dynamic "$1"', `${prefix}/bin/hotpress`);
  assert.match(headers, /LOAD/);
  assert.doesNotMatch(headers, /INTERP|NEEDED/);
  assert.match(shared("doc/hotpress/NOTICES"), /GNU LESSER GENERAL PUBLIC LICENSE/);
});

test("man finds a page for the program and for each command", async () => {
  const man = (page) => terminal.run('MANWIDTH=200 man --manpath "$1/share/man" "$2"', prefix, page);
  assert.match(await man("hotpress"), /hotpress-serve\(1\)\s+Serve the files in a folder/);
  assert.match(await man("hotpress-serve"), /--cache-size.*\n.*HOTPRESS_CACHE_SIZE/);
});

test("bash completes a flag, and zsh and fish have their scripts", async () => {
  const complete = `
    source "$1"
    COMP_WORDS=(hotpress serve --immu) COMP_CWORD=2
    _hotpress hotpress --immu serve
    echo $COMPREPLY`;
  assert.equal(await terminal.run(complete, `${prefix}/share/bash-completion/completions/hotpress`), "--immutable\n");
  assert.match(shared("zsh/site-functions/_hotpress"), /^#compdef hotpress/);
  assert.match(shared("fish/vendor_completions.d/hotpress.fish"), /complete -c hotpress.* -l immutable/);
});

test("names are looked up in /etc/hosts and in DNS, whatever plugins the system names", async () => {
  write(terminal.dir, {
    "site/a.txt": "found\n",
    "etc/hosts": "127.0.0.1 in-hosts.test\n",
    "etc/resolv.conf": "nameserver 127.0.0.1\n",
    "etc/nsswitch.conf": "hosts: some_plugin\n",
    // The name server gives 127.0.0.2 for every name, and each origin has one of the two addresses.
    "look-up.sh": `
      ip link set lo up
      for file in hosts resolv.conf nsswitch.conf; do mount --bind etc/$file /etc/$file; done
      pebble-challtestsrv -dns01 127.0.0.1:53 -management 127.0.0.1:8055 -http01 '' -https01 '' -tlsalpn01 '' \\
        -defaultIPv4 127.0.0.2 -defaultIPv6 '' &
      hotpress serve site --listen 127.0.0.1:81 --listen 127.0.0.2:82 &
      hotpress proxy http://in-hosts.test:81 --listen 127.0.0.1:91 &
      hotpress proxy http://in-dns.test:82 --listen 127.0.0.1:92 &
      for port in 91 92; do
        curl --silent --show-error --fail --retry 30 --retry-delay 1 --retry-all-errors \\
          --output answer-$port 127.0.0.1:$port/a.txt
      done`,
  });
  // In namespaces of its own, where it has port 53 and where all its processes end with it.
  await terminal.run("PATH=$PATH:/usr/sbin unshare --map-root-user --mount --net --pid --fork --kill-child bash -e look-up.sh");
  assert.equal(await terminal.run("cat answer-91 answer-92"), "found\nfound\n");
});

const unit = shared("doc/hotpress/hotpress.service").replaceAll("/usr/local", prefix);
const directives = (name) => [...unit.matchAll(RegExp(`^${name}=(.*)`, "gm"))].map(([, value]) => value);

test("systemd has no complaint about the unit", async () => {
  write(terminal.dir, { "hotpress.service": unit });
  assert.equal(await terminal.run('MANPATH="$1/share/man" systemd-analyze verify ./hotpress.service', prefix), "");
});

test("the unit's command gets a certificate, and keeps it in the folder that systemd provides", async (t) => {
  const { settings } = await startAuthority(t);
  const [caches, state] = [folder(), folder()];
  const variables = directives("Environment").map((pair) => pair.replace("%C", caches));
  const local = flags({ ...settings, admin: "127.0.0.1:0", "state-dir": [] });
  const command = directives("ExecStart")[0].replace("/srv/www", folder()).split(" ");
  assert.deepEqual(directives("StateDirectory"), ["hotpress"]);
  const job = terminal.start('exec env -i "$@"', `STATE_DIRECTORY=${state}`, ...variables, ...command, ...local);
  t.after(() => job.stop());
  await job.prints(/got a certificate for example\.com/);
  assert.equal(fs.globSync("acme/*/names/example.com/certificate.pem", { cwd: state }).length, 1);
  assert.deepEqual(fs.readdirSync(caches), directives("CacheDirectory"));
});
