//! The kinds of memory that an engine can own.

use super::{Lease, os};
use crate::Error;
use allocator_api2::alloc::Allocator;
use core::alloc::Layout;
use core::fmt;
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

mod sealed {
    pub trait Sealed {
        /// Whether the bytes are known to be zeros. Ask before `bytes`, which ends that knowledge.
        fn holds_only_zeros(&self) -> bool {
            false
        }
    }
    impl Sealed for super::Borrowed<'_> {}
    impl<A: super::Allocator> Sealed for super::Parent<A> {}
}

/// Bytes that an engine may use for as long as it holds this value: a [`Region`], a [`Borrowed`]
/// slice or a block of a [`Parent`] allocator. The trait is sealed.
///
/// ```
/// use metapool::{Engine, engine::Bump, memory::{Memory, Region}};
///
/// fn arena<M: Memory>(memory: M) -> Bump<M> {
///     Bump::new(memory).unwrap()
/// }
///
/// assert_eq!(arena(Region::new(std::alloc::Layout::new::<[u64; 512]>())?).capacity(), 4096);
/// # Ok::<(), metapool::Error>(())
/// ```
pub trait Memory: sealed::Sealed {
    /// The bytes. They may be uninitialised, and they stay where they are when `self` moves.
    fn bytes(&self) -> NonNull<[u8]>;
}

/// Memory that borrows nothing: mapped from the operating system, or part of a static.
///
/// ```
/// use metapool::{Engine, engine::Tlsf, memory::Region};
///
/// let region = Region::new(<Tlsf>::region_layout(1 << 20)?)?;
/// assert!(Tlsf::new(region)?.capacity() >= 1 << 20);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Region {
    bytes: NonNull<[u8]>,
    origin: Origin,
}

/// It takes two words, because an overflow engine's size counts in its set's `TOTAL_BYTES`.
enum Origin {
    Mapped { zeroed: AtomicBool, align_log: u8, base: NonNull<u8> },
    Leased { zeroed: AtomicBool, lease: &'static Lease },
}

// SAFETY: a region is the only way to its bytes, and can be released on any thread.
unsafe impl Send for Region {}
// SAFETY: a shared region gives out only a raw pointer.
unsafe impl Sync for Region {}

impl Region {
    /// Maps memory from the operating system. Without `std`, or where nothing can be mapped, it
    /// comes from the global allocator.
    ///
    /// # Errors
    /// [`Error::MemoryUnavailable`] if the system refuses.
    pub fn new(layout: Layout) -> Result<Self, Error> {
        let mapping = os::Mapping::reserve(layout)?;
        os::commit(mapping.start(), layout.size())?;
        let bytes = NonNull::slice_from_raw_parts(mapping.start(), layout.size());
        let (zeroed, align_log) = (os::CAN_MAP.into(), layout.align().trailing_zeros() as u8);
        Ok(Self { bytes, origin: Origin::Mapped { zeroed, align_log, base: mapping.into_base() } })
    }

    /// Wraps static memory. Dropping the region returns the lease.
    ///
    /// # Safety
    /// `bytes` stay valid for ever, `lease` guards them, and the caller has just taken it.
    pub(crate) unsafe fn leased(bytes: NonNull<[u8]>, lease: &'static Lease) -> Self {
        Self { bytes, origin: Origin::Leased { zeroed: false.into(), lease } }
    }

    /// Tells the engine that gets this region whether it holds only zeros.
    ///
    /// # Safety
    /// If `zeroed`, it does, and nothing else writes to it.
    pub(crate) unsafe fn known_zeroed(self, zeroed: bool) -> Self {
        self.zeroed().store(zeroed, Relaxed);
        self
    }

    fn zeroed(&self) -> &AtomicBool {
        let (Origin::Mapped { zeroed, .. } | Origin::Leased { zeroed, .. }) = &self.origin;
        zeroed
    }
}

impl sealed::Sealed for Region {
    #[inline]
    fn holds_only_zeros(&self) -> bool {
        os::CAN_MAP && self.zeroed().load(Relaxed)
    }
}

impl Memory for Region {
    #[inline]
    fn bytes(&self) -> NonNull<[u8]> {
        // The caller may write to them. Whoever takes the region next comes after this borrow.
        if sealed::Sealed::holds_only_zeros(self) {
            self.zeroed().store(false, Relaxed);
        }
        self.bytes
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: this region holds the mapping or the lease, and is the only way to the bytes.
        unsafe {
            match self.origin {
                Origin::Mapped { align_log, base, .. } => {
                    let layout =
                        Layout::from_size_align_unchecked(self.bytes.len(), 1 << align_log);
                    os::Mapping::release(base, layout);
                }
                Origin::Leased { lease, .. } => lease.give_back(),
            }
        }
    }
}

/// A borrowed slice.
///
/// ```
/// use metapool::{Local, engine::Bump, memory::Borrowed};
///
/// let mut buffer = [core::mem::MaybeUninit::uninit(); 256];
/// let scratch = Local::new(Bump::new(Borrowed::new(&mut buffer))?);
/// assert_eq!(*scratch.construct(7), 7);
/// # Ok::<(), metapool::Error>(())
/// ```
///
/// It has to outlive its engine:
///
/// ```compile_fail,E0505
/// let mut buffer = vec![core::mem::MaybeUninit::uninit(); 64];
/// let engine = metapool::engine::Bump::from_slice(&mut buffer);
/// drop(buffer);
/// ```
pub struct Borrowed<'a> {
    /// A raw pointer, because moving a `&mut` would invalidate the blocks that point into it.
    bytes: NonNull<[u8]>,
    borrow: PhantomData<&'a mut [MaybeUninit<u8>]>,
}

// SAFETY: it stands for a `&mut [MaybeUninit<u8>]`.
unsafe impl Send for Borrowed<'_> {}
// SAFETY: as above.
unsafe impl Sync for Borrowed<'_> {}

impl<'a> Borrowed<'a> {
    /// Borrows `slice`. Its bytes are `MaybeUninit` because the users of blocks may leave
    /// uninitialised bytes in it.
    pub const fn new(slice: &'a mut [MaybeUninit<u8>]) -> Self {
        let len = slice.len();
        let bytes = NonNull::slice_from_raw_parts(NonNull::from_mut(slice).cast(), len);
        Self { bytes, borrow: PhantomData }
    }
}

/// Makes the borrow last until the engine is dropped. That drop tells debugging tools that the
/// bytes may be used again, so the slice must still exist then.
impl Drop for Borrowed<'_> {
    fn drop(&mut self) {}
}

impl Memory for Borrowed<'_> {
    #[inline]
    fn bytes(&self) -> NonNull<[u8]> {
        self.bytes
    }
}

/// One block of a parent allocator, given back on drop.
///
/// ```
/// use metapool::{engine::Bump, memory::Parent};
///
/// metapool::metaset! { Game = <heap(1 MiB)>; }
///
/// let _level = Bump::new(Parent::new(<Bump>::region_layout(64 << 10)?, Game)?)?;
/// assert!(Game::stats().heap_usage.unwrap().used >= 64 << 10);
/// # Ok::<(), metapool::Error>(())
/// ```
pub struct Parent<A: Allocator> {
    start: NonNull<u8>,
    layout: Layout,
    allocator: A,
}

// SAFETY: it owns its block, as a `Box<[u8], A>` does.
unsafe impl<A: Allocator + Send> Send for Parent<A> {}
// SAFETY: as above.
unsafe impl<A: Allocator + Sync> Sync for Parent<A> {}

impl<A: Allocator> Parent<A> {
    /// Allocates `layout` from `allocator`.
    ///
    /// # Errors
    /// [`Error::MemoryUnavailable`] if the allocator refuses.
    pub fn new(layout: Layout, allocator: A) -> Result<Self, Error> {
        let block = allocator.allocate(layout).or(Err(Error::MemoryUnavailable))?;
        Ok(Self { start: block.cast(), layout, allocator })
    }
}

impl<A: Allocator> Memory for Parent<A> {
    #[inline]
    fn bytes(&self) -> NonNull<[u8]> {
        NonNull::slice_from_raw_parts(self.start, self.layout.size())
    }
}

impl<A: Allocator> Drop for Parent<A> {
    fn drop(&mut self) {
        // SAFETY: `new` allocated this block with this layout.
        unsafe { self.allocator.deallocate(self.start, self.layout) };
    }
}

fn debug(name: &str, bytes: NonNull<[u8]>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    write!(f, "{name}({} bytes at {:p})", bytes.len(), bytes.cast::<u8>())
}

impl fmt::Debug for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug("Region", self.bytes, f)
    }
}

impl fmt::Debug for Borrowed<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug("Borrowed", self.bytes, f)
    }
}

impl<A: Allocator> fmt::Debug for Parent<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        debug("Parent", self.bytes(), f)
    }
}
