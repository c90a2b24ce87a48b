//! Sets of every kind. The crate has no feature gate, whichever `Allocator` traits they implement.
#![no_std]
#![forbid(unstable_features, unsafe_code)]

metapool::metaset! {
    /// One arena and nothing else.
    pub Small = <def(flat, 8, 8; 8, 64), def(flat, 2, 256; 256, 1024), threads(0)>;

    /// A heap and nothing else.
    pub Heap = <heap(16 KiB)>;

    /// One class in front of another set.
    pub Chained = <def(flat, 8, 8; 8), threads(0), overflow(set, Heap)>;

    /// Every kind of part.
    pub Parts = <
        def(mul2, 16, 8; 8, 32, 64),
        threads(0),
        overflow(segregated, 16 KiB),
        component(positions: [f32; 3], 100),
        region(bump: bump, 4 KiB),
        region(stack: stack, 4 KiB),
        region(pool: pool, 4 KiB, 64),
        region(free_list: free_list, 4 KiB),
        region(free_tree: free_tree, 4 KiB),
        region(segregated: segregated, 4 KiB),
        region(buddy: buddy, 4 KiB),
        region(slab: slab, 16 KiB),
        region(bitmapped: bitmapped, 4 KiB, 16),
        region(vram: offset, 256 MiB, 64),
        region(disk: offset64, 64 GiB, 64),
    >;
}

#[cfg(feature = "std")]
metapool::metaset! {
    /// Thread-owned arenas in a static.
    pub Threaded = <def(flat, 64, 16; 16, 1024), threads(2), overflow(system)>;

    /// Thread-owned arenas, and a heap that is too large for a static.
    pub Mixed = <def(flat, 1, 16; 16, 64), threads(2), heap(160 MiB), keep(1 MiB)>;

    /// Too large for a static.
    pub Mapped = <def(flat, 64, 1 MiB; 1 MiB), threads(15)>;
}

/// Instantiates the generic code behind a set, so that its constants are evaluated for the target.
pub fn boxed(value: u64) -> metapool::Box<u64, Parts> {
    Parts::construct(value)
}

/// The same for the code behind a heap. It returns the bytes that went back to the system.
pub fn use_the_heap(len: usize) -> usize {
    Heap::vault_from_elem(0u8, len).push(1);
    drop((Heap::local(), Chained::construct(len)));
    Heap::trim()
}
