//! The sets that the workloads of single calls run on.

metapool::metaset! {
    /// Classes with enough blocks for every workload.
    pub Bench = < def(flat, 8192, 16; 16, 512), def(flat, 1, 8; 45_000_000), threads(2) >;
    /// The classes of [`Bench`], and a heap that the workloads do not need.
    pub BenchWithHeap = < def(flat, 8192, 16; 16, 512), def(flat, 1, 8; 45_000_000), threads(2), heap(64 MiB) >;
    /// Nothing but a heap, with room for the churn workload on 64 threads.
    pub HeapOnly = < heap(256 MiB) >;
}
