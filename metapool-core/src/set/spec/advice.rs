//! How much an entry has to grow to serve a request that it refused.
//!
//! Each amount has room for the request even if all that the entry holds now stays where it is. It
//! is also a quarter of the entry at least, because a program seldom lacks only one block.

use crate::layout::heap::PAGE;
use crate::layout::rules::{self, Quantity};
use crate::layout::{Def, Growth};
use core::alloc::Layout;

/// More than any engine puts beside a block, or rounds a small one up to.
const BLOCK_OVERHEAD: u64 = 128;
/// The largest slab, and the alignment up to which buddy blocks need no padding.
const SLAB: u64 = 4096;

/// What to add to the count of `def` for another block of `stride`, which has `blocks` now.
pub(super) fn for_def(def: &Def<'_>, stride: usize, blocks: usize) -> Option<u64> {
    let halvings = (Growth::Flat as u32).saturating_sub(def.growth as u32);
    let pivots_passed = def.pivots[1..].iter().filter(|&&pivot| pivot <= stride).count() as u32;
    let needed = match halvings {
        0 => def.base_count + 1,
        _ => (blocks as u64 + 1).checked_mul(1u64.checked_shl(halvings * pivots_passed)?)?,
    };
    let base_count = needed.max(def.base_count + def.base_count / 4);
    let grown = Def { base_count, ..*def };
    rules::countable(&grown).ok().filter(|()| is_addressable(grown.bytes()))?;
    Some(base_count - def.base_count)
}

/// The bytes to add to a heap of `size`.
pub(super) fn for_heap(size: u64, is_empty: bool, layout: Layout) -> Option<u64> {
    let pages = |bytes: u64| bytes.checked_next_multiple_of(PAGE as u64);
    let request = pages(layout.size() as u64 + layout.align().saturating_sub(PAGE) as u64)?;
    let needed = request.checked_add(if is_empty { 0 } else { pages(size)? })?;
    let limit = Quantity::HeapSize.bounds().1;
    let grown = pages(needed.max(size + size / 4).min(limit))?;
    (needed <= limit && grown > size && is_addressable(grown)).then(|| grown - size)
}

/// The bytes to add to the `size` of an overflow or a region. `block_size` is that of an engine
/// which takes one, and else 0.
pub(super) fn for_engine(engine: &str, size: u64, block_size: u64, layout: Layout) -> Option<u64> {
    let (bytes, align) = (layout.size() as u64, layout.align() as u64);
    let needed = match engine {
        "pool" => size + block_size,
        "buddy" | "segregated" | "slab" => {
            let least = if engine == "slab" { SLAB } else { 16 };
            // A block lies at a multiple of its size, and one of twice that has room for padding.
            let block = bytes.max(align).max(least).checked_next_power_of_two()?;
            let block = if align > SLAB { block.checked_mul(2)? } else { block };
            size.checked_next_multiple_of(block)?.checked_add(block)?
        }
        _ => (size + 2 * block_size + BLOCK_OVERHEAD).checked_add(bytes + align)?,
    };
    let grown = needed.max(size + size / 4);
    is_addressable(grown).then(|| grown - size)
}

fn is_addressable(bytes: u64) -> bool {
    bytes <= isize::MAX as u64
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::Error;
    use crate::engine::*;
    use crate::memory::Region;
    use proptest::prelude::*;

    /// Fills the first `size` bytes of an engine of the advised size, and then makes the request.
    fn serves<E: Engine>(
        name: &str,
        (size, block_size): (usize, u64),
        layout: Layout,
        make: impl Fn(usize) -> E,
    ) {
        let more = for_engine(name, size as u64, block_size, layout).unwrap();
        let (mut engine, small) = (make(size + more as usize), Layout::new::<[u64; 4]>());
        let mut blocks: std::vec::Vec<_> =
            core::iter::from_fn(|| Some(engine.allocate(small).ok()?.cast::<u8>())).collect();
        blocks.sort();
        let end = blocks[0].addr().get() + size;
        for &block in blocks.iter().rev().take_while(|block| block.addr().get() >= end) {
            // SAFETY: the block is live, and has this layout.
            unsafe { engine.deallocate(block, small) };
        }
        assert_eq!(engine.allocate(layout).err(), None, "{name} of {size} + {more}");
    }

    proptest! {
        #[test]
        fn the_advised_bytes_serve_the_request_when_all_others_are_in_use(
            size in prop_oneof![256..2000usize, 256..40_000usize],
            bytes in prop_oneof![1..600usize, 1..40_000usize],
            align_log2 in prop_oneof![0..5u32, 0..15u32],
        ) {
            let layout = Layout::from_size_align(bytes, 1 << align_log2).unwrap();
            let region = |layout: Result<Layout, Error>| Region::new(layout.unwrap()).unwrap();
            macro_rules! check {
                ($($name:literal $engine:ident)*) => {$(
                    serves($name, (size, 0), layout, |size| {
                        $engine::new(region($engine::region_layout(size))).unwrap()
                    });
                )*};
            }
            check!("bump" Bump "stack" Stack "free_list" FreeList "free_tree" FreeTree);
            check!("buddy" Buddy "segregated" Segregated "slab" Slab "tlsf" Tlsf);
            serves("bitmapped", (size, 256), layout, |size| {
                Bitmapped::new(256, region(Bitmapped::region_layout(256, size))).unwrap()
            });
        }

        #[test]
        fn a_def_of_the_advised_count_has_more_blocks(growth in 0..7usize, count in 1..2000u64) {
            let growth = Growth::NAMED[growth].1;
            let def = Def { growth, base_count: count, step: 8, pivots: &[8, 24, 32, 64] };
            for (index, (stride, blocks)) in def.classes().enumerate() {
                let base_count = count + for_def(&def, stride, blocks as usize).unwrap();
                let grown = Def { base_count, ..def };
                assert!(grown.classes().nth(index).unwrap().1 > blocks);
            }
        }
    }
}
