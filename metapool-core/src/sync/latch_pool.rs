//! The states of all [`MovableLock`](super::MovableLock)s, in pages where a `fork` can find them.
//!
//! The pages are never unmapped, since a lock may outlive the library that made it.

use super::Lock;
use super::movable::Latch;
use core::ptr;
#[cfg(unloads)]
use core::ptr::NonNull;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

const SLOTS_PER_PAGE: usize = 63;

/// It has a cache line to itself.
#[repr(align(64))]
struct Slot {
    latch: Latch,
    /// The next in the list of all slots. Only the holder of [`FIRST`] writes it.
    next: AtomicPtr<Slot>,
    /// The top of the stack of vacant slots. Any thread pushes, but only the holder of [`FIRST`]
    /// pops, so there is no ABA problem.
    vacant: &'static AtomicPtr<Slot>,
    next_vacant: AtomicPtr<Slot>,
    #[cfg(unloads)]
    finisher: super::LeafLock<Option<Finisher>>,
}

struct Page {
    /// Only that of the oldest page is used.
    vacant: AtomicPtr<Slot>,
    slots: [Slot; SLOTS_PER_PAGE],
}

type Link = Option<&'static Slot>;

/// The list of all slots, in the order in which a `fork` locks them.
static FIRST: Lock<Link> = Lock::new(None);

fn follow(link: *mut Slot) -> Link {
    // SAFETY: a link is null or leads to a slot, and slots are never unmapped.
    unsafe { link.as_ref() }
}

fn slots(first: Link) -> impl Iterator<Item = &'static Slot> {
    core::iter::successors(first, |slot| slot.next())
}

impl Slot {
    fn next(&self) -> Link {
        follow(self.next.load(Acquire))
    }

    fn set_next(&self, next: Link) {
        self.next.store(next.map_or(ptr::null(), ptr::from_ref).cast_mut(), Release);
    }

    fn move_to_front(&'static self, first: &mut Link) {
        let leads_here = |slot: &&Self| ptr::eq(slot.next.load(Relaxed), self);
        if let Some(before) = slots(*first).find(leads_here) {
            before.set_next(self.next());
            self.set_next(first.replace(self));
        }
    }

    fn vacate(&'static self) {
        #[cfg(unloads)]
        self.finisher.with(|finisher| *finisher = None);
        self.vacant.update(Release, Relaxed, |top| {
            self.next_vacant.store(top, Relaxed);
            ptr::from_ref(self).cast_mut()
        });
    }

    fn take(first: &mut Link) -> &'static Self {
        let vacant = first.map(|slot| slot.vacant);
        let below = |top| Some(follow(top)?.next_vacant.load(Relaxed));
        let top = vacant.and_then(|vacant| vacant.try_update(Acquire, Acquire, below).ok());
        top.and_then(follow).unwrap_or_else(|| {
            let new @ [taken, others @ ..] = &Page::map(vacant).slots;
            new.iter().for_each(|slot| slot.set_next(first.replace(slot)));
            others.iter().for_each(Self::vacate);
            taken
        })
    }
}

impl Page {
    #[cold]
    fn map(vacant: Option<&'static AtomicPtr<Slot>>) -> &'static Self {
        let (access, flags) =
            (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANON);
        // SAFETY: a new mapping affects nothing. It is aligned, holds zeros, which make an empty
        // stack, and lasts for ever.
        unsafe {
            let page = libc::mmap(ptr::null_mut(), size_of::<Self>(), access, flags, -1, 0);
            if page == libc::MAP_FAILED {
                crate::report::abort(format_args!("the system refused a page for a Locked's lock"));
            }
            let page = page.cast::<Self>();
            let vacant = vacant.unwrap_or(&(*page).vacant);
            (&raw mut (*page).slots).write(core::array::from_fn(|_| Slot {
                latch: Latch::new(),
                next: AtomicPtr::default(),
                vacant,
                next_vacant: AtomicPtr::default(),
                #[cfg(unloads)]
                finisher: super::LeafLock::new(None),
            }));
            &*page
        }
    }
}

/// One lock's hold on a slot, from its first use until it is dropped.
pub(super) struct Claim(AtomicPtr<Slot>);

/// A panic leaves no slot half changed.
impl core::panic::UnwindSafe for Claim {}

impl Claim {
    pub(super) const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline(always)]
    pub(super) fn latch(&self) -> &Latch {
        &self.claimed().unwrap_or_else(|| self.claim()).latch
    }

    #[inline(always)]
    fn claimed(&self) -> Option<&'static Slot> {
        follow(self.0.load(Acquire))
    }

    #[cold]
    fn claim(&self) -> &'static Slot {
        crate::host::fork::install();
        let slot = FIRST.with(Slot::take);
        let own = ptr::from_ref(slot).cast_mut();
        let Err(other) = self.0.compare_exchange(ptr::null_mut(), own, AcqRel, Acquire) else {
            return slot;
        };
        slot.vacate();
        // SAFETY: another thread has just stored a slot there.
        unsafe { &*other }
    }

    /// # Safety
    /// `lock` starts with this claim.
    #[cfg(unloads)]
    pub(super) unsafe fn finish_at_unload<L>(&self, lock: &L, finish: unsafe fn(NonNull<L>)) {
        static FINISHERS: super::Tally = super::Tally::new();
        let new = Finisher {
            number: FINISHERS.add(),
            lock: NonNull::from_ref(lock).cast(),
            // SAFETY: thin pointers are passed alike, whatever they point to.
            finish: unsafe {
                core::mem::transmute::<unsafe fn(NonNull<L>), unsafe fn(NonNull<()>)>(finish)
            },
        };
        self.claimed().inspect(|slot| slot.finisher.with(|finisher| *finisher = Some(new)));
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.claimed().inspect(|slot| slot.vacate());
    }
}

/// Takes every lock but those under which this thread runs the user's code.
///
/// That code may nest them in any order. So if one stays held, its holder may be waiting for one
/// of ours: we let go of all, and start again with that one. The list thus learns the program's order.
pub(crate) fn lock_all() {
    let mut patience = 40u32;
    loop {
        let mut has_all = false;
        FIRST.lock(|first| {
            let Some(busy) = lockable(*first).find(|slot| !slot.latch.raw.acquire_within(patience))
            else {
                return has_all = true;
            };
            for slot in lockable(*first).take_while(|&slot| !ptr::eq(slot, busy)) {
                // SAFETY: those before the busy one were just acquired.
                unsafe { slot.latch.raw.release() };
            }
            busy.move_to_front(first);
        });
        if has_all {
            return;
        }
        // SAFETY: it was just locked.
        unsafe { FIRST.unlock(|_| ()) };
        // A thread that waits for a slot gets its turn.
        std::thread::sleep(core::time::Duration::from_micros(200));
        patience = patience.saturating_add(patience / 4);
    }
}

/// # Safety
/// This thread called [`lock_all`] last.
pub(crate) unsafe fn unlock_all() {
    // SAFETY: the caller's contract, and no slot was added since.
    unsafe { FIRST.unlock(|first| lockable(*first).for_each(|slot| slot.latch.raw.release())) }
}

fn lockable(first: Link) -> impl Iterator<Item = &'static Slot> {
    slots(first).filter(|slot| !slot.latch.is_held_here())
}

#[cfg(unloads)]
struct Finisher {
    /// How many were made before it.
    number: usize,
    /// It starts with its [`Claim`].
    lock: NonNull<()>,
    finish: unsafe fn(NonNull<()>),
}

// SAFETY: it is used only if it points to a static.
#[cfg(unloads)]
unsafe impl Send for Finisher {}

/// Finishes the locks that asked for it and lie in a static. The latest goes first, because its
/// engine may lie in a block of an earlier one.
///
/// # Safety
/// The library is being unloaded, and `is_static` tells whether an address lies in it.
#[cfg(unloads)]
pub(crate) unsafe fn finish_statics(is_static: impl Fn(*const ()) -> bool) {
    let number = |slot: &&Slot| slot.finisher.with(|finisher| Some(finisher.as_ref()?.number));
    while let Some(slot) = slots(FIRST.with(|first| *first)).max_by_key(number)
        && let Some(Finisher { lock, finish, .. }) = slot.finisher.with(Option::take)
    {
        let claim = lock.cast::<Claim>();
        // SAFETY: a static can be read, and still holds the lock if it names this slot.
        unsafe {
            if is_static(lock.as_ptr()) && ptr::eq(claim.as_ref().0.load(Relaxed), slot) {
                finish(lock);
            }
        }
    }
}
