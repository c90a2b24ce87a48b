//! The pthread key whose destructor gives back what an exiting thread holds of all sets.
//!
//! It runs after the destructors of thread-locals, so they still find the thread's arena. The C
//! library runs those of keys in the order of their numbers, for a few rounds. Two things rest on
//! that order:
//!
//! - **Ours leaves the low numbers free.** So it still runs if a thread makes its first request in
//!   the destructor of a key with such a number, in the last round. Once the program has used them
//!   up, threads get a second key of ours, far higher.
//! - **In a library it lies between two more,** whose destructors are glibc's functions to lock and
//!   unlock a *gate*. A thread is thus inside the gate for as long as it runs our code or is about to,
//!   and `dlclose` can wait for it. A count kept by our own code would miss its first and last
//!   instructions.

use super::fork;
use core::ffi::{c_int, c_void};
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use libc::{pthread_key_t as Key, pthread_rwlock_t as Gate};
use std::sync::OnceLock;

/// glibc gives out the lowest number that is free. musl goes on from the last one that it gave, and
/// starts again only after 127.
const GOES_ROUND: bool = cfg!(target_env = "musl");
/// The numbers that we aim for. Beyond 31, glibc calls `malloc` in every thread.
const NUMBERS: [usize; 2] = if GOES_ROUND { [127, 127] } else { [31, 255] };
/// How many more keys may be made to find three in a row.
const SPARE_KEYS: usize = 24;

type Destructor = unsafe extern "C" fn(*mut c_void);

struct Keys {
    hook: Key,
    /// The value of the keys before and after `hook`. It lies in `malloc`'s memory for ever, because
    /// a thread may reach it after the library has gone.
    gate: Option<NonNull<Gate>>,
}

// SAFETY: the gate is a lock, which any thread may use.
unsafe impl Send for Keys {}
// SAFETY: as above.
unsafe impl Sync for Keys {}

/// One for each of [`NUMBERS`], set within `fork::excluded`.
static KEYS: [OnceLock<Keys>; 2] = [const { OnceLock::new() }; 2];
static ARE_DELETED: AtomicBool = AtomicBool::new(false);

/// Has `hook` called when this thread exits, and returns whether that worked. All calls pass the same.
pub(crate) fn register(hook: fn()) -> bool {
    let keys = |tier: usize| KEYS[tier].get().or_else(|| create(tier));
    let Some(low) = (!ARE_DELETED.load(Relaxed)).then(|| keys(0)).flatten() else { return false };
    // musl has no higher number. It also makes keys under a lock, which a `fork` may leave held.
    let keys = if !GOES_ROUND && is_outnumbered(low.hook) { keys(1).unwrap_or(low) } else { low };
    // SAFETY: the gate's destructors get the gate, and `on_thread_exit` a function.
    let arm = |key, value: *mut Gate| unsafe { libc::pthread_setspecific(key, value.cast()) == 0 };
    if let Some(gate) = keys.gate
        && !(arm(keys.hook + 1, gate.as_ptr()) && arm(keys.hook - 1, gate.as_ptr()))
    {
        // Without a value, the gate is not unlocked where it was never locked.
        arm(keys.hook + 1, ptr::null_mut());
        return false;
    }
    arm(keys.hook, hook as *mut Gate)
}

/// Whether the program's next key would come after `own`.
fn is_outnumbered(own: Key) -> bool {
    let mut next = 0;
    // SAFETY: the key has no destructor, and is deleted only if it was made.
    unsafe {
        libc::pthread_key_create(&mut next, None) != 0
            || libc::pthread_key_delete(next) == 0 && next > own
    }
}

/// # Safety
/// `hook` is the value that [`register`] has set.
unsafe extern "C" fn on_thread_exit(hook: *mut c_void) {
    // SAFETY: the caller's contract.
    unsafe { core::mem::transmute::<*mut c_void, fn()>(hook)() }
}

/// Keys that are held for a moment.
struct Held {
    keys: [Key; NUMBERS[1] + SPARE_KEYS],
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

    fn clear_all_but_the_latest(&mut self) {
        self.len -= 1;
        let latest = self.keys[self.len];
        self.clear();
        (self.keys[0], self.len) = (latest, 1);
    }

    fn clear(&mut self) {
        for &key in &self.keys[..core::mem::take(&mut self.len)] {
            // SAFETY: the key exists, and no thread has a value for it.
            unsafe { libc::pthread_key_delete(key) };
        }
    }
}

/// The gate is left out if there are too few keys for it.
fn create_keys(last: usize, gate: Option<NonNull<Gate>>) -> Option<Keys> {
    let mut held = Held { keys: [0; _], len: 0 };
    let count = if gate.is_some() { 3 } else { 1 };
    for _ in 0..last {
        if held.add(None).is_none_or(|key| key as usize + count >= last) {
            break;
        }
        // Holding all of musl's keys would make the requests of other threads fail.
        if GOES_ROUND {
            held.clear_all_but_the_latest();
        }
    }
    let hook = if gate.is_some() { held.keep_gated() } else { held.keep_plain() };
    held.clear();
    let plain = || Some(Keys { hook: held.keep_plain()?, gate: None });
    hook.map(|hook| Keys { hook, gate }).or_else(plain)
}

/// A gate, if `dlclose` may unload this code. `malloc` may be a set, so no lock is held here.
fn new_gate() -> Option<NonNull<Gate>> {
    #[cfg(unloads)]
    if super::unload::is_in_library() {
        // SAFETY: the block is large enough, and aligned for any C type.
        unsafe {
            let gate = NonNull::new(libc::malloc(size_of::<Gate>()))?.cast();
            gate.write(libc::PTHREAD_RWLOCK_INITIALIZER);
            return Some(gate);
        }
    }
    None
}

#[cold]
fn create(tier: usize) -> Option<&'static Keys> {
    let mut gate = new_gate();
    fork::excluded(|| {
        let keys = KEYS[tier].get().is_none().then(|| create_keys(NUMBERS[tier], gate))??;
        gate.take_if(|_| keys.gate.is_some());
        KEYS[tier].set(keys).ok()
    });
    // SAFETY: it comes from `malloc`, and was not published.
    gate.inspect(|unused| unsafe { libc::free(unused.as_ptr().cast()) });
    KEYS[tier].get()
}

/// Opens the gate, which threads that the child of a `fork` does not have may be inside.
///
/// # Safety
/// This is the only thread.
pub(crate) unsafe fn start_child() {
    for gate in KEYS.iter().filter_map(|keys| keys.get()?.gate) {
        // SAFETY: the caller's contract.
        unsafe { gate.write(libc::PTHREAD_RWLOCK_INITIALIZER) };
    }
}

/// Keeps threads that exit later from calling into the library. With `wait`, it also waits for those
/// that are doing so now.
///
/// # Safety
/// It is called only once.
#[cfg(unloads)]
pub(crate) unsafe fn delete(wait: bool) {
    ARE_DELETED.store(true, Relaxed);
    for keys in KEYS.iter().filter_map(OnceLock::get) {
        // SAFETY: the keys exist. The hook's goes first, so that no thread finds it without the lock's.
        unsafe {
            let closed =
                keys.gate.filter(|gate| wait && libc::pthread_rwlock_wrlock(gate.as_ptr()) == 0);
            libc::pthread_key_delete(keys.hook);
            if keys.gate.is_some() {
                libc::pthread_key_delete(keys.hook + 1);
                libc::pthread_key_delete(keys.hook - 1);
            }
            if let Some(gate) = closed {
                libc::pthread_rwlock_unlock(gate.as_ptr());
            }
        }
    }
}
