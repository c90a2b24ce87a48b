//! Where the node table lives.

use metapool::engine::{Bump, Offset, Offset64};
use metapool::{Error, Local};
use std::mem::MaybeUninit;

const GARBAGE: u8 = 0xa5;

fn untouched(bytes: &[MaybeUninit<u8>]) -> bool {
    // SAFETY: the tests initialise every byte, and nodes have no padding.
    bytes.iter().all(|byte| unsafe { byte.assume_init() } == GARBAGE)
}

#[test]
fn a_slice_at_any_address_is_used_within_its_bounds_or_refused() {
    let layout = Offset::region_layout(3).unwrap();
    for start in 0..8 {
        for len in (0..=64).chain(layout.size() - 1..layout.size() + 8) {
            let mut buffer = vec![MaybeUninit::new(GARBAGE); 2048];
            let slice = &mut buffer[start..start + len];
            let fits = len >= layout.size() + slice.as_ptr().align_offset(layout.align());
            match Offset::from_slice(slice, 100, 3) {
                Ok(mut heap) => {
                    assert!(fits);
                    assert_eq!([(); 3].map(|()| heap.allocate(9).unwrap().offset()), [0, 9, 18]);
                    heap.check().unwrap();
                }
                Err(error) => assert_eq!((error, fits), (Error::RegionTooSmall, false)),
            }
            assert!(untouched(&buffer[..start]) && untouched(&buffer[start + len..]));
        }
    }
}

#[test]
fn only_the_nodes_in_use_are_touched() {
    let mut buffer = vec![MaybeUninit::new(GARBAGE); 1 << 16];
    let mut heap = Offset::from_slice(&mut buffer, 1000, 2000).unwrap();
    for _ in 0..100 {
        let range = heap.allocate(1).unwrap();
        heap.free(range).unwrap();
    }
    heap.clear();
    drop(heap);
    assert!(untouched(&buffer[Offset::region_layout(1).unwrap().size() + 7..]));
}

#[test]
fn a_parent_provides_the_table_and_gets_it_back() {
    let parent = Local::new(Bump::with_capacity(4096).unwrap());
    let mut heap = Offset64::new_in(1 << 40, 40, &parent).unwrap();
    assert_eq!(heap.allocate(1 << 39).unwrap().size(), 1 << 39);
    assert_eq!(Offset64::new_in(1, 40, &parent).err(), Some(Error::MemoryUnavailable));
    drop(heap);
    assert!(Offset64::new_in(1, 40, &parent).is_ok());
}

#[test]
fn the_table_has_its_documented_size_and_limit() {
    assert_eq!(const { Offset::region_layout(10) }.unwrap().size(), 1024 + 10 * 32);
    assert_eq!(const { Offset64::region_layout(10) }.unwrap().size(), 2064 + 10 * 40);
    assert_eq!(Offset::new(1, (1 << 28) + 1).err(), Some(Error::TooLarge));
    assert_eq!(Offset64::new(1, usize::MAX).err(), Some(Error::TooLarge));
}
