//! `overflow(set, Other)`.
#![allow(clippy::undocumented_unsafe_blocks)]

use metapool::{Error, Failure, metaset};
use std::alloc::{GlobalAlloc, Layout};
use std::sync::Mutex;

fn bytes(size: usize) -> Layout {
    Layout::from_size_align(size, 8).unwrap()
}

#[test]
fn the_other_set_serves_what_the_first_cannot_outside_its_total() {
    metaset! {
        Audio = <def(flat, 2, 32; 32), threads(0), align(32), overflow(set, Game)>;
        Alone = <def(flat, 2, 32; 32), threads(0), align(32)>;
        Game = <def(flat, 8, 8; 8, 64), threads(0), overflow(set, self::Last)>;
    }
    assert_eq!(Audio::TOTAL_BYTES, Alone::TOTAL_BYTES);
    assert!(Audio::describe().to_string().contains("overflow: set Game (not counted)"));
    let blocks: Vec<_> = std::iter::from_fn(|| Audio::try_alloc(bytes(8)).ok()).collect();
    assert_eq!(blocks.len(), 2 + 8 + 8 + 3);
    assert!(blocks.iter().all(|block| block.addr().get().is_multiple_of(32)));
    assert_eq!(
        [Audio::stats().overflow, Game::stats().overflow, Audio::stats().failures],
        [19, 3, 1]
    );
    assert_eq!(Audio::try_alloc(bytes(8)), Err(Error::OutOfMemory));
    assert_eq!(Audio::try_alloc(bytes(64)), Err(Error::OutOfMemory));
    assert_eq!(Audio::try_alloc(bytes(65)), Err(Error::TooLarge));
    assert_eq!(Audio::stats().live_blocks.unwrap_or(21), 21);

    for block in &blocks {
        unsafe {
            assert_eq!(Audio::usable_size(block.cast()), block.len());
            Audio::free(block.cast());
        }
    }
    unsafe { Audio::free(Audio::try_alloc(bytes(0)).unwrap().cast()) };
    assert_eq!(std::iter::from_fn(|| Game::try_alloc(bytes(64)).ok()).count(), 8 + 3);
    assert_eq!(Audio::stats().live_bytes.unwrap_or(0), 0);
}

metaset! { Last = <def(flat, 3, 64; 64), threads(0)>; }

#[test]
fn blocks_are_zeroed_and_resized_across_the_border() {
    metaset! {
        Fast = <def(flat, 4, 16; 16, 64), heap(16 KiB), overflow(set, Slow)>;
        Slow = <heap(1 MiB)>;
    }
    let in_slow = || (Slow::trim(), Slow::stats().heap_usage.unwrap().used > 16 << 10).1;
    unsafe {
        let (mut block, mut size) = (Fast.alloc(bytes(24)), 24);
        block.cast::<[u64; 3]>().write([1, 2, 3]);
        for new in [50_000, 400_000, 100_000, 24, 70_000, 3000] {
            block = Fast.realloc(block, bytes(size), new);
            assert_eq!(block.cast::<[u64; 3]>().read(), [1, 2, 3]);
            block.add(24).write_bytes(0xff, new - 24);
            assert_eq!(in_slow(), new > 16 << 10, "at {new} bytes");
            size = new;
        }
        assert!(Fast.realloc(block, bytes(size), 2 << 20).is_null());
        let zeroed = Fast.alloc_zeroed(bytes(400_000));
        assert!(std::slice::from_raw_parts(zeroed, 400_000).iter().all(|&byte| byte == 0));
        let zeroed = std::sync::atomic::AtomicPtr::new(zeroed);
        std::thread::spawn(|| Fast.dealloc(zeroed.into_inner(), bytes(400_000))).join().unwrap();
        assert!(!in_slow());
    }
}

#[test]
fn a_refused_request_counts_once_in_each_set() {
    metaset! {
        Front = <def(flat, 1, 16; 16), overflow(set, Back)>;
        Back = <def(flat, 1, 16; 16)>;
    }
    assert!([1u64, 2, 3].map(Front::try_construct)[2].is_err());
    assert_eq!([Front::stats().failures, Back::stats().failures], [1, 1]);
}

#[test]
fn a_failure_names_both_sets() {
    static SAID: Mutex<String> = Mutex::new(String::new());
    fn note(failure: Failure) {
        *SAID.lock().unwrap() = failure.to_string();
    }
    metaset! {
        Front = <def(flat, 1, 8; 8), overflow(set, Back), on_failure(note)>;
        Back = <def(flat, 1, 8; 8)>;
    }
    assert!([(); 3].map(|()| unsafe { Front.alloc(bytes(8)) })[2].is_null());
    let said = SAID.lock().unwrap();
    assert!(said.starts_with("set `Front` cannot serve 8 bytes"), "{said}");
    assert!(said.contains(", or add room to its overflow, the set `Back`;"), "{said}");
}

#[cfg(all(target_os = "linux", not(any(feature = "trace", feature = "checked"))))]
#[test]
fn prefault_reaches_an_overflow_engine_and_the_other_set() {
    metaset! {
        Front = <def(flat, 1, 8; 8), overflow(set, Back)>;
        Back = <def(flat, 1, 8; 8), overflow(tlsf, 8 MiB)>;
    }
    Front::prefault();
    let block = Front::try_alloc(bytes(7 << 20)).unwrap().cast::<u8>().as_ptr();
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let mut resident = vec![0u8; (7 << 20) / page];
    let first = block.map_addr(|address| address / page * page);
    assert_eq!(unsafe { libc::mincore(first.cast(), 7 << 20, resident.as_mut_ptr()) }, 0);
    assert!(resident.iter().all(|&page| page & 1 == 1));
}
