// Makes the Worker's wasm module smaller for upload, in place.
//
//   node scripts/shrink-worker.js FILE

import fs from "node:fs";
import zlib from "node:zlib";
import binaryen from "binaryen";

// brotli has a table of log2(n), as 32-bit floats, which takes 125 KB with gzip. The differences between its
// entries take 14 KB. So the module holds those, and adds them up again when it is instantiated.
const TABLE_BYTES = 4 * 65536;
const TABLE_START = Buffer.from(Float32Array.of(0, 0, 1, Math.log2(3), 2).buffer);

/**
 * Empties brotli's analysis of what it has encoded, which runs only for its `log_meta_block` parameter. Nothing sets
 * that, but the compiler cannot tell.
 * @param {binaryen.Module} module
 */
function removeMetaBlockLog(module) {
  for (let index = 0; index < module.getNumFunctions(); index++) {
    const func = module.getFunctionByIndex(index);
    const { name } = binaryen.getFunctionInfo(func);
    // @ts-expect-error binaryen's declarations lack this class.
    if (name.includes("brotli_bit_stream::LogMetaBlock")) binaryen.Function.setBody(func, module.unreachable());
  }
}

/**
 * Where the table starts, or -1. A shorter table starts in the same way.
 * @param {Buffer} bytes
 */
function findTable(bytes) {
  for (let at = bytes.indexOf(TABLE_START); at >= 0; at = bytes.indexOf(TABLE_START, at + 1)) {
    const last = at + TABLE_BYTES - 4;
    if (last + 4 <= bytes.length && Math.abs(bytes.readFloatLE(last) - Math.log2(65535)) < 1e-5) return at;
  }
  return -1;
}

/** @param {any} module binaryen's declarations lack its methods for data segments */
function tableAddress(module) {
  for (let index = 0; index < module.getNumDataSegments(); index++) {
    const { offset, data } = module.getDataSegmentInfo(module.getDataSegmentByIndex(index));
    const at = findTable(Buffer.from(data));
    if (at >= 0) return offset + at;
  }
  throw new Error("the module no longer has brotli's table of logarithms");
}

/**
 * Gives the module a start function that adds to each entry of the table the one before it.
 * @param {binaryen.Module} module
 */
function sumTableAtStart(module) {
  if (module.getStart()) throw new Error("the module has a start function already");
  const { i32, local } = module;
  const [first, at] = [tableAddress(module), () => local.get(0, binaryen.i32)];
  const step = module.block(null, [
    i32.store(4, 0, at(), i32.add(i32.load(0, 0, at()), i32.load(4, 0, at()))),
    local.set(0, i32.add(at(), i32.const(4))),
    module.br("next", i32.lt_u(at(), i32.const(first + TABLE_BYTES - 4))),
  ]);
  const body = module.block(null, [local.set(0, i32.const(first)), module.loop("next", step)]);
  module.setStart(module.addFunction("sum_table", binaryen.none, binaryen.none, [binaryen.i32], body));
}

/** @param {Buffer} wasm */
function replaceTableWithDifferences(wasm) {
  const first = findTable(wasm);
  for (let at = first + TABLE_BYTES - 4; at > first; at -= 4) {
    wasm.writeUInt32LE(wasm.readUInt32LE(at) - wasm.readUInt32LE(at - 4), at);
  }
}

const file = process.argv[2];
const module = binaryen.readBinary(fs.readFileSync(file));
removeMetaBlockLog(module);
module.runPasses(["remove-unused-module-elements", "duplicate-function-elimination"]);
// Functions with similar names have similar code, which gzip notices only if they are close.
module.runPasses(["reorder-functions-by-name"]);
sumTableAtStart(module);
// This leaves out the names of the functions.
const wasm = Buffer.from(module.emitBinary());
replaceTableWithDifferences(wasm);
fs.writeFileSync(file, wasm);

console.error(`${file}: ${wasm.length} bytes, ${zlib.gzipSync(wasm).length} with gzip`);
