//! A set as a member of the roster.

use super::roster::{self, Listed};
use super::slow_path::Set;

impl Set {
    /// Adds the set to the roster, unless it is there already.
    pub(crate) fn enlist(&'static self, on_thread_exit: fn()) {
        roster::add(self.entry, self, on_thread_exit);
    }
}

impl Listed for Set {
    /// Takes every lock, in the order that `SetState` gives. The arenas of other threads stay theirs
    /// in the child, where frees to them are lost.
    fn lock_all(&self) {
        self.shared_arena.raw().acquire();
        self.threads.lock_all(&self.memory);
        self.overflow.lock().acquire();
        self.debug().lock().acquire();
        self.memory.heap().inspect(|heap| heap.lock_all());
    }

    unsafe fn unlock_all(&self) {
        // SAFETY: the caller's contract.
        unsafe {
            self.memory.heap().inspect(|heap| heap.unlock_all());
            self.debug().lock().release();
            self.overflow.lock().release();
            self.threads.unlock_all(&self.memory);
            self.shared_arena.raw().release();
        }
    }

    #[cfg(unloads)]
    unsafe fn unmap(&self) {
        // SAFETY: the caller's contract.
        unsafe { self.memory.unmap() }
    }
}
