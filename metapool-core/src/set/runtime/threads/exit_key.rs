//! The pthread key whose destructor gives back what an exiting thread holds of all sets.
//!
//! It runs after the destructors of thread-locals, so they still find the thread's arena. The C
//! library runs those of keys in the order of their numbers, for a few rounds. Two things rest on
//! that order:
//!
//! - **Ours has a high number.** So it still runs if a thread makes its first request in another
//!   key's destructor in the last round.
//! - **It lies between two more,** whose destructors are the C library's own functions to lock and
//!   unlock a *gate*. A thread is thus inside the gate for as long as it runs our code or is about to,
//!   and `dlclose` can wait for it. A count kept by our own code would miss its first and last
//!   instructions.

use crate::host::fork;
use crate::set::runtime::roster;
use core::cell::UnsafeCell;
use core::ffi::{c_int, c_void};
use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr};
use libc::{pthread_key_t as Key, pthread_rwlock_t as Gate};

/// The least number for our key: a quarter of glibc's keys, and three quarters of musl's.
const LEAST_KEY: usize = if cfg!(target_env = "gnu") { 256 } else { 96 };
/// How many more keys may be made to find three in a row.
const SPARE_KEYS: usize = 24;

type Destructor = unsafe extern "C" fn(*mut c_void);

/// It lies in `malloc`'s memory for ever, because a thread may reach the gate after the library has
/// gone.
struct Keys {
    gate: UnsafeCell<Gate>,
    hook: Key,
    /// Whether the keys before and after `hook` are those of the gate.
    is_gated: bool,
}

static KEYS: AtomicPtr<Keys> = AtomicPtr::new(ptr::null_mut());
static ARE_DELETED: AtomicBool = AtomicBool::new(false);

fn keys() -> Option<&'static Keys> {
    // SAFETY: published keys are never freed.
    unsafe { KEYS.load(Acquire).as_ref() }
}

impl Keys {
    /// Has the destructor of one of these keys run when this thread exits, with the gate as its
    /// argument.
    fn arm(&self, key: Key) -> bool {
        // SAFETY: each of the destructors takes the gate.
        unsafe { libc::pthread_setspecific(key, self.gate.get().cast()) == 0 }
    }
}

/// Has the sets told when this thread exits. Returns whether that worked.
pub(crate) fn register() -> bool {
    let Some(keys) = keys().or_else(create).filter(|_| !ARE_DELETED.load(Relaxed)) else {
        return false;
    };
    let (lock, unlock) = (keys.hook.wrapping_sub(1), keys.hook + 1);
    if keys.is_gated && !(keys.arm(unlock) && keys.arm(lock)) {
        // SAFETY: without a value, the gate is not unlocked where it was never locked.
        unsafe { libc::pthread_setspecific(unlock, ptr::null()) };
        return false;
    }
    keys.arm(keys.hook)
}

extern "C" fn on_thread_exit(_gate: *mut c_void) {
    roster::thread_exits();
}

/// Keys that are held for a moment.
struct Held {
    keys: [Key; LEAST_KEY + SPARE_KEYS],
    len: usize,
}

impl Held {
    fn add(&mut self, destructor: Option<Destructor>) -> Option<Key> {
        let key = self.keys.get_mut(self.len)?;
        // SAFETY: a destructor runs only once its key has a value.
        (unsafe { libc::pthread_key_create(key, destructor) } == 0).then_some(())?;
        self.len += 1;
        Some(*key)
    }

    /// Makes the hook's key between those of the gate, and keeps all three.
    fn keep_gated(&mut self) -> Option<Key> {
        type OnGate = unsafe extern "C" fn(*mut Gate) -> c_int;
        // SAFETY: only C calls the result, where a returned integer may be ignored.
        let destructor = |f| Some(unsafe { core::mem::transmute::<OnGate, Destructor>(f) });
        loop {
            let lock = self.add(destructor(libc::pthread_rwlock_rdlock))?;
            let hook = self.add(Some(on_thread_exit))?;
            let unlock = self.add(destructor(libc::pthread_rwlock_unlock))?;
            if [lock + 1, hook + 1] == [hook, unlock] {
                self.len -= 3;
                return Some(hook);
            }
        }
    }

    fn keep_plain(&mut self) -> Option<Key> {
        self.add(Some(on_thread_exit)).inspect(|_| self.len -= 1)
    }

    fn clear(&mut self) {
        for &key in &self.keys[..core::mem::take(&mut self.len)] {
            // SAFETY: the key exists, and no thread has a value for it.
            unsafe { libc::pthread_key_delete(key) };
        }
    }
}

/// The hook's key, and whether it is gated.
fn create_high_key() -> Option<(Key, bool)> {
    let mut held = Held { keys: [0; _], len: 0 };
    // The C library gives out the lowest number that is free.
    while held.add(None).is_some_and(|key| (key as usize) + 1 < LEAST_KEY) {}
    let high = match cfg!(unloads) {
        true => held.keep_gated().map(|key| (key, true)),
        false => held.keep_plain().map(|key| (key, false)),
    };
    held.clear();
    high.or_else(|| Some((held.keep_plain()?, false)))
}

#[cold]
fn create() -> Option<&'static Keys> {
    // SAFETY: the block is aligned for any C type. It is written before it is published, and freed
    // if it is not. `malloc` may be a set, so it is called with no lock held.
    unsafe {
        let place = ptr::NonNull::new(libc::malloc(size_of::<Keys>()))?.cast::<Keys>();
        let is_published = fork::excluded(|| {
            let (hook, is_gated) = keys().is_none().then(create_high_key)??;
            place.write(Keys { gate: libc::PTHREAD_RWLOCK_INITIALIZER.into(), hook, is_gated });
            KEYS.store(place.as_ptr(), Release);
            Some(())
        });
        if is_published.is_none() {
            libc::free(place.as_ptr().cast());
        }
    }
    keys()
}

/// Opens the gate, which threads that the child of a `fork` does not have may be inside.
///
/// # Safety
/// This is the only thread.
pub(crate) unsafe fn start_child() {
    // SAFETY: the caller's contract.
    keys().inspect(|keys| unsafe { keys.gate.get().write(libc::PTHREAD_RWLOCK_INITIALIZER) });
}

/// Keeps threads that exit later from calling into the library. With `wait`, it also waits for those
/// that are doing so now.
///
/// # Safety
/// It is called only once.
#[cfg(unloads)]
pub(crate) unsafe fn delete(wait: bool) {
    ARE_DELETED.store(true, Relaxed);
    let Some(keys) = keys() else { return };
    // SAFETY: the keys exist. The hook's goes first, so that no thread finds it without the lock's.
    unsafe {
        let is_closed = wait && libc::pthread_rwlock_wrlock(keys.gate.get()) == 0;
        libc::pthread_key_delete(keys.hook);
        if keys.is_gated {
            libc::pthread_key_delete(keys.hook + 1);
            libc::pthread_key_delete(keys.hook - 1);
        }
        if is_closed {
            libc::pthread_rwlock_unlock(keys.gate.get());
        }
    }
}
