//! A set frees overflow blocks by address alone, whatever they hold.
#![allow(clippy::undocumented_unsafe_blocks, reason = "blocks are freed as they were allocated")]

use crate::helpers::{KIB, bytes, layout};

macro_rules! frees_by_address {
    ($($engine:ident),*) => {$(
        #[test]
        fn $engine() {
            metapool::metaset! { Set = <def(flat, 1, 8; 8), threads(0), overflow($engine, 256 KiB)>; }
            let sizes = [9, 48, 100, 512, 513, 1024, 2048, 4096, 5000];
            let mut blocks = Vec::new();
            for (size, align) in sizes.into_iter().flat_map(|size| [8, 64, 8192].map(|align| (size, align))) {
                let block = Set::try_alloc(layout(size, align)).unwrap();
                assert_eq!(block.addr().get() % align, 0);
                // Small numbers pass for orders and strides.
                unsafe { block.cast::<u8>().write_bytes(12, block.len()) };
                blocks.push(block.cast());
            }
            blocks.into_iter().for_each(|block| unsafe { Set::free(block) });
            assert!(Set::try_alloc(bytes(256 * KIB)).is_ok());
        }
    )*};
}

frees_by_address!(buddy, segregated, slab, tlsf);
