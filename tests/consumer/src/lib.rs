//! Sets of every kind. The crate has no feature gate, whichever `Allocator` traits they implement.
#![no_std]
#![forbid(unstable_features, unsafe_code)]

metapool::metaset! {
    /// One arena and nothing else.
    pub Small = <def(flat, 8, 8; 8, 64), def(flat, 2, 256; 256, 1024), threads(0)>;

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

    /// Too large for a static.
    pub Mapped = <def(flat, 64, 1 MiB; 1 MiB), threads(15)>;
}

/// Instantiates the generic code behind a set, so that its constants are evaluated for the target.
pub fn boxed(value: u64) -> metapool::Box<u64, Parts> {
    Parts::construct(value)
}
