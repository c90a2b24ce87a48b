//! Serving requests from the set's `overflow(..)` entry: an engine, or the system allocator.

use super::memory::{Place, SetMemory};
use super::system_overflow::SystemOverflow;
use crate::Error;
use crate::engine::{FindsLayout, Usage};
use crate::memory::debug::CallContext;
use crate::set::parts::{Block, fits};
use crate::set::spec::overflow::{EngineSource, Source};
use crate::sync::{Lock, const_unless_loom};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether the tracer or `checked` keeps a record for each block. They have to learn of a block's
/// new address before another thread can get its old one, so the system's `realloc` is not used.
const BLOCKS_ARE_RECORDED: bool = cfg!(any(feature = "trace", feature = "checked"));

struct EngineState {
    /// The engine lies in the set's memory, and is built at the first overflow.
    engine: Option<NonNull<dyn FindsLayout>>,
    served: usize,
}

// SAFETY: the built-in engines over a `Region` are `Send`.
unsafe impl Send for EngineState {}

/// The overflow of a running set. The `memory` that its methods take is that set's.
pub(crate) struct OverflowState {
    engine: Lock<EngineState>,
    system: SystemOverflow,
}

impl OverflowState {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self {
                engine: Lock::new(EngineState { engine: None, served: 0 }),
                system: SystemOverflow::new(),
            }
        }
    }

    /// The requests served so far.
    pub(crate) fn served(&self) -> usize {
        self.engine.with(|state| state.served) + self.system.served()
    }

    /// The usage of the engine, once it has been built.
    pub(crate) fn usage(&self) -> Option<Usage> {
        self.with_engine(|engine| Some(engine.usage()))
    }

    /// The lock that [`usage`](Self::usage) takes.
    #[cfg(all(feature = "trace", feature = "std", unix))]
    pub(crate) fn engine_lock(&self) -> &crate::sync::RawLock {
        self.engine.raw()
    }

    #[inline]
    fn with_engine<R>(&self, f: impl FnOnce(&mut dyn FindsLayout) -> Option<R>) -> Option<R> {
        // The engine gets layouts from its own `layout_of`, which need not be the user's.
        let _context = CallContext::trusting_layouts();
        // SAFETY: the engine is reached only under the lock.
        self.engine.with(|state| f(unsafe { state.engine?.as_mut() }))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn allocate(
        &self,
        memory: &SetMemory,
        layout: Layout,
        zeroed: bool,
    ) -> Result<Block, Error> {
        let overflow = &memory.spec.declaration.overflow;
        let layout = overflow.widen(layout)?;
        match &overflow.source {
            Source::None => Err(Error::OutOfMemory),
            Source::System => {
                let start = self.system.allocate(layout, zeroed).ok_or(Error::MemoryUnavailable)?;
                Ok(Block { start, len: layout.size(), zeroed })
            }
            Source::Engine(source) => self.engine.with(|state| {
                let mut engine = match state.engine {
                    Some(engine) => engine,
                    None => *state.engine.insert(build_engine(memory, source)?),
                };
                // SAFETY: the engine is reached only under the lock.
                let block = unsafe { engine.as_mut() }.allocate(layout)?;
                state.served = state.served.saturating_add(1);
                Ok(Block { start: block.cast(), len: block.len(), zeroed: false })
            }),
        }
    }

    /// # Safety
    /// `ptr` is a live overflow block, and lies at `place`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) unsafe fn free(&self, memory: &SetMemory, place: Place, ptr: NonNull<u8>) {
        let declaration = &memory.spec.declaration;
        match place {
            Place::OverflowEngine if declaration.overflow.layout().is_some() => {
                self.with_engine(|engine| {
                    // SAFETY: the block is the engine's, and the layout its own.
                    unsafe { engine.deallocate(ptr, engine.layout_of(ptr)) };
                    Some(())
                });
            }
            // SAFETY: a block outside the set's memory is the system's.
            Place::Outside if declaration.overflow.is_system() => unsafe { self.system.free(ptr) },
            _ => not_a_block(declaration.name, ptr),
        }
    }

    /// The whole length of a block, or `None` if no overflow block can lie at `ptr`.
    ///
    /// # Safety
    /// `ptr` lies at `place`, and is a live overflow block or an empty one.
    #[inline]
    pub(crate) unsafe fn len_of(
        &self,
        memory: &SetMemory,
        place: Place,
        ptr: NonNull<u8>,
    ) -> Option<usize> {
        if let Place::OverflowEngine = place {
            // SAFETY: the block is the engine's.
            return self.with_engine(|engine| Some(unsafe { engine.layout_of(ptr) }.size()));
        }
        let is_empty = ptr.addr().get() <= crate::layout::MAX_ALIGN;
        // SAFETY: a block outside the set's memory is the system's.
        (memory.spec.declaration.overflow.is_system() && !is_empty)
            .then(|| unsafe { self.system.len_of(ptr) })
    }

    /// Gives a block a new layout, unless that takes an ordinary allocation. Only the system
    /// allocator may move it.
    ///
    /// # Safety
    /// `ptr` is a live overflow block at `place`, `old` fits it, and `new` has a non-zero size.
    pub(super) unsafe fn resize(
        &self,
        memory: &SetMemory,
        place: Place,
        ptr: NonNull<u8>,
        old: Layout,
        new: Layout,
    ) -> Option<NonNull<[u8]>> {
        let new = memory.spec.declaration.overflow.widen(new).ok()?;
        let keep = |len| fits(ptr, len, new).then_some(NonNull::slice_from_raw_parts(ptr, len));
        if !matches!(place, Place::OverflowEngine) {
            if !BLOCKS_ARE_RECORDED
                // SAFETY: a block outside the set's memory is the system's.
                && let Some(start) = unsafe { self.system.reallocate(ptr, new) }
            {
                return Some(NonNull::slice_from_raw_parts(start, new.size()));
            }
            return keep(old.size());
        }
        self.with_engine(|engine| {
            // SAFETY: the block is the engine's, the layout its own, and the sizes are compared.
            unsafe {
                let whole = engine.layout_of(ptr);
                let resized = match new.size() > whole.size() {
                    true => engine.grow_in_place(ptr, whole, new),
                    false => engine.shrink_in_place(ptr, whole, new),
                };
                resized.ok().or_else(|| {
                    let len = keep(whole.size())?.len();
                    Some(NonNull::slice_from_raw_parts(memory.base()?.with_addr(ptr.addr()), len))
                })
            }
        })
    }
}

#[cold]
fn not_a_block(set: &str, ptr: NonNull<u8>) -> ! {
    crate::report::abort(format_args!("set `{set}`: freed {ptr:p}, which is not one of its blocks"))
}

#[cold]
fn build_engine(
    memory: &SetMemory,
    source: &EngineSource,
) -> Result<NonNull<dyn FindsLayout>, Error> {
    let (plan, lease) = (&memory.spec.plan, memory.spec.declaration.parts.len());
    // SAFETY: the plan sets the region and the place aside, and the lease is given out only once.
    unsafe {
        let region = memory.take_region(lease, plan.overflow, source.region?.size());
        let (region, _) = region.ok_or(Error::MemoryUnavailable)?;
        (source.build)(region, memory.base_or_set_up()?.add(plan.overflow_engine))
    }
}
