//! `Buddy`, `Segregated` and `Slab`, whose large blocks are powers of two.
#![allow(clippy::undocumented_unsafe_blocks, reason = "blocks are freed as they were allocated")]

use crate::helpers::{KIB, MIB, allocate, bytes, churn, fill, free_all, layout, with_slice};
use metapool::engine::{Buddy, Segregated, Slab};
use metapool::{Engine, Error};

macro_rules! suite {
    ($module:ident, $engine:ident) => {
        mod $module {
            use super::*;

            #[test]
            fn a_power_of_two_takes_exactly_itself() {
                let mut heap = $engine::with_capacity(MIB).unwrap();
                for size in (4..=20).map(|order| 1 << order) {
                    let block = heap.allocate(layout(size, size)).unwrap();
                    assert_eq!((block.len(), heap.usage().used), (size, size));
                    unsafe { heap.deallocate(block.cast(), layout(size, size)) };
                }
                assert_eq!(fill(&mut heap, layout(64 * KIB, 64 * KIB)).len(), 16);
            }

            #[test]
            fn a_page_aligned_region_serves_its_whole_capacity_and_larger_alignments() {
                let region = $engine::region_layout(MIB).unwrap();
                assert_eq!(region, layout(MIB + MIB / 16, 4096));
                with_slice(4096, region.size(), |slice| {
                    let mut heap = $engine::from_slice(slice).unwrap();
                    let aligned = layout(4096, 64 * KIB);
                    let blocks = fill(&mut heap, aligned);
                    assert_eq!(blocks.len(), 16);
                    free_all(&mut heap, &blocks, aligned);
                    let skewed = layout(512 * KIB, 512 * KIB);
                    let blocks = fill(&mut heap, skewed);
                    assert_eq!((blocks.len(), heap.usage().used), (1, 512 * KIB));
                    free_all(&mut heap, &blocks, skewed);
                    assert!(heap.allocate(layout(MIB, 8192)).is_err());
                    assert_eq!(heap.allocate(bytes(MIB)).unwrap().len(), MIB);
                });
            }

            #[test]
            fn tiny_regions_are_used_to_their_end_or_refused() {
                for (offset, len) in (0..17).flat_map(|at| (0..=64).map(move |len| (at, len))) {
                    with_slice(offset, len, |slice| {
                        let room = len.saturating_sub(offset.wrapping_neg() % 16) / 17;
                        match $engine::from_slice(slice) {
                            Ok(mut heap) => assert_eq!(fill(&mut heap, bytes(16)).len(), room),
                            Err(error) => assert_eq!((error, room), (Error::RegionTooSmall, 0)),
                        }
                    });
                }
            }

            #[test]
            fn all_room_comes_back_after_churn_at_any_base() {
                let regions = [(0, 8192), (64, 8192), (3, 70_001), (4096, 300_000), (4000, 1000)];
                for (seed, (offset, len)) in regions.into_iter().enumerate() {
                    with_slice(offset, len, |slice| {
                        let mut heap = $engine::from_slice(slice).unwrap();
                        let mut sizes = (4..20).rev().map(|order| bytes(1 << order));
                        let largest = sizes.find(|&size| heap.allocate(size).is_ok()).unwrap();
                        assert!(largest.size() > len / 5);
                        heap.clear();
                        churn(&mut heap, seed as u8, 1500);
                        assert!(heap.allocate(largest).is_ok());
                    });
                }
            }

            #[test]
            fn many_small_blocks_merge_into_one() {
                let mut heap = $engine::with_capacity(MIB / 2).unwrap();
                let blocks = fill(&mut heap, bytes(16));
                assert!(blocks.len() > 32_000);
                free_all(&mut heap, &blocks, bytes(16));
                assert!(heap.allocate(bytes(MIB / 2)).is_ok());
            }

            #[test]
            #[cfg(not(feature = "checked"))]
            fn huge_blocks_merge() {
                let mut heap = $engine::with_capacity(128 * MIB).unwrap();
                let blocks = fill(&mut heap, bytes(32 * MIB));
                free_all(&mut heap, &blocks, bytes(32 * MIB));
                assert!(heap.allocate(bytes(128 * MIB)).is_ok());
            }

            #[test]
            fn a_block_doubles_in_place_over_freed_neighbours_and_shrinks_back() {
                let mut heap = $engine::with_capacity(MIB).unwrap();
                let block = allocate(&mut heap, bytes(4096));
                let neighbour = allocate(&mut heap, bytes(4096));
                assert!(unsafe { heap.grow_in_place(block, bytes(4096), bytes(8192)) }.is_err());
                let small = allocate(&mut heap, bytes(24));
                unsafe {
                    heap.deallocate(neighbour, bytes(4096));
                    heap.deallocate(small, bytes(24));
                    heap.grow_in_place(block, bytes(4096), bytes(MIB)).unwrap();
                    heap.shrink_in_place(block, bytes(MIB), bytes(1000)).unwrap();
                }
                assert_eq!((heap.usage().used, heap.usage().peak), (1024, MIB));
                assert_eq!(fill(&mut heap, bytes(1024)).len(), 1023);
            }

            #[test]
            fn impossible_requests_change_nothing() {
                let mut heap = $engine::with_capacity(64 * KIB).unwrap();
                let block = allocate(&mut heap, bytes(1024));
                let (before, most) = (heap.usage(), bytes(isize::MAX as usize));
                assert_eq!(heap.allocate(most), Err(Error::TooLarge));
                assert_eq!(heap.allocate(bytes(64 * KIB)), Err(Error::OutOfMemory));
                assert!(heap.allocate(layout(isize::MAX as usize - 255, 256)).is_err());
                assert!(unsafe { heap.grow_in_place(block, bytes(1024), most) }.is_err());
                assert_eq!((heap.usage(), heap.check()), (before, Ok(())));
                assert_eq!($engine::with_capacity(0).err(), Some(Error::RegionTooSmall));
                for capacity in [usize::MAX, isize::MAX as usize] {
                    assert_eq!($engine::with_capacity(capacity).err(), Some(Error::TooLarge));
                }
            }
        }
    };
}

suite!(buddy, Buddy);
suite!(segregated, Segregated);
suite!(slab, Slab);

#[test]
fn an_odd_region_is_used_to_its_last_granule() {
    with_slice(5, 100_003, |slice| {
        assert_eq!(fill(&mut Buddy::from_slice(slice).unwrap(), bytes(16)).len(), 5881);
        assert_eq!(fill(&mut Segregated::from_slice(slice).unwrap(), bytes(16)).len(), 5881);
    });
}

#[test]
fn segregated_merges_only_on_demand() {
    for coalesce in [false, true] {
        let mut heap = Segregated::with_capacity(4096).unwrap();
        let pair = [allocate(&mut heap, bytes(64)), allocate(&mut heap, bytes(64))];
        free_all(&mut heap, &pair, bytes(64));
        if coalesce {
            heap.coalesce_all();
        }
        assert_eq!(allocate(&mut heap, bytes(128)) == pair[0], coalesce);
    }
}
