//! The `overflow(..)` entry: what serves the requests that the classes cannot.

use crate::Error;
use crate::engine::FindsLayout;
use crate::layout::MIN_ALIGN;
use crate::memory::Region;
use crate::set::parts::BlockResult;
use core::alloc::Layout;
use core::ptr::NonNull;

/// A set's `overflow(..)` entry.
#[derive(Clone, Copy, Debug)]
pub struct Overflow {
    pub(crate) source: Source,
    /// The least alignment of its blocks.
    align: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Source {
    None,
    System,
    Engine(EngineSource),
    Set(&'static NextSet),
}

/// The set that `overflow(set, ..)` names. Its blocks there are ordinary ones.
#[derive(Debug)]
pub struct NextSet {
    pub(crate) name: &'static str,
    /// Takes a layout of non-zero size, and whether to zero the block.
    pub(crate) allocate: fn(Layout, bool) -> BlockResult,
    /// As `Metaset::free`.
    pub(crate) free: unsafe fn(NonNull<u8>),
    /// As `Allocator::grow` and `shrink`.
    pub(crate) resize: unsafe fn(NonNull<u8>, Layout, Layout) -> BlockResult,
    /// A live or empty block at its whole length.
    pub(crate) block_at: unsafe fn(NonNull<u8>) -> NonNull<[u8]>,
    /// Whether none of its blocks can lie at an address.
    pub(crate) can_dangle_at: fn(usize) -> bool,
    /// Whether a live block lies in its memory, or in that of a set after it.
    pub(crate) holds: fn(NonNull<u8>) -> bool,
    pub(crate) prefault: fn(),
}

/// Builds an engine over a region, at the given place in the set's memory.
type Build = unsafe fn(Region, NonNull<u8>) -> Result<NonNull<dyn FindsLayout>, Error>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct EngineSource {
    pub(crate) name: &'static str,
    pub(crate) size: u64,
    pub(crate) region: Result<Layout, Error>,
    state: Layout,
    /// A pointer, so that a program links only the engine that it declares.
    pub(crate) build: Build,
}

macro_rules! overflow_engines {
    ($($name:ident: $engine:ident,)*) => {$(
        #[doc = concat!("`overflow(", stringify!($name), ", size)`.")]
        pub const fn $name(size: u64) -> Self {
            type Engine = crate::engine::$engine;
            unsafe fn build(region: Region, place: NonNull<u8>) -> Result<NonNull<dyn FindsLayout>, Error> {
                let place = place.cast::<Engine>();
                // SAFETY: the caller passes unused memory of the layout `state`.
                unsafe { place.write(Engine::new(region)?) };
                Ok(place)
            }
            let region = Engine::region_layout(crate::layout::saturate(size));
            let state = Layout::new::<Engine>();
            Self::new(Source::Engine(EngineSource { name: stringify!($name), size, region, state, build }))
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
        tlsf: Tlsf,
    }

    /// `overflow(set, ..)`.
    pub const fn set(next: &'static NextSet) -> Self {
        Self::new(Source::Set(next))
    }

    const fn new(source: Source) -> Self {
        Self { source, align: MIN_ALIGN }
    }

    /// The same under the set's `align(..)`, a power of two.
    pub const fn aligned(self, align: usize) -> Self {
        Self { align, ..self }
    }

    /// `layout` with at least the set's alignment.
    #[inline]
    pub(crate) fn widen(&self, layout: Layout) -> Result<Layout, Error> {
        layout.align_to(self.align).or(Err(Error::TooLarge))
    }

    /// The memory of the engine, if there is one. The macro refuses a set with an error here.
    #[inline]
    pub const fn layout(&self) -> Option<Result<Layout, Error>> {
        match self.source {
            Source::Engine(engine) => Some(engine.region),
            _ => None,
        }
    }

    /// The memory that the engine manages; empty without one.
    pub(crate) const fn region(&self) -> Layout {
        match self.layout() {
            Some(Ok(layout)) => layout,
            _ => Layout::new::<()>(),
        }
    }

    /// The layout of the engine's own value, which also lies in the set's memory.
    pub(crate) const fn state(&self) -> Layout {
        match self.source {
            Source::Engine(engine) => engine.state,
            _ => Layout::new::<()>(),
        }
    }

    #[inline(always)]
    pub(crate) const fn next_set(&self) -> Option<&'static NextSet> {
        match self.source {
            Source::Set(next) => Some(next),
            _ => None,
        }
    }

    #[inline]
    pub(crate) const fn is_none(&self) -> bool {
        matches!(self.source, Source::None)
    }

    #[inline]
    pub(crate) const fn is_system(&self) -> bool {
        cfg!(feature = "std") && matches!(self.source, Source::System)
    }
}
