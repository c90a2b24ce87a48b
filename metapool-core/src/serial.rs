//! Numbers that are unique within a program, to tell one allocator's handles from another's.

/// A counter for a static. It is behind a lock because some targets have no 64-bit atomics.
#[cfg(not(loom))]
pub(crate) struct Serial(crate::sync::LeafLock<u64>);
/// Loom's atomics cannot be in a static, and no model covers this counter.
#[cfg(loom)]
pub(crate) struct Serial(core::sync::atomic::AtomicU64);

#[cfg(not(loom))]
impl Serial {
    pub(crate) const fn new() -> Self {
        Self(crate::sync::LeafLock::new(0))
    }

    /// Reserves `count` consecutive numbers and returns the first, or `None` if the counter would
    /// wrap.
    pub(crate) fn reserve(&self, count: u64) -> Option<u64> {
        self.0.with(|next| Some(core::mem::replace(next, next.checked_add(count)?)))
    }
}

#[cfg(loom)]
impl Serial {
    pub(crate) const fn new() -> Self {
        Self(core::sync::atomic::AtomicU64::new(0))
    }

    pub(crate) fn reserve(&self, count: u64) -> Option<u64> {
        Some(self.0.fetch_add(count, core::sync::atomic::Ordering::Relaxed))
    }
}
