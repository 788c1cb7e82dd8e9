// Every file of the Rust documentation, decoded and compared with the disk.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { CODINGS } from "../../tests/support/codings.js";
import { native } from "../../tests/support/native.js";
import { each, get } from "../harness/load.js";
import { mib, table, whole } from "../harness/report.js";
import { peaks } from "./memory.js";

/** @type {import("../main.js").Scenario} */
export async function crawl() {
  const sysroot = execFileSync("rustc", ["--print", "sysroot"], { encoding: "utf8" }).trim();
  const dir = path.join(sysroot, "share/doc/rust/html");
  if (!fs.existsSync(dir)) execFileSync("rustup", ["component", "add", "rust-docs"], { stdio: "inherit" });
  const entries = fs.readdirSync(dir, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const files = entries.map(({ parentPath, name }) => path.relative(dir, path.join(parentPath, name)));

  const server = native.serve(dir);
  const codings = [...CODINGS, "zstd"];
  let [hidden, stored, sent, wrong] = [0, 0, 0, 0];
  /** @type {(file: string, index: number) => Promise<void>} */
  async function check(file, index) {
    const target = `/${file.split("/").map(encodeURIComponent).join("/")}`;
    const reply = await get(server.url, target, { "accept-encoding": codings[index % codings.length] });
    if (target.includes("/.")) {
      hidden++;
      return assert.equal(reply.status, 404, target);
    }
    const content = fs.readFileSync(path.join(dir, file));
    stored += content.length;
    sent += reply.body.length;
    if (reply.status !== 200 || !reply.content.equals(content)) {
      wrong++;
      console.error(`${target}: a wrong body, with status ${reply.status} as ${reply.coding}`);
    }
  }
  const { accounted, resident } = await peaks(server, () => each(files, 16, check));
  if (wrong > 0) process.exitCode = 1;

  const rows = [
    ["Files served", whole(files.length - hidden)],
    ["Dotfiles, each a 404", hidden],
    ["In the files, MiB", mib(stored)],
    ["Sent, MiB", mib(sent)],
    ["Most accounted, MiB", mib(accounted)],
    ["Peak RSS, MiB", mib(resident)],
  ];
  return { blocks: [table(["The crawl", ""], rows)], targets: [["Wrong bodies", wrong, "≤", 0]] };
}
