metapool::metaset! {
    /// Tuned to 605,109 requests with 25% headroom; classes serve 99.99% of them. An
    /// arena has 24 classes in 832 KiB, and the whole set takes 3.3 MiB.
    pub Tuned = <
        def(div4, 2020, 8; 8, 48, 136, 144, 160),
        def(div2, 10, 512; 512, 1024),
        def(div2, 10, 4096; 4096, 8192),
        threads(1),
        overflow(free_tree, 1728 KiB),
    >;
}
