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
    /// The top of the stack of vacant slots that it returns to.
    vacant: &'static AtomicPtr<Slot>,
    next_vacant: AtomicPtr<Slot>,
    #[cfg(unloads)]
    finisher: super::LeafLock<Option<Finisher>>,
}

struct Page {
    older: Option<&'static Page>,
    /// Only that of the oldest page is used. Any thread pushes, but only the holder of [`NEWEST`]
    /// pops, so there is no ABA problem.
    vacant: AtomicPtr<Slot>,
    slots: [Slot; SLOTS_PER_PAGE],
}

static NEWEST: Lock<Option<&'static Page>> = Lock::new(None);

fn slots(newest: Option<&'static Page>) -> impl Iterator<Item = &'static Slot> + Clone {
    core::iter::successors(newest, |page| page.older).flat_map(|page| &page.slots)
}

impl Slot {
    fn vacate(&'static self) {
        #[cfg(unloads)]
        self.finisher.with(|finisher| *finisher = None);
        self.vacant.update(Release, Relaxed, |top| {
            self.next_vacant.store(top, Relaxed);
            ptr::from_ref(self).cast_mut()
        });
    }

    fn take(newest: &mut Option<&'static Page>) -> &'static Self {
        let vacant = newest.map(|page| page.slots[0].vacant);
        // SAFETY: a slot is never unmapped.
        let slot = |link: *mut Self| unsafe { link.as_ref() };
        let below = |top| Some(slot(top)?.next_vacant.load(Relaxed));
        let top = vacant.and_then(|vacant| vacant.try_update(Acquire, Acquire, below).ok());
        top.and_then(slot).unwrap_or_else(|| {
            let [first, others @ ..] = &newest.insert(Page::map(*newest)).slots;
            others.iter().for_each(Self::vacate);
            first
        })
    }
}

impl Page {
    #[cold]
    fn map(older: Option<&'static Self>) -> &'static Self {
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
            let vacant = older.map_or(&(*page).vacant, |older| older.slots[0].vacant);
            (&raw mut (*page).older).write(older);
            (&raw mut (*page).slots).write(core::array::from_fn(|_| Slot {
                latch: Latch::new(),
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
        // SAFETY: a slot is never unmapped.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    #[cold]
    fn claim(&self) -> &'static Slot {
        crate::host::fork::install();
        let slot = NEWEST.with(Slot::take);
        let own = ptr::from_ref(slot).cast_mut();
        let Err(other) = self.0.compare_exchange(ptr::null_mut(), own, AcqRel, Acquire) else {
            return slot;
        };
        slot.vacate();
        // SAFETY: another thread has just stored a slot there.
        unsafe { &*other }
    }

    /// `lock` is the value that holds this claim.
    #[cfg(unloads)]
    pub(super) fn finish_at_unload<L>(&self, lock: &L, finish: unsafe fn(NonNull<L>)) {
        let new = Finisher {
            claim: NonNull::from_ref(self),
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
/// of ours, and we let go of all and start again.
pub(crate) fn lock_all() {
    let mut patience = 64u32;
    loop {
        let mut has_all = false;
        NEWEST.lock(|newest| {
            let latches = latches(*newest);
            let busy = latches.clone().position(|latch| !latch.raw.acquire_within(patience));
            // SAFETY: those before it were just acquired.
            latches.take(busy.unwrap_or(0)).for_each(|latch| unsafe { latch.raw.release() });
            has_all = busy.is_none();
        });
        if has_all {
            return;
        }
        // SAFETY: it was just locked.
        unsafe { NEWEST.unlock(|_| ()) };
        std::thread::sleep(core::time::Duration::from_micros(200));
        patience = patience.saturating_add(patience / 2);
    }
}

/// # Safety
/// This thread called [`lock_all`] last.
pub(crate) unsafe fn unlock_all() {
    // SAFETY: the caller's contract, and no page was added since.
    unsafe { NEWEST.unlock(|newest| latches(*newest).for_each(|latch| latch.raw.release())) }
}

fn latches(newest: Option<&'static Page>) -> impl Iterator<Item = &'static Latch> + Clone {
    slots(newest).map(|slot| &slot.latch).filter(|latch| !latch.is_held_here())
}

#[cfg(unloads)]
struct Finisher {
    claim: NonNull<Claim>,
    lock: NonNull<()>,
    finish: unsafe fn(NonNull<()>),
}

// SAFETY: it is used only if it points to a static.
#[cfg(unloads)]
unsafe impl Send for Finisher {}

/// Finishes the locks that asked for it and lie in a static.
///
/// # Safety
/// The library is being unloaded, and `is_static` tells whether an address lies in it.
#[cfg(unloads)]
pub(crate) unsafe fn finish_statics(is_static: impl Fn(*const ()) -> bool) {
    for slot in slots(NEWEST.with(|newest| *newest)) {
        let Some(Finisher { claim, lock, finish }) = slot.finisher.with(Option::take) else {
            continue;
        };
        // SAFETY: a static can be read, and still holds the lock if it names this slot.
        unsafe {
            if is_static(lock.as_ptr()) && ptr::eq(claim.as_ref().0.load(Relaxed), slot) {
                finish(lock);
            }
        }
    }
}
