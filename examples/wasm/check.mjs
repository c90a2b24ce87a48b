// node check.mjs MODULE: runs each check of a module with the feature `checks`, in a new instance.
// node check.mjs MODULE LARGER: checks that a larger set makes the memory larger, and not the file.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

function instantiate(module) {
  const print = (at, len) => process.stderr.write(Buffer.from(exports.memory.buffer, at, len).toString());
  const { exports } = new WebAssembly.Instance(module, { host: { print } });
  return exports;
}

function runChecks(file) {
  const module = new WebAssembly.Module(file);
  const names = WebAssembly.Module.exports(module).map(({ name }) => name).filter((name) => name.startsWith("check_"));
  assert.notEqual(names.length, 0, "the module has no checks");
  for (const name of names) {
    const exports = instantiate(module);
    exports.report_panics();
    try {
      exports[name]();
      console.log(`${name} ... ok`);
    } catch (error) {
      console.log(`${name} ... FAILED: ${error}`);
      process.exitCode = 1;
    }
  }
}

function compareSizes(...files) {
  const [small, large] = files.map((file) => {
    const { memory, allocate } = instantiate(new WebAssembly.Module(file));
    assert.notEqual(allocate(1 << 20, 8, 0), 0);
    console.log(`a file of ${file.length} bytes has a memory of ${memory.buffer.byteLength} bytes`);
    return { file: file.length, memory: memory.buffer.byteLength };
  });
  assert(large.memory > small.memory + 1e9, "the larger set is not in the memory");
  // Larger constants take a few more bytes to encode.
  assert(large.file < small.file + 256 && small.file < 1 << 17, "a set's static is in the file");
}

const files = process.argv.slice(2).map((path) => readFileSync(path));
(files.length === 1 ? runChecks : compareSizes)(...files);
