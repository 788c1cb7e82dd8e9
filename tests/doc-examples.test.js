// Reads what `cargo doc` has written. `cargo test` runs the examples themselves.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import test from "node:test";

const DOCS = path.join(process.env.CARGO_TARGET_DIR ?? path.join(import.meta.dirname, "../target"), "doc");

for (const crate of ["hotpress", "hotpress_core"]) {
  test(`each public type and trait of ${crate} opens with an example that runs`, () => {
    const read = (page) => fs.readFileSync(path.join(DOCS, crate, page), "utf8");
    const pages = read("all.html").match(/(?<=href=")(\w+\/)*(struct|enum|trait|type)\.\w+\.html/g);
    const opening = (page) => read(page).match(/top-doc.*?<\/details>/s)?.[0] ?? "";
    assert.ok(pages.length > 30);
    assert.deepEqual(pages.filter((page) => !opening(page).includes('<div class="example-wrap"><pre class="rust')), []);
  });
}
