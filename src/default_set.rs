//! A ready general-purpose set.

/// The blocks in each of the smallest classes. Only the ones that are used become resident, but
/// 32-bit targets are short of address space.
const SMALL: usize = if usize::BITS >= 64 { 1 << 20 } else { 1 << 13 };

/// Where nothing can be mapped, as on WebAssembly, every arena would be part of a static.
const THREADS: usize = match (cfg!(any(unix, windows)), usize::BITS) {
    (false, _) => 0,
    (true, 64..) => 16,
    (true, _) => 4,
};

/// `SMALL / divisor`, and at least 1.
const fn fewer(divisor: usize) -> usize {
    SMALL.div_ceil(divisor)
}

crate::metaset! {
    /// A general-purpose set for programs that have no budget yet, and the one to trace them with.
    ///
    /// Its classes reach 2 MiB; larger requests, and those of used-up classes, go to the system
    /// allocator. It reserves much address space, and like every set it keeps the pages that it
    /// has touched. Its classes may change between releases.
    ///
    /// ```
    /// #[global_allocator]
    /// static ALLOCATOR: metapool::DefaultSet = metapool::DefaultSet;
    ///
    /// let squares: Vec<u32> = (0..10).map(|n| n * n).collect();
    /// assert!(metapool::DefaultSet::stats().high_water_bytes >= size_of_val(&*squares));
    /// ```
    pub DefaultSet = <
        def(flat, SMALL, 8; 8, 64),
        def(flat, fewer(2), 16; 80, 128),
        def(flat, fewer(8), 16; 144, 256),
        def(flat, fewer(32), 32; 288, 512),
        def(flat, fewer(32), 64; 576, 1024),
        def(flat, fewer(256), 256; 1280, 4096),
        def(flat, fewer(2048), 1 KiB; 5 KiB, 16 KiB),
        def(flat, fewer(16_384), 4 KiB; 20 KiB, 64 KiB),
        def(flat, fewer(65_536), 32 KiB; 96 KiB, 256 KiB),
        def(flat, fewer(262_144), 256 KiB; 512 KiB, 2048 KiB),
        overflow(system),
        threads(THREADS),
    >;
}
