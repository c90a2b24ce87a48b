//! The tables against the rule that they stand for.

use crate::layout;
use metapool::{Metaset, metaset};

metaset! {
    Example = <def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512)>;
    Gappy = <
        def(flat, 1, 8; 24), def(flat, 1, 8; 40, 56), def(flat, 2, 32; 96, 160), def(flat, 1, 8; 1000),
        def(flat, 1, 8; 4088, 4104), def(flat, 1, 2048; 6144, 16384), def(flat, 1, 8; 70_008), threads(1),
    >;
    Aligned = <def(flat, 3, 64; 64, 256), align(64), threads(0)>;
}

fn agrees_with_the_rule<S: Metaset>() {
    let largest = S::CLASSES.last().unwrap().stride;
    let near_strides = S::CLASSES.iter().flat_map(|class| class.stride - 9..class.stride + 10);
    for size in (1..largest.min(5000)).chain(near_strides).chain([
        1 << 30,
        usize::MAX / 3,
        1 << (usize::BITS - 2),
    ]) {
        for align in (0..15).map(|power| 1 << power) {
            let mut strides = S::CLASSES.iter().map(|class| class.stride);
            let expected =
                strides.find(|stride| *stride >= size && stride % align == 0 && align <= 4096);
            assert_eq!(S::stride_for(layout(size, align)), expected, "{size} at {align}");
        }
    }
}

#[test]
fn a_request_takes_the_smallest_stride_that_is_large_and_aligned_enough() {
    agrees_with_the_rule::<Example>();
    agrees_with_the_rule::<Gappy>();
    agrees_with_the_rule::<Aligned>();
}

#[test]
fn the_example_set_has_the_documented_shape() {
    const STRIDE: Option<usize> = Example::stride_for(std::alloc::Layout::new::<[u64; 25]>());
    assert_eq!(STRIDE, Some(256));
    assert_eq!(Example::CLASSES.len(), 23 + 17);
    assert_eq!(Example::ARENA_BYTES, 1_051_648 + 1_671_168);
    let bookkeeping = Example::TOTAL_BYTES - 17 * Example::ARENA_BYTES;
    assert!(bookkeeping < Example::TOTAL_BYTES / 100, "{bookkeeping}");
}

#[test]
fn padding_stays_under_a_hundredth_and_a_page() {
    let blocks: usize = Gappy::CLASSES.iter().map(|class| class.stride * class.blocks).sum();
    assert!((blocks..blocks + blocks / 100 + 4096).contains(&Gappy::ARENA_BYTES));
}
