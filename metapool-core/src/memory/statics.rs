//! Memory in a static.

use super::{Lease, Region, os};
use crate::Error;
use crate::sync::const_unless_loom;
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

/// `N` bytes for an engine, in a static. They add nothing to the size of the binary.
///
/// ```
/// use metapool::memory::StaticMemory;
///
/// static MEMORY: StaticMemory<4096> = StaticMemory::new();
///
/// let region = MEMORY.take().unwrap();
/// assert!(MEMORY.take().is_err());
/// drop(region);
/// assert!(MEMORY.take().is_ok());
/// ```
#[repr(C, align(64))]
pub struct StaticMemory<const N: usize> {
    bytes: UnsafeCell<MaybeUninit<[u8; N]>>,
    lease: Lease,
}

// SAFETY: the bytes are reached only through the one `Region` that holds the lease.
unsafe impl<const N: usize> Sync for StaticMemory<N> {}

impl<const N: usize> StaticMemory<N> {
    const_unless_loom! {
        /// Untouched memory.
        #[allow(clippy::new_without_default, reason = "it is of use only in a static")]
        pub fn new() -> Self {
            // Firmware may put it in a section that nothing initialises.
            let bytes = if os::CAN_MAP { MaybeUninit::zeroed() } else { MaybeUninit::uninit() };
            Self { bytes: UnsafeCell::new(bytes), lease: Lease::new() }
        }
    }

    /// Takes the bytes. They can be taken again once the region is dropped.
    ///
    /// # Errors
    /// [`Error::AlreadyTaken`] while an earlier region is alive.
    pub fn take(&'static self) -> Result<Region, Error> {
        let first = self.lease.take().ok_or(Error::AlreadyTaken)?;
        let bytes = NonNull::slice_from_raw_parts(NonNull::from(&self.bytes).cast(), N);
        // SAFETY: the bytes are static and inside an `UnsafeCell`, and the lease was just taken.
        // Until its first owner writes, they are as `new` made them.
        Ok(unsafe { Region::leased(bytes, &self.lease).known_zeroed(first && os::CAN_MAP) })
    }
}

impl<const N: usize> core::fmt::Debug for StaticMemory<N> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "StaticMemory<{N}>")
    }
}
