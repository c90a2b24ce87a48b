// node measure.mjs FOLDER [--sizes]: prints a table of sizes, and without `--sizes` one of times. For
// each allocator the folder has NAME.wasm, with nothing but the allocator, and NAME-workloads.wasm.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { cpus } from "node:os";
import { gzipSync } from "node:zlib";

const WARM_UP = 5;
const ROUNDS = 31;
const WORKLOADS = ["tree", "index", "churn", "buffers"];
const LABELS = {
  rust_default: "Rust's default (dlmalloc)",
  talc: "talc, growing",
  talc_arena: "talc, in a static of 16 MiB",
  defs_and_heap: "defs and `heap(16 MiB)`",
  heap: "`heap(16 MiB)`",
  heap_without_std: "`heap(16 MiB)`, without the feature `std`",
  default_set: "`DefaultSet`",
};

const read = (name) => readFileSync(`${process.argv[2]}/${name}.wasm`);
const instantiate = (file) => new WebAssembly.Instance(new WebAssembly.Module(file)).exports;
const mebibytes = ({ memory }) => (memory.buffer.byteLength / 2 ** 20).toFixed(1);
const row = (...cells) => console.log(`| ${cells.join(" | ")} |`);
function head(...names) {
  row("allocator", ...names);
  row("---", ...names.map(() => "---:"));
}

head("module, B", "gzipped, B", "initial memory, MiB");
for (const [name, label] of Object.entries(LABELS)) {
  const file = read(name);
  const sizes = [file, gzipSync(file, { level: 9 })].map(({ length }) => length.toLocaleString("en"));
  row(label, ...sizes, mebibytes(instantiate(file)));
}
if (process.argv[3] === "--sizes") process.exit();

const allocators = Object.entries(LABELS).map(([name, label]) => ({
  label,
  exports: instantiate(read(`${name}-workloads`)),
  times: WORKLOADS.map(() => []),
}));

// The allocators take turns, and each round starts with another, so that drift affects all alike.
for (let round = 0; round < WARM_UP + ROUNDS; round++) {
  WORKLOADS.forEach((workload, column) => {
    const checksums = new Set();
    for (let turn = 0; turn < allocators.length; turn++) {
      const { exports, times } = allocators[(round + turn) % allocators.length];
      const start = performance.now();
      checksums.add(exports[`work_${workload}`]());
      if (round >= WARM_UP) times[column].push(performance.now() - start);
    }
    assert.equal(checksums.size, 1, `the results of ${workload} differ`);
  });
}

const median = (times) => times.toSorted((a, b) => a - b)[times.length >> 1];
console.log(`\nNode ${process.versions.node} on ${cpus()[0].model}; medians of ${ROUNDS} rounds.\n`);
head(...WORKLOADS.map((name) => `${name}, ms`), "final memory, MiB");
for (const { label, exports, times } of allocators) {
  row(label, ...times.map((column) => median(column).toFixed(1)), mebibytes(exports));
}
