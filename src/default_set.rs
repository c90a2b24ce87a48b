//! A ready general-purpose set.

/// The size of the heap. Only the pages that are used become resident, but a 32-bit target is short
/// of address space, and where nothing can be mapped, as on WebAssembly, the heap is a static.
const SIZE: u64 = match (cfg!(any(unix, windows)), usize::BITS) {
    (false, _) => 16 << 20,
    (true, 64..) => 16 << 30,
    (true, _) => 80 << 20,
};

metapool_macros::expand_metaset! {
    crate default;

    /// A general-purpose set for programs that have no budget yet, and the one to trace them with.
    ///
    /// Its heap serves requests of up to 32 MiB (2 MiB on 32 bits), on any number of threads. It
    /// keeps 32 MiB of free pages, or as many as are in use, and gives the others back to the system.
    /// The system allocator serves all other requests. These numbers may change between releases.
    ///
    /// It has no arenas. Unlike in other sets, [`reset`](Self::reset) forgets the blocks of up to 2 MiB that the
    /// calling thread has allocated or resized in the heap, and those that it took over from an
    /// exited thread.
    ///
    /// ```
    /// #[global_allocator]
    /// static ALLOCATOR: metapool::DefaultSet = metapool::DefaultSet;
    ///
    /// let squares: Vec<u32> = (0..10).map(|n| n * n).collect();
    /// assert!(metapool::DefaultSet::stats().high_water_bytes >= size_of_val(&*squares));
    /// ```
    pub DefaultSet = <heap(SIZE), keep(32 MiB), overflow(system)>;
}
