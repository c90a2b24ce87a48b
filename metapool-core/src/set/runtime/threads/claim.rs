//! Which thread owns which arena and which outbox.

use super::cache::{ExitState, ThreadCache};
use super::supply::Supply;
use crate::set::arena::Owner;
use crate::set::parts::remote::Outbox;
use crate::set::runtime::memory::{SHARED, SetMemory};
use crate::set::spec::plan::outboxes;
use crate::sync::atomic::{AtomicUsize, Ordering};
use crate::sync::{Lock, const_unless_loom};
use core::ptr::NonNull;

/// The tops of the stacks of arenas and of outboxes whose thread has exited, or 0.
struct Vacancies {
    arena: usize,
    outbox: usize,
}

/// The threads of a set. The `memory` that its methods take is that set's, and the `cache` is the
/// calling thread's.
pub(crate) struct Threads {
    /// This lock also orders the writes of an arena's owner before those of its next owner.
    vacancies: Lock<Vacancies>,
    arenas: Supply,
    outboxes: Supply,
    sharing: AtomicUsize,
}

impl Threads {
    const_unless_loom! {
        pub(crate) fn new() -> Self {
            Self {
                vacancies: Lock::new(Vacancies { arena: 0, outbox: 0 }),
                arenas: Supply::new(),
                outboxes: Supply::new(),
                sharing: AtomicUsize::new(0),
            }
        }
    }

    /// The most arenas that threads have owned at once. All of these are formatted.
    pub(crate) fn arenas_used(&self) -> usize {
        self.arenas.formatted()
    }

    /// How many threads have found every arena taken.
    pub(crate) fn sharing(&self) -> usize {
        self.sharing.load(Ordering::Relaxed)
    }

    /// The outboxes that threads have or had.
    #[inline]
    pub(super) fn outboxes_used(
        &self,
        memory: &SetMemory,
    ) -> impl ExactSizeIterator<Item = &'static Outbox> {
        let (used, base) = (self.outboxes.formatted(), memory.base());
        // SAFETY: this many outboxes are formatted, so the memory is set up.
        (0..used).map(move |index| unsafe {
            outbox(memory, base.unwrap_unchecked(), index + 1).as_ref()
        })
    }

    /// This thread as the owner of its arena, if it has one or can claim one now.
    #[inline(always)]
    pub(crate) fn own_or_claim<'a>(
        &self,
        memory: &SetMemory,
        cache: &'a ThreadCache,
    ) -> Option<Owner<'a>> {
        if cache.arena() == SHARED && !self.must_share(memory, cache) {
            self.claim_arena(memory, cache);
        }
        owner(memory, cache)
    }

    /// Whether this thread has looked for an arena of its own, and there is still none for it.
    #[inline(always)]
    pub(crate) fn must_share(&self, memory: &SetMemory, cache: &ThreadCache) -> bool {
        cache.found_no_arena() && self.has_no_vacancy(memory)
    }

    /// Whether every thread-owned arena has an owner.
    #[inline(always)]
    pub(crate) fn has_no_vacancy(&self, memory: &SetMemory) -> bool {
        self.arenas.is_all_claimed(memory.spec.plan.threads)
    }

    #[inline(never)]
    fn claim_arena(&self, memory: &SetMemory, cache: &ThreadCache) -> Option<()> {
        let (base, limit) = (memory.base_or_set_up().ok()?, memory.spec.plan.threads);
        if !self.arenas.is_all_claimed(limit) && cache.register_exit_hook(memory.spec).is_some() {
            // SAFETY: the indices are those of arenas without an owner, and the lock is held.
            let claimed = self.vacancies.with(|vacant| unsafe {
                self.arenas.claim(
                    limit,
                    &mut vacant.arena,
                    |index| memory.arena(base, index).next_vacant().0.get(),
                    |index| Owner::format(memory.arena(base, index), false),
                )
            });
            if let Some(index) = claimed {
                // SAFETY: the arena is formatted, and now this thread's.
                let arena = unsafe { memory.arena(base, index) };
                for (home, cached) in arena.home_lists().iter().zip(&cache.lists) {
                    home.move_to(cached);
                }
                cache.arena.set(index);
                cache.states.set(Some(NonNull::from_ref(arena.states()).cast()));
                cache.arena_start.set(arena.blocks.addr().get());
                return Some(());
            }
        }
        if !cache.shares.replace(true) && cache.exit.get() != ExitState::TooLate {
            self.sharing.fetch_add(1, Ordering::Relaxed);
        }
        None
    }

    /// Gives this thread an outbox, if one is to be had without waiting for another thread.
    #[inline(never)]
    pub(super) fn claim_outbox(
        &self,
        memory: &SetMemory,
        cache: &ThreadCache,
    ) -> Option<&'static Outbox> {
        let limit = outboxes(memory.spec.plan.threads);
        if self.outboxes.is_all_claimed(limit) {
            return None;
        }
        let base = memory.base()?;
        cache.register_exit_hook(memory.spec)?;
        // SAFETY: the numbers are those of outboxes without a thread, and the lock is held.
        let claimed = unsafe {
            let number = self.vacancies.try_with(|vacant| {
                self.outboxes.claim(
                    limit,
                    &mut vacant.outbox,
                    |number| outbox(memory, base, number).as_ref().next_vacant.0.get(),
                    |number| outbox(memory, base, number).write(Outbox::new(number)),
                )
            })?;
            outbox(memory, base, number).as_ref()
        };
        cache.outbox.set(Some(claimed));
        Some(claimed)
    }

    /// Leaves this thread's arena, with its live blocks, and its outbox for the next thread.
    pub(super) fn release(&self, memory: &SetMemory, cache: &ThreadCache) {
        let owner = owner(memory, cache);
        cache.exit.set(ExitState::TooLate);
        cache.shares.set(false);
        cache.states.set(None);
        let (index, outbox) = (cache.arena.replace(SHARED), cache.outbox.take());
        if let Some(owner) = owner {
            for (cached, home) in cache.lists.iter().zip(owner.arena.home_lists()) {
                cached.move_to(home);
            }
        }
        self.vacancies.with(|vacant| {
            if let Some(owner) = owner {
                owner.arena.next_vacant().0.set(self.arenas.release(&mut vacant.arena, index));
            }
            if let Some(outbox) = outbox {
                outbox.next_vacant.0.set(self.outboxes.release(&mut vacant.outbox, outbox.number));
            }
        });
    }
}

#[cfg(forks)]
impl Threads {
    /// Keeps other threads from claiming or releasing anything, and from flushing an outbox.
    pub(crate) fn lock_all(&self, memory: &SetMemory) {
        self.vacancies.raw().acquire();
        self.outboxes_used(memory).for_each(|outbox| outbox.lock().acquire());
    }

    /// # Safety
    /// The caller has called [`lock_all`](Self::lock_all).
    pub(crate) unsafe fn unlock_all(&self, memory: &SetMemory) {
        // SAFETY: the caller's contract, and no outbox was added since.
        unsafe {
            self.outboxes_used(memory).for_each(|outbox| outbox.lock().release());
            self.vacancies.raw().release();
        }
    }
}

/// This thread as the owner of its arena, if it has one.
#[inline(always)]
pub(crate) fn owner<'a>(memory: &SetMemory, cache: &'a ThreadCache) -> Option<Owner<'a>> {
    let index = cache.arena.get();
    if index == SHARED {
        return None;
    }
    // SAFETY: this thread claimed the arena, and moved its lists to the cache.
    Some(unsafe { Owner::new(memory.arena(memory.base()?, index), &cache.lists) })
}

/// # Safety
/// `base` is the start of the set's memory, and the set has an outbox of this number.
#[inline]
unsafe fn outbox(memory: &SetMemory, base: NonNull<u8>, number: usize) -> NonNull<Outbox> {
    // SAFETY: the caller's contract.
    unsafe { base.add(memory.spec.plan.outboxes).cast::<Outbox>().add(number - 1) }
}
