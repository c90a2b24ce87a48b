metapool::metaset! {
    /// Tuned to 2,797,381 requests with 25% headroom; classes serve 99.99% of them. An
    /// arena has 9 classes in 10 MiB, and the whole set takes 28 MiB.
    pub Tuned = <
        def(div4, 70_587, 8; 8, 16, 24, 40),
        def(div4, 7678, 128; 128, 256),
        def(flat, 12_503, 8; 632),
        def(flat, 4, 8; 1024),
        threads(1),
        overflow(free_tree, 8064 KiB),
    >;
}
