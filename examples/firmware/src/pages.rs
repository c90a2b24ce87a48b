//! A second set, whose `heap(..)` of two pages serves any size.

use crate::churn::{Churn, layout, refuses_huge_requests};
use metapool::Error;

const BYTES: usize = 8 << 10;

metapool::metaset! {
    // The budget includes up to 4 KiB of padding, because a heap starts at a multiple of that.
    #[unsafe(link_section = ".uninit.pages")]
    Pages = <def(flat, 2, 8; 72), threads(0), heap(BYTES), budget(15 KiB)>;
}

fn is_whole() -> bool {
    // SAFETY: the block was just allocated.
    Pages::try_alloc(layout(BYTES, 8)).map(|all| unsafe { Pages::free(all.cast()) }).is_ok()
}

pub fn serve_any_size() {
    // The heap has no stride of 72.
    let blocks = [72, 72, 72, 4096].map(|size| Pages::try_alloc(layout(size, 8)).unwrap());
    assert_eq!(blocks.map(|block| block.len()), [72, 72, 80, 4096]);
    assert_eq!(Pages::try_alloc(layout(100, 8)), Err(Error::OutOfMemory));
    assert_eq!(Pages::stats().heap_usage.unwrap().used, BYTES);
    // SAFETY: the blocks are live.
    blocks.iter().for_each(|block| unsafe { Pages::free(block.cast()) });
    assert!(is_whole());
    assert_eq!(Pages::trim(), 0, "there is no system to give pages to");
    refuses_huge_requests(&Pages);
}

pub fn churn() {
    for (max_size, seed) in [(24, 1), (300, 2), (6000, 3)] {
        let mut churn = Churn::<16>::new(&Pages, max_size, seed);
        (0..1000).for_each(|_| churn.step());
        assert!(churn.served > 50);
        drop(churn);
        assert!(is_whole());
    }
}
