//! Each overflow engine, behind classes of up to 64 bytes.

macro_rules! suite {
    ($($engine:ident)*) => {$(
        mod $engine {
            use metapool::metaset;
            use std::alloc::{GlobalAlloc, Layout};

            #[test]
            fn threads_share_it_and_free_each_others_blocks_by_pointer() {
                metaset! { Set = <def(flat, 4, 16; 16, 64), threads(2), overflow($engine, 4 MiB)>; }
                let make = |mark: u8| -> Vec<(metapool::Box<[u8; 48], Set>, metapool::Vec<u8, Set>)> {
                    let bytes = |len| std::iter::repeat_n(mark, len);
                    let pair = |i: usize| {
                        let mut large = metapool::Vec::new_in(Set);
                        large.extend(bytes(65 + i * 61));
                        (Set::construct([mark; 48]), large)
                    };
                    (0..80).map(pair).collect()
                };
                let makers = [1, 2, 3, 4].map(|mark| (mark, std::thread::spawn(move || make(mark))));
                let made = makers.map(|(mark, maker)| (mark, maker.join().unwrap()));
                let freers = made.map(|(mark, blocks)| std::thread::spawn(move || {
                    for (small, large) in blocks {
                        assert!(small.iter().chain(&large).all(|&byte| byte == mark));
                        // SAFETY: the block is live, and nothing else frees it.
                        unsafe { Set::free(std::ptr::NonNull::from(large.leak()).cast()) };
                    }
                }));
                freers.into_iter().for_each(|freer| freer.join().unwrap());
                let stats = Set::stats();
                assert!(stats.overflow >= 4 * 80);
                assert_eq!((stats.failures, stats.overflow_usage.unwrap().used), (0, 0));
                assert!(Set::try_alloc(Layout::new::<[u8; 3 << 19]>()).is_ok());
                assert!(Set::try_alloc(Layout::new::<[u8; 5 << 20]>()).is_err());
            }

            #[test]
            fn realloc_crosses_the_border_both_ways() {
                metaset! { Set = <def(flat, 4, 16; 16, 64), overflow($engine, 1 MiB)>; }
                let mut layout = Layout::from_size_align(32, 32).unwrap();
                // SAFETY: the block always has `layout`, and its first 24 bytes are initialised.
                unsafe {
                    let mut block = Set.alloc(layout);
                    block.cast::<[u64; 3]>().write([1, 2, 3]);
                    for size in [5000, 90_000, 300, 24, 65, 64] {
                        block = Set.realloc(block, layout, size);
                        layout = Layout::from_size_align(size, 32).unwrap();
                        assert!(!block.is_null() && block.addr().is_multiple_of(32));
                        assert_eq!(block.cast::<[u64; 3]>().read(), [1, 2, 3]);
                        let used = Set::stats().overflow_usage.unwrap().used;
                        assert_eq!(used > 0, size > 64, "{used} bytes of overflow at size {size}");
                    }
                    Set.dealloc(block, layout);
                }
            }
        }
    )*};
}

suite!(buddy slab segregated free_tree tlsf);
