// Fails if the top-level modules of a crate import one another in a circle, or if two that should be independent are not.
// Comments, strings and whatever is under #[cfg(test)] do not count.

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** @typedef {{ text: string, line: number }} Token */
/** @typedef {{ path: string[], alias?: string }} Leaf */
/** @typedef {Leaf & { module: string[], place: string }} Reference A path from the crate's root, and where it is written. */
/** @typedef {Map<string, Map<string, string>>} Graph For each module, those that it uses, with one import as evidence. */

/** @type {Record<string, [string, string][]>} Each crate, with the pairs of its modules of which neither may use the other. */
const CRATES = { "core/src": [["files", "proxy"]], "native-server/src": [] };

const IGNORED = /\/\/.*|\/\*[^]*?\*\/|[bc]?r(#*)"[^]*?"\1|"(?:\\[^]|[^"\\])*"|'(?:\\.[^']*|[^'\\])'/u;
const TOKEN = new RegExp(`${IGNORED.source}|(?<code>\\w+|::|\\S)|\\n`, "gu");
const TEST_ONLY = /^# \[ cfg \( (all \( )?test [,)]/;
const ITEM = /^(fn|impl|struct|enum|trait|type|const|static|let)$/;

/** @param {string} source @returns {Token[]} */
function tokenize(source) {
  let line = 1;
  return [...source.matchAll(TOKEN)].flatMap((match) => {
    line += match[0].split("\n").length - 1;
    return match.groups?.code ? [{ text: match[0], line }] : [];
  });
}

/** The index after the item, field or statement that starts at `at`. @param {Token[]} tokens @param {number} at */
function endOfItem(tokens, at) {
  for (let depth = 0, isItem = false; at < tokens.length; at++) {
    const { text } = tokens[at];
    isItem ||= depth === 0 && ITEM.test(text);
    if ("([{".includes(text)) depth++;
    if (")]}".includes(text) && --depth < 0) return at;
    if (depth === 0 && (text === "}" || text === ";" || (text === "," && !isItem))) return at + 1;
  }
  return at;
}

/**
 * Expands the path or `use` tree at `at`, such as `a::{b, c as d}`.
 * @param {Token[]} tokens @param {number} at @param {string[]} path
 * @returns {{ leaves: Leaf[], end: number }}
 */
function expand(tokens, at, path = []) {
  const text = tokens[at].text;
  if (text === "{") {
    const leaves = [];
    for (at++; tokens[at].text !== "}"; at += Number(tokens[at].text === ",")) {
      const branch = expand(tokens, at, path);
      leaves.push(...branch.leaves);
      at = branch.end;
    }
    return { leaves, end: at + 1 };
  }
  const next = tokens[at + 1]?.text;
  if (next === "::") return expand(tokens, at + 2, [...path, text]);
  const alias = next === "as" ? tokens[at + 2].text : undefined;
  return { leaves: [{ path: [...path, text], alias }], end: at + (alias ? 3 : 1) };
}

/** Makes a path that is written in `module` start at the crate's root. @param {string[]} module @param {string[]} path */
function absolute(module, path) {
  const resolved = [...module];
  for (const name of path) {
    if (name === "crate") resolved.length = 0;
    else if (name === "super") resolved.pop();
    else if (name !== "self") resolved.push(name);
  }
  return resolved;
}

/**
 * The paths written in a module's file and in those of its submodules.
 * @param {string} root @param {string[]} fileModule
 * @returns {Generator<Reference>}
 */
function* references(root, fileModule) {
  const base = join(root, ...fileModule);
  const file = fileModule.length ? ([`${base}.rs`].find(existsSync) ?? join(base, "mod.rs")) : join(root, "lib.rs");
  const tokens = tokenize(readFileSync(file, "utf8"));
  /** @type {string[][]} The module in force inside each open brace. */
  const scopes = [fileModule];
  for (let at = 0; at < tokens.length; ) {
    const module = scopes[scopes.length - 1];
    const ahead = tokens.slice(at, at + 8).map(({ text }) => text);
    const [first, second, third] = ahead;
    const isRootUse = fileModule.length === 0 && tokens[at - 1]?.text === "use";
    if (TEST_ONLY.test(ahead.join(" "))) {
      at = endOfItem(tokens, at);
    } else if (first === "mod") {
      if (third === ";") yield* references(root, [...module, second]);
      else scopes.push([...module, second]);
      at += 3;
    } else if (isRootUse || (/^(crate|super|self)$/.test(first) && second === "::")) {
      const { leaves, end } = expand(tokens, at);
      const place = `${file}:${tokens[at].line}`;
      for (const { path, alias } of leaves) yield { path: absolute(module, path), alias, module, place };
      at = end;
    } else {
      if (first === "{") scopes.push(module);
      if (first === "}") scopes.pop();
      at++;
    }
  }
}

/** @param {string} root @returns {Graph} */
function importGraph(root) {
  const all = [...references(root, [])];
  const isInRoot = (/** @type {Reference} */ { place }) => place.startsWith(join(root, "lib.rs:"));
  const reexports = new Map(
    all.filter(isInRoot).map(({ module, path, alias }) => [[...module, alias ?? path.at(-1)].join("::"), path[0]]),
  );
  /** @type {Graph} */
  const graph = new Map();
  for (const reference of all) {
    const { module, path, place } = reference;
    if (isInRoot(reference) ? path.at(-1) === "*" : path[0] === "*") {
      throw new Error(`${place}: a glob in or from the crate's root hides what is imported; name the items`);
    }
    const [from, to] = [module[0], reexports.get(path[0]) ?? reexports.get(path.slice(0, 2).join("::")) ?? path[0]];
    if (isInRoot(reference) || from === to) continue;
    const uses = graph.get(from) ?? new Map();
    if (!uses.has(to)) uses.set(to, `${place} uses crate::${path.join("::")}`);
    graph.set(from, uses);
  }
  return graph;
}

/** The shortest chain of imports, if there is one. @param {Graph} graph @param {string} from @param {string} to */
function chain(graph, from, to) {
  const chains = new Map([[from, [from]]]);
  for (const [module, steps] of chains) {
    for (const next of graph.get(module)?.keys() ?? []) {
      if (next === to) return [...steps, to];
      if (!chains.has(next)) chains.set(next, [...steps, next]);
    }
  }
}

/**
 * What is wrong with the imports of the crate whose lib.rs is in `root`.
 * @param {string} root @param {[string, string][]} independent
 * @returns {string[]}
 */
export function faults(root, independent = []) {
  const graph = importGraph(root);
  /** @type {(title: string, steps: string[]) => string} */
  const describe = (title, steps) => {
    const imports = steps.slice(1).map((to, index) => graph.get(steps[index])?.get(to));
    return [`${title}: ${steps.join(" -> ")}`, ...imports].join("\n  ");
  };
  const found = [];
  const reported = new Set();
  for (const module of graph.keys()) {
    const circle = !reported.has(module) && chain(graph, module, module);
    if (!circle) continue;
    for (const member of circle) reported.add(member);
    found.push(describe("import circle", circle));
  }
  for (const [one, other] of independent) {
    for (const steps of [chain(graph, one, other), chain(graph, other, one)]) {
      if (steps) found.push(describe(`${one} and ${other} must not use each other`, steps));
    }
  }
  return found;
}

if (process.argv[1] === import.meta.filename) {
  process.chdir(join(import.meta.dirname, ".."));
  for (const fault of Object.entries(CRATES).flatMap(([root, independent]) => faults(root, independent))) {
    console.error(fault);
    process.exitCode = 1;
  }
}
