metapool::metaset! {
    /// Tuned to 9,633,172 requests with 25% headroom; classes serve 99.79% of them. An
    /// arena has 12 classes in 16.3 MiB, and the whole set takes 51.1 MiB.
    pub Tuned = <
        def(div8, 75_258, 8; 8, 16),
        def(flat, 9159, 8; 40),
        def(flat, 15_259, 8; 88),
        def(flat, 20_474, 8; 184),
        def(div2, 6928, 128; 256, 384, 512),
        def(mul2, 673, 256; 768, 1024),
        def(div4, 2429, 512; 1536, 2048),
        threads(1),
        overflow(free_tree, 18944 KiB),
    >;
}
