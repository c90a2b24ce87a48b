//! An exiting thread gives back all that it holds, however its thread-locals are kept.

use crate::touch;

#[test]
fn threads_in_turn_share_one_arena_and_one_cache() {
    metapool::metaset! { Set = <def(flat, 2, 8; 8), threads(2), heap(256 KiB)>; }
    struct AllocatesOnDrop;
    impl Drop for AllocatesOnDrop {
        fn drop(&mut self) {
            touch(&Set, 8);
            touch(&Set, 100);
        }
    }
    thread_local!(static BEFORE: AllocatesOnDrop = const { AllocatesOnDrop });
    thread_local!(static AFTER: AllocatesOnDrop = const { AllocatesOnDrop });
    for _ in 0..40 {
        let work = || (BEFORE.with(|_| ()), drop(AllocatesOnDrop), AFTER.with(|_| ()));
        std::thread::spawn(work).join().unwrap();
    }
    Set::trim();
    let stats = Set::stats();
    assert_eq!((stats.arenas_used, stats.threads_sharing), (1, 0));
    assert_eq!(stats.heap_usage.unwrap().used, 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_first_request_in_the_last_round_of_destructors_keeps_no_arena() {
    use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
    metapool::metaset! { Set = <def(flat, 4, 8; 8), threads(3)>; }
    static KEY: AtomicU32 = AtomicU32::new(0);
    extern "C" fn in_last_round(round: *mut libc::c_void) {
        match round.addr() {
            4 => touch(&Set, 8),
            _ => {
                _ = unsafe {
                    libc::pthread_setspecific(KEY.load(SeqCst), round.wrapping_byte_add(1))
                }
            }
        }
    }
    crate::alone(|| {
        Set::init();
        // The numbers pass that of the set's first key.
        for _ in 0..80 {
            assert_eq!(unsafe { libc::pthread_key_create(KEY.as_ptr(), Some(in_last_round)) }, 0);
            let arm = || unsafe {
                libc::pthread_setspecific(KEY.load(SeqCst), std::ptr::without_provenance(1))
            };
            assert_eq!(std::thread::spawn(arm).join().unwrap(), 0);
        }
        assert_eq!((Set::stats().arenas_used, Set::stats().threads_sharing), (2, 0));
    });
}
