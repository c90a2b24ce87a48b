//! Every way in which a span, or its pages, pass from one thread to another.
//!
//! The heaps have very few pages, so that a request can succeed only with what another thread has
//! just given up.

use super::{Block, assert_distinct, explore};
use crate::layout::heap::{HeapLookup, PAGE};
use crate::set::heap::{Heap, HeapCache, HeapOptions, HeapPlan};
use crate::sync::note_access;
use core::alloc::Layout;
use core::ptr::NonNull;
use loom::thread::{self, JoinHandle};
use std::vec::Vec;

/// Four of these fill a page, and another thread frees them through its outbox.
const QUARTER: usize = PAGE / 4;
/// Two of these fill a page, and another thread returns them straight to their span.
const HALF: usize = PAGE / 2;
/// The smallest block that lies in no span.
const LARGE: usize = 5 * PAGE;

const LOOKUP: HeapLookup = HeapLookup { align: 8, max_size: usize::MAX, max_align: usize::MAX };

/// One thread's view of the heap.
#[derive(Clone, Copy)]
struct User {
    heap: NonNull<Heap>,
    cache: NonNull<HeapCache>,
}

// SAFETY: each model gives a user to one thread at a time.
unsafe impl Send for User {}

impl User {
    fn parts(&self) -> (&Heap, &HeapCache) {
        // SAFETY: the model's memory outlives its threads.
        unsafe { (self.heap.as_ref(), self.cache.as_ref()) }
    }

    /// A user with a cache of its own, and no shard yet.
    fn another(&self) -> Self {
        Self { heap: self.heap, cache: self.parts().0.attach().unwrap() }
    }

    fn spawn<R: 'static>(&self, f: impl FnOnce(Self) -> R + 'static) -> JoinHandle<R> {
        let user = self.another();
        thread::spawn(move || f(user))
    }

    /// The fast path alone.
    fn pop(&self, size: usize) -> Option<Block> {
        // SAFETY: the cache is this user's.
        unsafe { self.parts().1.pop(LOOKUP.class_for(layout(size))?) }.map(used)
    }

    /// A block from what is at hand, without emptying any cache.
    fn take(&self, size: usize) -> Option<Block> {
        let (heap, cache) = self.parts();
        // SAFETY: the cache is this user's.
        unsafe { heap.allocate(Some(cache), layout(size), false) }
            .ok()
            .map(|block| used(block.start))
    }

    fn allocate(&self, size: usize) -> Option<Block> {
        let (heap, cache) = self.parts();
        self.take(size).or_else(|| {
            // SAFETY: the cache is this user's.
            let block = unsafe { heap.allocate_at_any_cost(Some(cache), layout(size), false) };
            block.ok().map(|block| used(block.start))
        })
    }

    fn free(&self, block: Block) {
        let (heap, cache) = self.parts();
        note_access(block.0);
        // SAFETY: the models free each block once, and the cache is this user's.
        unsafe { heap.free(Some(cache), block.0) };
    }

    fn exhaust(&self, size: usize) -> Vec<Block> {
        core::iter::from_fn(|| self.allocate(size)).collect()
    }

    fn exit(self) {
        // SAFETY: the cache is this user's, which ends here.
        unsafe { self.heap.as_ref().detach(self.cache) };
    }
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, 8).unwrap()
}

fn used(start: NonNull<u8>) -> Block {
    note_access(start);
    Block(start)
}

fn model_with(size: usize, shares_shards: bool, f: fn(User)) {
    let plan = HeapPlan::new(size as u64, 0);
    explore(plan.total as usize, move |memory| {
        let options = HeapOptions { lookup: LOOKUP, keep: None, shares_shards };
        // SAFETY: the memory is zeroed and as planned, and outlives every use of the heap.
        f(unsafe {
            let heap = plan.in_static(memory, false, options);
            User { heap, cache: heap.as_ref().attach().unwrap() }
        });
    });
}

fn model(size: usize, f: fn(User)) {
    model_with(size, true, f);
}

/// The owner pops the one block that keeps a span, while a thief wants the page.
#[test]
fn a_pop_and_a_theft_never_both_win() {
    model(PAGE, |owner| {
        owner.free(owner.allocate(HALF).unwrap());
        let thief = owner.spawn(|thief| thief.allocate(PAGE));
        let (popped, stolen) = (owner.pop(HALF), thief.join().unwrap());
        assert!(popped.is_none() || stolen.is_none(), "the page has two users");
        assert!(popped.or(stolen).is_some() || owner.allocate(PAGE).is_some(), "the page is lost");
    });
}

/// The owner frees a span's last block into its cache, and a thief may take the page at once.
#[test]
fn a_thief_sees_what_the_owner_did_with_a_block() {
    model(PAGE, |owner| {
        let block = owner.allocate(HALF).unwrap();
        let thief = owner.spawn(|thief| thief.allocate(PAGE));
        owner.free(block);
        assert!(thief.join().unwrap().or_else(|| owner.allocate(PAGE)).is_some());
    });
}

/// Two threads free the blocks of a third that sleeps, and one of them takes the page.
#[test]
fn the_last_free_of_any_thread_frees_the_span() {
    model(PAGE, |sleeper| {
        let [first, second] = [(); 2].map(|()| sleeper.allocate(HALF).unwrap());
        let (other, this) = (sleeper.spawn(move |user| user.free(first)), sleeper.another());
        this.free(second);
        let early = this.take(PAGE);
        other.join().unwrap();
        assert!(early.or_else(|| this.take(PAGE)).is_some());
    });
}

/// A span's last block waits in the outbox of a thread that then sleeps.
#[test]
fn an_outbox_is_emptied_by_the_thread_that_needs_its_span() {
    model(PAGE, |owner| {
        let block = owner.allocate(QUARTER).unwrap();
        let (freer, taker) = (owner.another(), owner.spawn(|user| user.allocate(PAGE)));
        freer.free(block);
        assert!(taker.join().unwrap().or_else(|| owner.allocate(PAGE)).is_some());
    });
}

/// A full outbox empties a span, which becomes a spare while its owner asks for another class.
#[test]
fn a_spare_span_serves_another_class() {
    model(2 * PAGE, |owner| {
        let blocks = [QUARTER, QUARTER, 16].map(|size| owner.allocate(size).unwrap());
        let freer = owner.spawn(move |user| blocks.into_iter().for_each(|block| user.free(block)));
        let early = owner.take(PAGE);
        freer.join().unwrap();
        assert!(early.or_else(|| owner.take(PAGE)).is_some());
    });
}

/// One thread exits with a live block, while another frees a second one and looks for a shard.
#[test]
fn a_shard_passes_to_the_next_thread() {
    model(PAGE, |leaver| {
        let [kept, sent, cached] = [(); 3].map(|()| leaver.allocate(QUARTER).unwrap());
        let heir = leaver.spawn(move |user| {
            user.free(sent);
            (user, user.take(QUARTER))
        });
        leaver.free(cached);
        leaver.exit();
        let (heir, early) = heir.join().unwrap();
        assert_distinct(
            [Vec::from_iter(early), heir.exhaust(QUARTER), std::vec![kept]].concat(),
            4,
        );
    });
}

/// Two new threads want a block each of the only span, so one takes from the other's shard.
#[test]
fn a_span_is_shared_when_no_page_is_free() {
    model(PAGE, |first| {
        let second = first.spawn(|user| user.take(HALF));
        let mut blocks = Vec::from_iter(first.take(HALF));
        blocks.extend(second.join().unwrap());
        blocks.extend(first.exhaust(HALF));
        assert_distinct(blocks, 2);
    });
}

/// A block that is freed in a heap over half full serves another shard, before a new span does.
#[test]
fn a_surplus_is_lent_to_another_shard() {
    model(8 * PAGE, |owner| {
        let [freed, kept] = [(); 2].map(|()| owner.allocate(HALF).unwrap());
        (0..4).for_each(|_| assert!(owner.allocate(PAGE).is_some()));
        let (freer, borrower) = (owner.another(), owner.spawn(|user| user.take(HALF).unwrap()));
        freer.free(freed);
        let blocks = std::vec![kept, borrower.join().unwrap(), freer.take(HALF).unwrap()];
        assert!(blocks.contains(&freed), "a new span was made instead");
        assert_distinct(blocks, 3);
    });
}

/// A large block is parked by one thread, and taken by another.
#[test]
fn a_parked_block_passes_to_another_thread() {
    model(LARGE, |owner| {
        let block = owner.allocate(LARGE).unwrap();
        let taker = owner.spawn(|user| user.take(LARGE));
        owner.free(block);
        assert!(taker.join().unwrap().or_else(|| owner.take(LARGE)).is_some());
    });
}

/// `DefaultSet::reset`, while a block that was freed earlier is still on its way back.
#[test]
fn a_shard_is_cleared_while_an_outbox_is_flushed() {
    model_with(PAGE, false, |owner| {
        let ([freed, _forgotten], freer) =
            ([(); 2].map(|()| owner.allocate(QUARTER).unwrap()), owner.another());
        freer.free(freed);
        let freer = thread::spawn(move || freer.exit());
        // SAFETY: the cache is the owner's, and no block of its shard is used or freed again.
        unsafe { owner.parts().0.clear(Some(owner.parts().1), |_, _| ()) };
        let mut blocks = Vec::from_iter(owner.take(QUARTER));
        freer.join().unwrap();
        blocks.extend(owner.exhaust(QUARTER));
        assert_distinct(blocks, 4);
    });
}
