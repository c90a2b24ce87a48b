//! Which thread owns which arena and which outbox.

use super::super::class::ClassState;
use super::super::owner::Owner;
use super::super::root::SHARED;
use super::super::{Cache, Set};
use super::{Outbox, exit, outboxes};
use crate::sync::atomic::{AtomicUsize, Ordering};
use crate::sync::{Cell, Lock, const_unless_loom};
use core::ptr::NonNull;

/// Whether a thread will give back what it claims.
#[derive(Clone, Copy, PartialEq)]
enum Life {
    Unwatched,
    /// [`Set::release`] runs when it exits.
    Watched,
    /// It is exiting, or cannot be watched, and so may claim nothing.
    Leaving,
}

/// What one thread holds of one set. It starts as all zeros.
pub(in crate::set) struct ThreadState {
    /// The arena that it owns, or `SHARED`.
    arena: Cell<usize>,
    /// The class states of that arena, unless it is the shared one.
    pub(in crate::set) states: Cell<Option<NonNull<ClassState>>>,
    pub(super) outbox: Cell<Option<&'static Outbox>>,
    life: Cell<Life>,
    /// Whether it has been counted among the threads that share.
    shares: Cell<bool>,
}

impl ThreadState {
    const_unless_loom! {
        pub(in crate::set) fn new() -> Self {
            Self {
                arena: Cell::new(SHARED), states: Cell::new(None),
                outbox: Cell::new(None),
                life: Cell::new(Life::Unwatched),
                shares: Cell::new(false),
            }
        }
    }

    /// The arena that the thread allocates from.
    #[inline]
    pub(in crate::set) fn arena(&self) -> usize {
        self.arena.get()
    }
}

/// Counts of a supply that threads claim from. They change only under the roster lock.
struct Supply {
    /// How many have been formatted, in order.
    formatted: AtomicUsize,
    /// How many have an owner, so that a thread that finds none need not take the lock.
    claimed: AtomicUsize,
}

impl Supply {
    const_unless_loom! {
        fn new() -> Self {
            Self { formatted: AtomicUsize::new(0), claimed: AtomicUsize::new(0) }
        }
    }

    /// Takes the number on top of the `vacant` stack, or formats the next one. Numbers start at 1.
    fn claim(
        &self,
        limit: usize,
        vacant: &mut usize,
        next_vacant: impl FnOnce(usize) -> usize,
        format: impl FnOnce(usize),
    ) -> Option<usize> {
        let mut number = *vacant;
        if number != 0 {
            *vacant = next_vacant(number);
        } else {
            number = self.formatted.load(Ordering::Relaxed) + 1;
            if number > limit {
                return None;
            }
            format(number);
            self.formatted.store(number, Ordering::Release);
        }
        self.claimed.fetch_add(1, Ordering::Relaxed);
        Some(number)
    }

    /// Puts `number` on the `vacant` stack, and returns the number below it.
    fn release(&self, vacant: &mut usize, number: usize) -> usize {
        self.claimed.fetch_sub(1, Ordering::Relaxed);
        core::mem::replace(vacant, number)
    }

    #[inline]
    fn is_all_claimed(&self, limit: usize) -> bool {
        self.claimed.load(Ordering::Relaxed) == limit
    }
}

/// The tops of the stacks of arenas and outboxes whose thread has exited, or 0. The latest is
/// reused first, because its pages are resident.
struct Vacancies {
    arena: usize,
    outbox: usize,
}

/// The threads of a set.
pub(in crate::set) struct Threads {
    /// The roster lock. It also orders one owner's writes before those of the next.
    vacancies: Lock<Vacancies>,
    arenas: Supply,
    outboxes: Supply,
    sharing: AtomicUsize,
    pub(super) exit_hook: exit::Hook,
}

impl Threads {
    const_unless_loom! {
        pub(in crate::set) fn new() -> Self {
            Self {
                vacancies: Lock::new(Vacancies { arena: 0, outbox: 0 }),
                arenas: Supply::new(),
                outboxes: Supply::new(),
                sharing: AtomicUsize::new(0),
                exit_hook: exit::Hook::new(),
            }
        }
    }

    /// The most arenas that threads have owned at once. All of these are formatted.
    pub(in crate::set) fn arenas_used(&self) -> usize {
        self.arenas.formatted.load(Ordering::Acquire)
    }

    #[inline]
    pub(super) fn outboxes_used(&self) -> usize {
        self.outboxes.formatted.load(Ordering::Acquire)
    }

    /// How many threads have found every arena taken.
    pub(in crate::set) fn sharing(&self) -> usize {
        self.sharing.load(Ordering::Relaxed)
    }
}

impl Set {
    /// This thread as the owner of its arena, if it has one or can claim one now.
    #[inline]
    pub(in crate::set) fn own_or_claim<'a>(&self, cache: &'a Cache) -> Option<Owner<'a>> {
        self.owner(cache).or_else(|| self.claim(cache))
    }

    #[inline]
    pub(super) fn owner<'a>(&self, cache: &'a Cache) -> Option<Owner<'a>> {
        let index = cache.thread.arena.get();
        if index == SHARED {
            return None;
        }
        // SAFETY: this thread claimed the arena, and moved its slots to the cache.
        Some(unsafe { Owner::new(self.arena(self.base()?, index), &cache.slots) })
    }

    #[inline(never)]
    fn claim<'a>(&self, cache: &'a Cache) -> Option<Owner<'a>> {
        let (threads, limit) = (&self.threads, self.spec.plan.threads);
        let base = self.open().ok()?;
        if !threads.arenas.is_all_claimed(limit) {
            self.watch(cache)?;
            let claimed = threads.vacancies.with(|vacant| {
                // SAFETY: the indices are those of arenas without an owner, under the roster lock.
                unsafe {
                    threads.arenas.claim(
                        limit,
                        &mut vacant.arena,
                        |index| self.arena(base, index).header().next_vacant.get(),
                        |index| self.arena(base, index).format(),
                    )
                }
            });
            if let Some(index) = claimed {
                // SAFETY: the arena is formatted, and now this thread's.
                let arena = unsafe { self.arena(base, index) };
                for (parked, cached) in arena.parked_slots().iter().zip(&cache.slots) {
                    parked.move_to(cached);
                }
                cache.thread.arena.set(index);
                cache.thread.states.set(Some(NonNull::from_ref(arena.states()).cast()));
                return self.owner(cache);
            }
        }
        if cache.thread.life.get() != Life::Leaving && !cache.thread.shares.replace(true) {
            threads.sharing.fetch_add(1, Ordering::Relaxed);
        }
        None
    }

    /// Gives this thread an outbox, if one is to be had.
    #[inline(never)]
    pub(super) fn claim_outbox(&self, cache: &Cache) -> Option<&'static Outbox> {
        let (threads, limit) = (&self.threads, outboxes(self.spec.plan.threads));
        if threads.outboxes.is_all_claimed(limit) {
            return None;
        }
        let base = self.base()?;
        self.watch(cache)?;
        // SAFETY: the numbers are those of outboxes without an owner, under the roster lock.
        let outbox = unsafe {
            let number = threads.vacancies.with(|vacant| {
                threads.outboxes.claim(
                    limit,
                    &mut vacant.outbox,
                    |number| self.outbox(base, number).as_ref().next_vacant.get(),
                    |number| self.outbox(base, number).write(Outbox::new(number)),
                )
            })?;
            self.outbox(base, number).as_ref()
        };
        cache.thread.outbox.set(Some(outbox));
        Some(outbox)
    }

    /// # Safety
    /// `base` is the set's memory, and the set has an outbox of this number.
    #[inline]
    pub(super) unsafe fn outbox(&self, base: NonNull<u8>, number: usize) -> NonNull<Outbox> {
        // SAFETY: the caller's contract.
        unsafe { base.add(self.spec.plan.outboxes).cast::<Outbox>().add(number - 1) }
    }

    /// Makes sure that [`release`](Self::release) runs when this thread exits.
    fn watch(&self, cache: &Cache) -> Option<()> {
        let life = &cache.thread.life;
        if life.get() == Life::Unwatched {
            // Should the platform allocate to register the hook, that goes to the shared arena.
            life.set(Life::Leaving);
            if (self.spec.watch_exit)() {
                life.set(Life::Watched);
            }
        }
        (life.get() == Life::Watched).then_some(())
    }

    /// Parks this thread's arena, with its live blocks, for the next thread. Whatever the thread
    /// allocates afterwards comes from the shared arena.
    pub(in crate::set) fn release(&self, cache: &Cache) {
        let (threads, owner) = (&self.threads, self.owner(cache));
        cache.thread.life.set(Life::Leaving);
        cache.thread.states.set(None);
        let (index, outbox) = (cache.thread.arena.replace(SHARED), cache.thread.outbox.take());
        if let Some(owner) = owner {
            for (cached, parked) in cache.slots.iter().zip(owner.arena.parked_slots()) {
                cached.move_to(parked);
            }
        }
        if let Some(outbox) = outbox {
            self.flush(outbox);
        }
        threads.vacancies.with(|vacant| {
            if let Some(owner) = owner {
                let below = threads.arenas.release(&mut vacant.arena, index);
                owner.arena.header().next_vacant.set(below);
            }
            if let Some(outbox) = outbox {
                outbox.next_vacant.set(threads.outboxes.release(&mut vacant.outbox, outbox.number));
            }
        });
    }
}
