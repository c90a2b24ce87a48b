metapool::metaset! {
    /// Tuned to 640,407 requests with 25% headroom; classes serve 99.56% of them. An
    /// arena has 14 classes in 620 KiB, and the whole set takes 5.7 MiB.
    pub Tuned = <
        def(flat, 570, 8; 8, 16),
        def(div2, 654, 32; 32, 64),
        def(div8, 312, 128; 128, 384),
        def(div2, 76, 512; 512, 1024),
        def(flat, 52, 8; 1624),
        def(flat, 19, 1024; 2048, 3072),
        def(mul2, 9, 4096; 4096, 8192),
        threads(1),
        overflow(free_tree, 4608 KiB),
    >;
}
