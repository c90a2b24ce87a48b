//! What users of `std`, bumpalo and talc expect of `Local`, `Locked` and the containers.

use crate::helpers::bytes;
use metapool::engine::{Bump, FreeList, Tlsf};
use metapool::{AllocError, Allocator, Error, Local, Locked, String, Vec};
use std::ptr::NonNull;

#[test]
fn generic_code_needs_no_other_crate() {
    fn take(allocator: impl Allocator, size: usize) -> Result<usize, AllocError> {
        allocator.allocate(bytes(size)).map(NonNull::len)
    }
    let local = Local::new(Bump::with_capacity(100).unwrap());
    assert_eq!([take(&local, 60), take(&local, 60)], [Ok(60), Err(AllocError)]);
}

#[cfg(feature = "std")]
#[test]
fn containers_have_the_traits_of_std() {
    use std::io::Write;
    let local = Local::new(Bump::with_capacity(100).unwrap());
    let mut line = Vec::new_in(&local);
    write!(line, "level {}", 7).unwrap();
    assert_eq!(line[..], *b"level 7");
    let error: Box<dyn std::error::Error> = line.try_reserve(1000).unwrap_err().into();
    assert!(error.to_string().contains("allocation failed"));
}

#[test]
fn a_raw_block_is_freed_again() {
    let local = Local::new(Tlsf::with_capacity(4096).unwrap());
    let locked = Locked::new(Tlsf::with_capacity(4096).unwrap());
    let blocks = [local.try_alloc(bytes(4000)), locked.try_alloc(bytes(4000))];
    let [ours, shared] = blocks.map(|block| block.unwrap().cast());
    assert!(locked.owns(shared) && !locked.owns(ours));
    // SAFETY: each block is live, and has this layout.
    unsafe { (local.free(ours, bytes(4000)), locked.free(shared, bytes(4000))) };
    assert_eq!((local.usage().used, locked.usage().used), (0, 0));
}

#[test]
fn plain_references_are_aligned_apart_and_never_dropped() {
    let mut local = Local::new(Bump::with_capacity(64).unwrap());
    let shared = std::cell::RefCell::new(2);
    let (text, numbers) = (local.alloc_str("añ"), local.alloc_slice_copy(&[1u64, 2]));
    assert_eq!(**local.alloc(shared.borrow()), 2);
    text.make_ascii_uppercase();
    numbers.reverse();
    assert_eq!((&*text, &*numbers, numbers.as_ptr().is_aligned()), ("Añ", &[2, 1][..], true));
    assert_eq!(local.try_alloc_slice_copy(&[0u8; 60]), Err(Error::OutOfMemory));
    assert_eq!(local.try_alloc_str(&"x".repeat(65)), Err(Error::TooLarge));
    local.reset();
    assert_eq!((local.alloc_str("").len(), local.alloc_slice_copy(&[(); 99]).len()), (0, 99));
    assert_eq!((local.usage().used, shared.try_borrow_mut().is_err()), (0, true));
}

#[test]
fn locked_makes_boxes() {
    let locked = Locked::new(FreeList::with_capacity(256).unwrap());
    let nested = locked.construct_slice(3, |index| locked.construct(index));
    assert!(nested.iter().map(|boxed| **boxed).eq(0..3));
    assert_eq!(locked.try_construct([3u8; 250]).unwrap_err(), [3; 250]);
    assert_eq!(locked.try_construct_slice(usize::MAX, |_| 0u16).unwrap_err(), Error::TooLarge);
    drop(nested);
    assert_eq!((locked.capacity(), locked.usage().used, locked.check()), (256, 0, Ok(())));
}

#[test]
fn locked_without_an_engine_says_so() {
    let locked = Locked::lazy(|| FreeList::with_capacity(0));
    assert_eq!((locked.capacity(), locked.owns(NonNull::dangling())), (0, false));
    assert_eq!(locked.check(), Err("the engine could not be made"));
}

#[test]
fn a_string_fills_its_engine_to_the_last_byte() {
    use std::fmt::Write;
    let local = Local::new(Bump::with_capacity(1000).unwrap());
    let mut text = String::new_in(&local);
    let mut capacities = std::vec::Vec::new();
    while write!(text, "ab").is_ok() {
        capacities.push(text.capacity());
    }
    capacities.dedup();
    assert_eq!((text.len(), &capacities[..8]), (1000, &[8, 16, 32, 64, 128, 256, 512, 514][..]));
    assert_eq!(text.try_reserve(isize::MAX as usize), Err(Error::TooLarge));
}
