// scripts/check-imports.js, on small crates.

import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { faults } from "../scripts/check-imports.js";

/** The faults of a crate in which `a` uses `b`, and b/inner.rs holds `inner`. */
function check(inner, independent) {
  const root = mkdtempSync(join(tmpdir(), "hotpress-imports-"));
  const files = {
    "lib.rs": "mod a; mod b; mod c; pub use a::{A, X as Y}; pub mod __private { pub use crate::a::Hidden; }",
    "a.rs": "use crate::b::B;",
    "b/mod.rs": "mod inner; #[cfg(test)] mod tests;",
    "b/inner.rs": inner,
    "b/tests.rs": "use crate::a::A;",
    "c.rs": "",
  };
  try {
    mkdirSync(join(root, "b"));
    for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text);
    return faults(root, independent).map((fault) => fault.replaceAll(`${root}/`, ""));
  } finally {
    rmSync(root, { recursive: true });
  }
}

test("a circle is named, with an import for each step", () => {
  assert.deepEqual(check("/* one\ntwo */\nuse crate::a::A;"), [
    "import circle: a -> b -> a\n  a.rs:1 uses crate::b::B\n  b/inner.rs:3 uses crate::a::A",
  ]);
});

test("every way to name another module counts", () => {
  for (const inner of [
    "use crate::{c, a::{self, A}};",
    "use super::super::a;",
    "mod deep { use super::super::super::a; }",
    "use crate::A;",
    "use crate::{Y as Z};",
    "use crate::__private::Hidden;",
    "fn f<'a>(x: &'a str) { g('\"', \"//\", crate::a::f::<u8>()) }",
    "#[cfg(test)] mod tests { fn f() {} } use crate::a;",
    "struct S { #[cfg(test)] x: u8, y: crate::A }",
    "#[cfg(not(test))] use crate::a;",
  ]) {
    assert.equal(check(inner).length, 1, inner);
  }
});

test("comments, strings, test code and paths within a folder do not count", () => {
  for (const inner of [
    "/// [`A`](crate::A)\n/* crate::a */",
    'const S: [&str; 2] = ["\\" crate::a", r#"" crate::a"#];',
    "#[cfg(test)] mod tests { fn f() {} use crate::a; }",
    "#[cfg(all(test, unix))] impl<T, U> crate::A for (T, U) {}",
    "use super::a; mod deep { use super::super::a; }",
  ]) {
    assert.deepEqual(check(inner), [], inner);
  }
});

test("independent modules may not use each other, even through a third", () => {
  assert.deepEqual(check("", [["c", "a"]]), []);
  assert.match(check("use crate::c;", [["c", "a"]])[0], /^c and a must not use each other: a -> b -> c\n/);
});

test("a glob from the root is refused", () => {
  assert.throws(() => check("use crate::*;"), /inner.rs:1: a glob/);
});
