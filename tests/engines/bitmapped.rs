//! `Bitmapped`.
#![allow(clippy::undocumented_unsafe_blocks, reason = "blocks are freed as they were allocated")]

use crate::helpers::{KIB, MIB, allocate, bytes, churn, fill, free_all, layout, with_slice};
use metapool::engine::Bitmapped;
use metapool::memory::{Borrowed, Region};
use metapool::{Engine, Error};
use std::ptr::NonNull;

#[test]
fn runs_cross_words_and_take_the_first_fit() {
    for run in [2, 31, 63, 64, 65, 129] {
        for lead in [1, 40, 63, 64, 65] {
            let mut heap = Bitmapped::with_capacity(16, 16 * 400).unwrap();
            let blocks = fill(&mut heap, bytes(16));
            let start = lead + run;
            // A hole one block too short, then one that fits exactly.
            free_all(&mut heap, &blocks[lead..start - 1], bytes(16));
            free_all(&mut heap, &blocks[start..start + run], bytes(16));
            assert_eq!(heap.allocate(bytes(16 * run + 1)), Err(Error::OutOfMemory));
            assert_eq!(allocate(&mut heap, bytes(16 * run)), blocks[start]);
            assert_eq!(fill(&mut heap, bytes(16)), blocks[lead..start - 1]);
        }
    }
}

#[test]
fn every_form_survives_churn() {
    for (seed, block_size) in [1, 24, 64, 100, 8192].into_iter().enumerate() {
        with_slice(7, 100_000, |slice| {
            let mut heap = Bitmapped::from_slice(block_size, slice).unwrap();
            churn(&mut heap, seed as u8, 400);
            assert_eq!(heap.allocate_all().unwrap().len(), heap.capacity());
            drop(heap);
            churn(&mut Bitmapped::single_block(block_size, Borrowed::new(slice)).unwrap(), 7, 200);
            churn(&mut Bitmapped::<_, 48>::fixed(Borrowed::new(slice)).unwrap(), seed as u8, 400);
        });
    }
}

#[test]
fn capacity_is_exact_and_costs_a_bit_a_block() {
    assert_eq!(Bitmapped::region_layout(64, 64 * KIB), Ok(layout(64 * KIB + 128, 64)));
    for block_size in [1, 3, 8, 100, 4096] {
        for count in [1, 63, 64, 65] {
            let mut heap = Bitmapped::with_capacity(block_size, block_size * count).unwrap();
            assert_eq!(fill(&mut heap, bytes(1)).len(), count);
        }
    }
    let mut heap = Bitmapped::with_capacity(256, MIB).unwrap();
    assert_eq!(fill(&mut heap, layout(64 * KIB, 64 * KIB)).len(), 16);
}

#[test]
fn tiny_regions_are_served_or_refused() {
    for (offset, len) in (0..9).flat_map(|offset| (0..=64).map(move |len| (offset, len))) {
        with_slice(offset, len, |slice| match Bitmapped::from_slice(8, slice) {
            Ok(mut heap) => {
                let all = heap.allocate_all().unwrap();
                unsafe { all.cast::<u8>().write_bytes(0, all.len()) };
                heap.check().unwrap();
            }
            Err(error) => assert!(error == Error::RegionTooSmall && len < 23),
        });
    }
}

#[test]
fn bad_sizes_are_refused() {
    assert_eq!(Bitmapped::with_capacity(0, 64).err(), Some(Error::InvalidBlockSize));
    assert_eq!(Bitmapped::with_capacity(64, 0).err(), Some(Error::RegionTooSmall));
    assert_eq!(Bitmapped::with_capacity(usize::MAX, 1).err(), Some(Error::TooLarge));
    assert_eq!(Bitmapped::with_capacity(1, usize::MAX).err(), Some(Error::TooLarge));
    let mut heap = Bitmapped::with_capacity(1, 64).unwrap();
    assert_eq!(heap.allocate(bytes(isize::MAX as usize)), Err(Error::TooLarge));
    assert_eq!(heap.allocate(layout(isize::MAX as usize - 255, 256)), Err(Error::TooLarge));
}

#[test]
fn single_block_mode_stays_within_a_block() {
    let region = Region::new(Bitmapped::region_layout(64, 4096).unwrap()).unwrap();
    let mut heap = Bitmapped::<_, 64, false>::fixed(region).unwrap();
    assert_eq!(heap.allocate(bytes(65)), Err(Error::TooLarge));
    let block = allocate(&mut heap, bytes(32));
    assert!(unsafe { heap.grow_in_place(block, bytes(32), bytes(64)) }.is_ok());
    assert!(unsafe { heap.grow_in_place(block, bytes(64), bytes(65)) }.is_err());
    assert_eq!(fill(&mut heap, layout(8, 256)).len(), 15);
}

#[test]
fn fresh_blocks_were_never_used() {
    let mut heap = Bitmapped::with_capacity(64, 256).unwrap();
    let used = allocate(&mut heap, bytes(64));
    unsafe {
        heap.grow_in_place(used, bytes(64), bytes(128)).unwrap();
        heap.deallocate(used, bytes(128));
    }
    assert!(heap.is_empty());
    assert_eq!(heap.allocate_fresh(bytes(128)).unwrap().cast(), unsafe { used.add(128) });
    assert_eq!(heap.allocate_fresh(bytes(1)), Err(Error::OutOfMemory));
    assert_eq!(heap.allocate_all(), Err(Error::OutOfMemory));
    assert_eq!(allocate(&mut heap, bytes(1)), used);
    heap.clear();
    assert_eq!(heap.allocate_fresh(bytes(256)).unwrap().cast(), used);
}

#[test]
fn reallocation_keeps_the_contents() {
    let mut heap = Bitmapped::with_capacity(64, 4096).unwrap();
    assert_eq!([0, 1, 64, 65].map(|size| heap.good_size(size)), [0, 64, 64, 128]);
    let [_, block, _] = [(); 3].map(|()| allocate(&mut heap, bytes(64)));
    let aligned = layout(200, 1024);
    unsafe {
        block.write_bytes(7, 64);
        assert!(heap.reallocate(block, bytes(64), bytes(4096)).is_err());
        let moved = heap.reallocate(block, bytes(64), aligned).unwrap().cast::<u8>();
        assert_eq!((moved.addr().get() % 1024, moved.cast::<[u8; 64]>().read()), (0, [7; 64]));
        assert_eq!(heap.reallocate(moved, aligned, bytes(10)).unwrap().cast(), moved);
        assert!(heap.owns(moved.add(5)) && !heap.owns(NonNull::dangling()));
    }
    assert_eq!(heap.usage().used, 192);
}
