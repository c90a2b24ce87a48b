//! Serving requests from outside the classes.

use super::owner::Block;
use super::root::Place;
use super::serve::fits;
use super::{Set, observe};
use crate::Error;
use crate::engine::{FindsLayout, Usage};
use crate::layout::MIN_ALIGN;
use crate::memory::Region;
use crate::memory::debug::CallContext;
#[cfg(feature = "std")]
use crate::memory::system;
#[cfg(feature = "std")]
use crate::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::NonNull;

/// A set's `overflow(..)` entry.
#[derive(Clone, Copy, Debug)]
pub struct Overflow {
    pub(super) source: Source,
    /// The least alignment of its blocks.
    align: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    None,
    System,
    Engine(EngineSource),
}

/// Builds an engine over a region, at the given place in the set's memory.
type Open = unsafe fn(Region, NonNull<u8>) -> Result<NonNull<dyn FindsLayout>, Error>;

#[derive(Clone, Copy, Debug)]
pub(super) struct EngineSource {
    pub(super) name: &'static str,
    pub(super) size: u64,
    region: Result<Layout, Error>,
    state: Layout,
    /// A pointer, so that a program links only the engine that it declares.
    open: Open,
}

macro_rules! overflow_engines {
    ($($name:ident: $engine:ident,)*) => {$(
        #[doc = concat!("`overflow(", stringify!($name), ", size)`.")]
        pub const fn $name(size: u64) -> Self {
            type Heap = crate::engine::$engine;
            unsafe fn open(region: Region, place: NonNull<u8>) -> Result<NonNull<dyn FindsLayout>, Error> {
                let place = place.cast::<Heap>();
                // SAFETY: the caller passes unused memory of the layout `state`.
                unsafe { place.write(Heap::new(region)?) };
                Ok(place)
            }
            let region = Heap::region_layout(crate::layout::saturate(size));
            let state = Layout::new::<Heap>();
            Self::new(Source::Engine(EngineSource { name: stringify!($name), size, region, state, open }))
        }
    )*};
}

impl Overflow {
    /// No entry: a request that the classes cannot serve fails.
    pub const NONE: Self = Self::new(Source::None);
    /// `overflow(system)`.
    pub const SYSTEM: Self = Self::new(Source::System);

    overflow_engines! {
        buddy: Buddy,
        free_tree: FreeTree,
        segregated: Segregated,
        slab: Slab,
    }

    const fn new(source: Source) -> Self {
        Self { source, align: MIN_ALIGN }
    }

    /// The same under the set's `align(..)`, a power of two.
    pub const fn aligned(self, align: usize) -> Self {
        Self { align, ..self }
    }

    /// A request as overflow serves it.
    fn widen(&self, layout: Layout) -> Result<Layout, Error> {
        layout.align_to(self.align).or(Err(Error::TooLarge))
    }

    /// The memory of the engine, if there is one. The macro refuses a set with an error here.
    pub const fn layout(&self) -> Option<Result<Layout, Error>> {
        match self.source {
            Source::Engine(engine) => Some(engine.region),
            _ => None,
        }
    }

    pub(super) const fn region(&self) -> Layout {
        match self.layout() {
            Some(Ok(layout)) => layout,
            _ => Layout::new::<()>(),
        }
    }

    pub(super) const fn state(&self) -> Layout {
        match self.source {
            Source::Engine(engine) => engine.state,
            _ => Layout::new::<()>(),
        }
    }

    pub(super) const fn is_none(&self) -> bool {
        matches!(self.source, Source::None)
    }

    pub(super) const fn is_system(&self) -> bool {
        matches!(self.source, Source::System)
    }
}

struct Heap {
    /// In the set's memory, from the first overflow on.
    engine: Option<NonNull<dyn FindsLayout>>,
    served: usize,
}

// SAFETY: the built-in engines over a `Region` are `Send`.
unsafe impl Send for Heap {}

/// The overflow of a running set.
pub(super) struct OverflowState {
    heap: Lock<Heap>,
    #[cfg(feature = "std")]
    served_by_system: AtomicUsize,
}

impl OverflowState {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self {
                heap: Lock::new(Heap { engine: None, served: 0 }),
                #[cfg(feature = "std")]
                served_by_system: AtomicUsize::new(0),
            }
        }
    }

    /// The requests served so far.
    pub(super) fn served(&self) -> usize {
        let served = self.heap.with(|heap| heap.served);
        #[cfg(feature = "std")]
        let served = served + self.served_by_system.load(Relaxed);
        served
    }

    /// The usage of the engine, once it has been opened.
    pub(super) fn usage(&self) -> Option<Usage> {
        self.with_engine(|engine| Some(engine.usage()))
    }

    fn with_engine<R>(&self, f: impl FnOnce(&mut dyn FindsLayout) -> Option<R>) -> Option<R> {
        let _layouts_are_its_own = CallContext::trusting_layouts();
        // SAFETY: the engine is reached only under the lock.
        self.heap.with(|heap| f(unsafe { heap.engine?.as_mut() }))
    }
}

impl Set {
    #[inline(never)]
    pub(super) fn allocate_overflow(&self, layout: Layout, zeroed: bool) -> Result<Block, Error> {
        let layout = self.spec.declaration.overflow.widen(layout)?;
        match &self.spec.declaration.overflow.source {
            #[cfg(feature = "std")]
            Source::System => {
                let start = system::allocate(layout, zeroed).ok_or(Error::MemoryUnavailable)?;
                self.overflow.served_by_system.fetch_add(1, Relaxed);
                Ok(Block { start, len: layout.size(), zeroed })
            }
            Source::Engine(source) => {
                self.overflow.heap.with(|heap| {
                    let mut engine = match heap.engine {
                        Some(engine) => engine,
                        None => *heap.engine.insert(self.open_overflow(source)?),
                    };
                    // SAFETY: the engine is reached only under the lock.
                    let block = unsafe { engine.as_mut() }.allocate(layout)?;
                    heap.served = heap.served.saturating_add(1);
                    Ok(Block { start: block.cast(), len: block.len(), zeroed: false })
                })
            }
            _ => {
                let _ = zeroed;
                Err(Error::OutOfMemory)
            }
        }
    }

    #[cold]
    fn open_overflow(&self, source: &EngineSource) -> Result<NonNull<dyn FindsLayout>, Error> {
        let (plan, lease) = (&self.spec.plan, self.spec.declaration.parts.len());
        // SAFETY: the plan sets the region and the place aside, and this succeeds only once.
        unsafe {
            let region = self.take_region(lease, plan.overflow, source.region?.size());
            let (region, _) = region.ok_or(Error::MemoryUnavailable)?;
            (source.open)(region, self.open()?.add(plan.overflow_engine))
        }
    }

    /// # Safety
    /// `ptr` is a live overflow block, and lies at `place`.
    pub(super) unsafe fn free_overflow(&self, place: Place, ptr: NonNull<u8>) {
        match place {
            Place::Region => {
                self.overflow.with_engine(|engine| {
                    // SAFETY: the block is the engine's, and the layout its own.
                    unsafe { engine.deallocate(ptr, engine.layout_of(ptr)) };
                    Some(())
                });
            }
            // SAFETY: a block outside the set's memory is the system's.
            #[cfg(feature = "std")]
            Place::Outside if self.spec.declaration.overflow.is_system() => unsafe {
                system::free(ptr)
            },
            _ => crate::report::abort(format_args!(
                "set `{}`: freed {ptr:p}, which is not one of its blocks",
                self.spec.declaration.name
            )),
        }
    }

    /// # Safety
    /// `ptr` is a live overflow block at `place`, `old` fits it, and `new` has a non-zero size.
    pub(super) unsafe fn resize_overflow(
        &self,
        place: Place,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let new = self.spec.declaration.overflow.widen(new).ok()?;
        let keep =
            |len: usize| fits(ptr, len, new).then_some(NonNull::slice_from_raw_parts(ptr, len));
        if !matches!(place, Place::Region) {
            #[cfg(feature = "std")]
            if !observe::ACTIVE
                // SAFETY: a block outside the set's memory is the system's.
                && let Some(start) = unsafe { system::reallocate(ptr, new) }
            {
                return Some(NonNull::slice_from_raw_parts(start, new.size()));
            }
            let _ = observe::ACTIVE;
            return keep(old.size());
        }
        self.overflow.with_engine(|engine| {
            // SAFETY: the block is the engine's, the layout its own, and the sizes are compared.
            unsafe {
                let whole = engine.layout_of(ptr);
                let resized = match new.size() > whole.size() {
                    true => engine.grow_in_place(ptr, whole, new),
                    false => engine.shrink_in_place(ptr, whole, new),
                };
                resized.ok().or_else(|| {
                    let len = keep(whole.size())?.len();
                    Some(NonNull::slice_from_raw_parts(self.base()?.with_addr(ptr.addr()), len))
                })
            }
        })
    }
}
