//! Sets of regions alone.

use metapool::{Engine, Error, Local, metaset};
use std::alloc::Layout;

/// Fills the region with blocks of `mark`, and returns a check that they still hold it.
fn fill<E: Engine>(region: &Local<E>, mark: u8) -> impl Fn() + use<'_, E> {
    assert_eq!(region.usage().used, 0);
    let layout = Layout::new::<[u64; 32]>();
    let blocks: Vec<_> = std::iter::from_fn(|| region.try_alloc(layout).ok()).collect();
    assert!(blocks.len() * layout.size() >= 200 << 10, "only {} blocks", blocks.len());
    // SAFETY: each block is live, and has that size.
    blocks.iter().for_each(|block| unsafe { block.cast().write([mark; 256]) });
    move || {
        for block in &blocks {
            // SAFETY: as above, and it was written.
            assert_eq!(unsafe { block.cast::<[u8; 256]>().read() }, [mark; 256]);
        }
        region.check().unwrap();
    }
}

#[test]
fn every_engine_has_its_own_bytes_and_starts_empty_each_time() {
    metaset! {
        Set = <
            region(a: bump, 256 KiB),
            region(b: stack, 256 KiB),
            region(c: pool, 256 KiB, 256),
            region(d: free_list, 256 KiB),
            region(e: free_tree, 256 KiB),
            region(f: segregated, 256 KiB),
            region(g: buddy, 256 KiB),
            region(h: slab, 256 KiB),
            region(i: bitmapped, 256 KiB, 64),
            region(j: tlsf, 256 KiB),
        >;
    }
    macro_rules! fill_all {
        ($mark:expr;) => {};
        ($mark:expr; $take:ident $($rest:ident)*) => {{
            let region = Set::$take().unwrap();
            assert!(Set::$take().is_none());
            let verify = fill(&region, $mark);
            fill_all!($mark + 1; $($rest)*);
            verify();
        }};
    }
    for round in [1, 101] {
        fill_all!(round; take_a take_b take_c take_d take_e take_f take_g take_h take_i take_j);
    }
}

#[test]
fn an_offset_region_costs_only_its_table_and_its_ranges_die_with_it() {
    metaset! { Set = <region(vram: offset, 256 MiB, 2), region(disk: offset, 64 GiB, 2), budget(16 KiB)>; }
    let stale = Set::take_vram().unwrap().allocate(100).unwrap();
    let mut vram = Set::take_vram().unwrap();
    assert!(Set::take_vram().is_none());
    assert_eq!(vram.allocate(100).unwrap().span(), stale.span());
    assert_eq!(vram.free(stale), Err(Error::StaleHandle));
    assert_eq!(vram.allocate((256 << 20) - 100).unwrap().offset(), 100);
    assert_eq!(vram.allocate(1), Err(Error::TooManyAllocations));
    assert_eq!(Set::take_disk().unwrap().allocate(64 << 30).unwrap().size(), 64u64 << 30);
}

#[test]
fn plain_literals_in_an_if_do_not_wrap() {
    metapool::metaset! { Set = <region(vram: offset64, if usize::BITS > 8 { 5 << 30 } else { 1 }, 4)>; }
    assert_eq!(Set::take_vram().unwrap().largest_free(), 5 << 30);
}
