// Types the commands of docs/guide.md, and compares what they print with the page.
// pebble stands in for Let's Encrypt, workerd for Cloudflare, and free ports on loopback for the page's.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { test } from "node:test";
import { startAuthority } from "../support/authority.js";
import { folder, repository, write } from "../support/content.js";
import { flags } from "../support/native.js";
import { mainTarball, Terminal } from "../support/packages.js";
import { freePort } from "../support/ports.js";
import { readSteps, tidy } from "../support/transcript.js";
import { until } from "../support/waiting.js";

/** Sets a terminal up, and gives the ways between the page's addresses and the real ones. */
async function standIns(t, terminal) {
  const { settings, root } = await startAuthority(t);
  const [plain, app, worker] = [await freePort(), await freePort(), await freePort()];
  const { env } = terminal;
  const bin = folder({ sudo: `#!/bin/sh\nexec "$@" ${flags(settings).join(" ")}\n` });
  fs.chmodSync(`${bin}/sudo`, 0o755);
  env.PATH = `${bin}:${env.PATH}`;
  env.HOTPRESS_LISTEN = `127.0.0.1:${plain}`;
  // Also outside `sudo`, so that no change to the page can reach the default authority.
  env.HOTPRESS_ACME_DIRECTORY = settings["acme-directory"];
  const routes = [
    `:8080:127.0.0.1:${plain}`,
    `:8787:127.0.0.1:${worker}`,
    `:443:${settings.listen}`,
    `::${settings["listen-http"]}`,
  ];
  const curlrc = [...routes.map((route) => `connect-to = "${route}"`), `cacert = ${env.HOME}/root.pem`].join("\n");
  write(env.HOME, { ".curlrc": curlrc, "root.pem": root });

  const shownAs = [
    [`127.0.0.1:${plain}`, "127.0.0.1:8080"],
    [`:${app}`, ":3000"],
    [`127.0.0.1:${worker}`, "localhost:8787"],
    [settings.listen, "[::]:443"],
    [settings["listen-http"], "[::]:80"],
    [`example.com:${settings.listen.split(":")[1]}`, "example.com"],
  ];
  const wranglerDev = `wrangler dev --ip 127.0.0.1 --port ${worker} --inspector-ip 127.0.0.1 --inspector-port 0`;
  return {
    toReal: (text) => text.replaceAll("3000", app).replace("wrangler dev", wranglerDev),
    toShown: (text) => tidy(shownAs.reduce((text, [real, shown]) => text.replaceAll(real, shown), text)),
  };
}

test("the guide's commands print what it shows", async (t) => {
  const terminal = new Terminal();
  await terminal.unpackArchive();
  fs.copyFileSync(mainTarball, path.join(terminal.dir, path.basename(mainTarball)));
  const running = new Map();
  t.after(() => Promise.all([...running.values()].map((job) => job.stop())));
  const { toReal, toShown } = await standIns(t, terminal);

  const steps = readSteps(fs.readFileSync(`${repository}/docs/guide.md`, "utf8"));
  assert.ok(steps.some(({ staysRunning }) => staysRunning), "the page starts no server");
  for (const { file, content, command, output, staysRunning } of steps) {
    if (file) {
      write(terminal.dir, { [file]: toReal(content) });
    } else if (staysRunning) {
      // The reader stops a server before starting it again.
      const [program] = command.replace(/^sudo /, "").split(" ");
      await running.get(program)?.stop();
      const job = terminal.start(toReal(command));
      running.set(program, job);
      let printed;
      await until(() => output.test((printed = toShown(job.output))) || job.hasEnded).catch(() => {});
      assert.match(printed, output, `$ ${command}\n${printed}`);
    } else {
      const printed = toShown(await terminal.run(toReal(command)));
      assert.match(printed, output, `$ ${command}\n${printed}`);
    }
  }
});
