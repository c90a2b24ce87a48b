//! Threads that exit, and readings while others allocate.

use crate::helpers::*;
use crate::{allocate, live, total};
use metapool::{Metaset, metaset};
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, mpsc};
use std::thread;

/// Frees its blocks when it is dropped, and leaks a new one of 16 bytes.
struct Parting<S: Metaset>(Vec<Block>, PhantomData<S>);

impl<S: Metaset> Parting<S> {
    fn new() -> Self {
        Self([allocate::<S>(5, 16), allocate::<S>(5, 200)].concat(), PhantomData)
    }
}

impl<S: Metaset> Drop for Parting<S> {
    fn drop(&mut self) {
        free_all::<S>(self.0.drain(..));
        Block::new::<S>(16);
    }
}

#[test]
fn thread_local_destructors_are_counted() {
    metaset! { Set = <def(flat, 16, 16; 16), heap(1 MiB), threads(1)>; }
    thread_local!(static PARTING: Parting<Set> = Parting::new());
    for threads in 1..=3 {
        on_thread(|| PARTING.with(|_| ()));
        assert_eq!(live::<Set>(), (threads, threads * 16));
    }
}

/// The destructor sets its key again, so that it runs a second time, after the set's own.
#[cfg(unix)]
#[test]
fn requests_after_the_exit_hook_are_counted() {
    metaset! { Set = <def(flat, 16, 16; 16), heap(1 MiB), threads(1)>; }
    struct Late {
        key: libc::pthread_key_t,
        has_waited: bool,
        _parting: Parting<Set>,
    }
    unsafe extern "C" fn destroy(value: *mut libc::c_void) {
        let mut late = unsafe { Box::from_raw(value.cast::<Late>()) };
        if !std::mem::replace(&mut late.has_waited, true) {
            unsafe { libc::pthread_setspecific(late.key, Box::into_raw(late).cast()) };
        }
    }
    let mut key = 0;
    assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(destroy)) }, 0);
    for threads in 1..=3 {
        on_thread(move || {
            let late = Box::new(Late { key, has_waited: false, _parting: Parting::new() });
            unsafe { libc::pthread_setspecific(key, Box::into_raw(late).cast()) };
        });
        assert_eq!(live::<Set>(), (threads, threads * 16));
    }
}

#[test]
fn many_threads_at_once_lose_no_count() {
    const THREADS: usize = 24;
    metaset! { Set = <def(flat, 64, 16; 16, 64), heap(16 MiB), threads(3)>; }
    let barrier = Barrier::new(THREADS);
    let work = |seed| {
        let mut random = Random(seed);
        barrier.wait();
        let mut blocks = allocate::<Set>(20, 16);
        for _ in 0..300 {
            let new = Block::new::<Set>(random.size(8, 9));
            std::mem::replace(&mut blocks[random.below(20)], new).deallocate::<Set>();
        }
        blocks
    };
    let blocks: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS as u64).map(|n| scope.spawn(move || work(n))).collect();
        threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
    });
    assert_eq!(live::<Set>(), total(&blocks));
    free_all::<Set>(blocks);
    assert_eq!(live::<Set>(), (0, 0));
}

/// Reads the counts while one thread allocates blocks and another frees them.
fn readings_stay_in_bounds<S: Metaset>(size: usize, rounds: usize) {
    let kept = allocate::<S>(10, size);
    let (begun, ended) = (&AtomicUsize::new(0), &AtomicUsize::new(0));
    let (sender, batches) = mpsc::sync_channel(2);
    thread::scope(|scope| {
        scope.spawn(move || {
            for _ in 0..rounds {
                begun.fetch_add(20, SeqCst);
                sender.send(allocate::<S>(20, size)).unwrap();
            }
        });
        let consumer = scope.spawn(move || {
            for batch in batches {
                free_all::<S>(batch);
                ended.fetch_add(20, SeqCst);
            }
        });
        while !consumer.is_finished() {
            let freed_before = ended.load(SeqCst);
            let (blocks, bytes) = live::<S>();
            let most = kept.len() + begun.load(SeqCst) - freed_before;
            assert!((kept.len()..=most).contains(&blocks), "{blocks} blocks, of at most {most}");
            assert!((kept.len() * size..=most * size).contains(&bytes), "{bytes} bytes");
        }
    });
    assert_eq!(live::<S>(), total(&kept));
    free_all::<S>(kept);
}

#[test]
fn a_reading_has_what_stays_live_and_nothing_that_was_freed_before() {
    metaset! { Set = <def(flat, 512, 64; 64), heap(16 MiB), threads(3)>; }
    for (size, rounds) in [(64, 300), (256, 300), (16 * PAGE, 5)] {
        readings_stay_in_bounds::<Set>(size, rounds);
    }
}

/// A reading that saw a free without its allocation would miss some of the blocks that are kept.
#[test]
fn a_reading_never_sees_a_free_without_its_allocation() {
    metaset! { Set = <def(flat, 50_001, 8; 8), threads(2)>; }
    let kept = allocate::<Set>(50_000, 8);
    thread::scope(|scope| {
        let reader = scope.spawn(|| (0..200_000).map(|_| live::<Set>().0).min());
        while !reader.is_finished() {
            drop(Set::construct(1u64));
        }
        assert!(reader.join().unwrap() >= Some(kept.len()));
    });
}
