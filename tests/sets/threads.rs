//! Ownership, hand-over and frees from other threads.

use crate::{exhaust, free_all, on_thread};
use metapool::{Metaset, metaset};
use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Barrier, mpsc};
use std::thread;

/// The channel holds 16 boxes and each end one, so 18 blocks must do for ever.
fn passes_boxes<S: Metaset, const WORDS: usize>() {
    let (sender, receiver) = mpsc::sync_channel::<metapool::Box<[usize; WORDS], S>>(16);
    let consumer = thread::spawn(move || {
        receiver.iter().enumerate().all(|(number, got)| *got == [number; WORDS])
    });
    for number in 0..20_000 {
        sender.send(S::try_construct([number; WORDS]).expect("room")).unwrap();
    }
    drop(sender);
    assert!(consumer.join().unwrap());
}

#[test]
fn one_thread_allocates_and_another_frees_in_bounded_memory() {
    metaset! {
        Small = <def(flat, 18, 8; 32), threads(1)>;
        Large = <def(flat, 18, 8; 2048), threads(1)>;
        Shared = <def(flat, 18, 8; 32), threads(0)>;
    }
    passes_boxes::<Small, 4>();
    passes_boxes::<Large, 256>();
    passes_boxes::<Shared, 4>();
}

#[test]
fn blocks_freed_by_a_thread_that_then_idles_are_found() {
    metaset! { Set = <def(flat, 10, 8; 8, 400)>; }
    let (to_free, inbox) = mpsc::channel();
    let (done, freed) = mpsc::channel();
    let idler = thread::spawn(move || {
        for blocks in inbox {
            free_all::<Set>(blocks);
            done.send(()).unwrap();
        }
    });
    let mut blocks = exhaust::<Set>(8, 8);
    for count in [1, 3, 129, 500] {
        to_free.send(blocks.split_off(500 - count)).unwrap();
        freed.recv().unwrap();
        let again = exhaust::<Set>(8, 8);
        assert_eq!(again.len(), count);
        blocks.extend(again);
    }
    drop(to_free);
    idler.join().unwrap();
}

#[test]
fn an_exited_threads_arena_passes_on_with_its_live_blocks() {
    metaset! { Set = <def(flat, 10, 8; 8), threads(1)>; }
    let leaked: &'static u64 = on_thread(|| {
        drop((Set::construct(1u64), Set::construct(2u64)));
        metapool::Box::leak(Set::construct(77))
    });
    let blocks = on_thread(|| exhaust::<Set>(8, 8));
    assert_eq!(blocks.len(), 9);
    blocks.iter().for_each(|block| unsafe { block.ptr().write_bytes(0, 8) });
    // Freed while the arena has no owner.
    free_all::<Set>(blocks);
    assert_eq!((on_thread(|| exhaust::<Set>(8, 8).len()), *leaked), (9, 77));
    assert_eq!(Set::stats().threads_sharing, 0);
}

#[test]
fn thousands_of_short_lived_threads_reuse_one_arena() {
    metaset! { Set = <def(flat, 2, 8; 8), threads(4)>; }
    let mut carried = on_thread(|| Set::construct(0u64));
    for _ in 0..3000 {
        carried = on_thread(move || Set::construct(*carried + 1));
    }
    let stats = Set::stats();
    assert_eq!((*carried, stats.arenas_used, stats.threads_sharing), (3000, 1, 0));
}

#[test]
fn threads_beyond_the_arenas_share_one_and_all_blocks_come_back() {
    metaset! { Set = <def(flat, 1000, 8; 8, 16), threads(3)>; }
    const THREADS: usize = 12;
    static MEET: Barrier = Barrier::new(THREADS);
    let (senders, receivers): (Vec<_>, Vec<_>) = (0..THREADS).map(|_| mpsc::channel()).unzip();
    let workers = receivers.into_iter().enumerate().map(|(me, inbox)| {
        let senders = senders.clone();
        thread::spawn(move || {
            Set::init();
            for round in 0..100 {
                MEET.wait();
                let boxes: Vec<_> = (0..50).map(|_| Set::construct(round)).collect();
                senders[(me + round) % THREADS].send(boxes).unwrap();
                assert!(inbox.recv().unwrap().iter().all(|value| **value == round));
            }
            MEET.wait();
            let count = exhaust::<Set>(8, 8).len();
            MEET.wait();
            count
        })
    });
    let served: usize =
        workers.collect::<Vec<_>>().into_iter().map(|worker| worker.join().unwrap()).sum();
    assert_eq!(served, 4 * 2000);
    assert_eq!((Set::stats().arenas_used, Set::stats().threads_sharing), (3, THREADS - 3));
}

#[test]
fn a_sharing_thread_takes_an_arena_when_one_falls_vacant() {
    metaset! { Set = <def(flat, 5, 8; 8), threads(1)>; }
    static MEET: Barrier = Barrier::new(2);
    let owner = thread::spawn(|| (Set::init(), MEET.wait(), MEET.wait()));
    MEET.wait();
    assert_eq!(exhaust::<Set>(8, 8).len(), 5);
    MEET.wait();
    owner.join().unwrap();
    assert_eq!(exhaust::<Set>(8, 8).len(), 5);
}

metaset! { Late = <def(flat, 4, 8; 8), threads(1)>; }

#[test]
fn thread_local_destructors_allocate_and_free_in_either_order() {
    static DROPS: AtomicUsize = AtomicUsize::new(0);
    struct Holder(RefCell<Option<metapool::Box<u64, Late>>>);
    impl Drop for Holder {
        fn drop(&mut self) {
            DROPS.fetch_add(*Late::construct(1usize), Relaxed);
        }
    }
    thread_local!(static HOLDER: Holder = const { Holder(RefCell::new(None)) });

    for _ in 0..10 {
        on_thread(|| HOLDER.with(|holder| holder.0.replace(Some(Late::construct(1))).is_none()));
        on_thread(|| {
            let first = Late::construct(1);
            HOLDER.with(|holder| holder.0.replace(Some(first)).is_none())
        });
        on_thread(|| HOLDER.with(|_| ()));
    }
    assert_eq!(DROPS.load(Relaxed), 30);
    assert_eq!(exhaust::<Late>(8, 8).len(), 4);
    assert_eq!(Late::stats().threads_sharing, 0);
}

#[cfg(unix)]
#[test]
fn a_destructor_that_runs_after_the_hand_over_still_allocates_and_frees() {
    metaset! { Set = <def(flat, 4, 8; 8), threads(1)>; }
    static SERVED: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn late(block: *mut libc::c_void) {
        unsafe { Set::free(std::ptr::NonNull::new(block.cast()).unwrap()) };
        let blocks = exhaust::<Set>(8, 8);
        SERVED.fetch_add(blocks.len(), Relaxed);
        free_all::<Set>(blocks);
    }
    // Keys are destroyed in the order of their creation, and the set makes its own first.
    on_thread(Set::init);
    let mut key = 0;
    assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(late)) }, 0);
    for _ in 0..5 {
        on_thread(move || unsafe {
            libc::pthread_setspecific(
                key,
                crate::Block::new::<Set>(8, 8).unwrap().ptr().as_ptr().cast(),
            )
        });
    }
    assert_eq!((SERVED.load(Relaxed), exhaust::<Set>(8, 8).len()), (20, 4));
}
