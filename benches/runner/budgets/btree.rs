metapool::metaset! {
    /// Tuned to 567,112 requests with 25% headroom; classes serve 99.99% of them. An
    /// arena has 20 classes in 7.9 MiB, and the whole set takes 17.8 MiB.
    pub Tuned = <
        def(flat, 4907, 8; 8, 120),
        def(flat, 7733, 8; 368),
        def(div8, 1098, 512; 512, 1024, 1536, 2048),
        threads(1),
        overflow(free_tree, 2 MiB),
    >;
}
