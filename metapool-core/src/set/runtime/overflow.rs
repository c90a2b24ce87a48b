//! Serving requests from the set's `overflow(..)` entry: an engine, another set, or the system
//! allocator. A block that the system gave while it stood in for the set counts as one of these too.

use super::memory::{Place, SetMemory};
use crate::Error;
use crate::engine::{FindsLayout, Usage, move_to_start};
use crate::layout::MAX_ALIGN;
use crate::memory::debug::{CallContext, tools};
use crate::memory::{os, stand_in, system};
use crate::set::parts::{Block, Resized, fits, is_worth_moving};
use crate::set::spec::overflow::{EngineSource, Source};
use crate::sync::{Lock, Tally, const_unless_loom};
use core::alloc::Layout;
use core::ptr::NonNull;

/// Whether the tracer or `checked` keeps a record for each block. They have to learn of a block's
/// new address before another thread can get its old one, so neither the system's `realloc` nor
/// that of another set is used.
const BLOCKS_ARE_RECORDED: bool = cfg!(any(feature = "trace", feature = "checked"));

struct EngineState {
    /// The engine lies in the set's memory, and is built at the first overflow.
    engine: Option<NonNull<dyn FindsLayout>>,
    /// The requests that the engine has served.
    served: usize,
}

// SAFETY: the built-in engines over a `Region` are `Send`.
unsafe impl Send for EngineState {}

/// The overflow of a running set. The `memory` that its methods take is that set's.
pub(crate) struct OverflowState {
    engine: Lock<EngineState>,
    /// The requests that the system or another set has served.
    passed_on: Tally,
}

impl OverflowState {
    const_unless_loom! {
        pub(super) fn new() -> Self {
            Self {
                engine: Lock::new(EngineState { engine: None, served: 0 }),
                passed_on: Tally::new(),
            }
        }
    }

    /// The requests served so far.
    pub(crate) fn served(&self, memory: &SetMemory) -> usize {
        let by_engine = memory.base().map_or(0, |_| self.engine.with(|state| state.served));
        by_engine + self.passed_on.get()
    }

    /// The usage of the engine, once it has been built.
    pub(crate) fn usage(&self, memory: &SetMemory) -> Option<Usage> {
        memory.base().and_then(|_| self.with_engine(|engine| Some(engine.usage())))
    }

    /// The lock of the engine. It is taken only once the set's memory is set up.
    #[cfg(forks)]
    pub(super) fn lock(&self) -> &crate::sync::RawLock {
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
                let start = system::allocate(layout, zeroed).ok_or(Error::MemoryUnavailable)?;
                if self.passed_on.add() == 0 {
                    crate::trace::warn_if_trace_is_wanted();
                }
                Ok(Block { start, len: layout.size(), zeroed })
            }
            Source::Set(next) => {
                let block = (next.allocate)(layout, zeroed).map_err(|error| match error {
                    // This set's own memory is there, and can still be given more room.
                    Error::MemoryUnavailable => Error::OutOfMemory,
                    error => error,
                })?;
                self.passed_on.add();
                Ok(Block { start: block.cast(), len: block.len(), zeroed })
            }
            // A firmware gains nothing from pages that stay unwritten.
            Source::Engine(source) if zeroed && os::CAN_MAP => {
                let (block, dirty) =
                    self.serve(memory, source, |engine| engine.allocate_to_zero(layout))?;
                // SAFETY: the block is new, and `dirty` is at most its length.
                unsafe { block.cast::<u8>().write_bytes(0, dirty) };
                Ok(Block { start: block.cast(), len: block.len(), zeroed })
            }
            Source::Engine(source) => {
                let block = self.serve(memory, source, |engine| engine.allocate(layout))?;
                Ok(Block { start: block.cast(), len: block.len(), zeroed: false })
            }
        }
    }

    /// Has the engine serve a request, and counts it.
    #[inline(always)]
    fn serve<R>(
        &self,
        memory: &SetMemory,
        source: &EngineSource,
        request: impl FnOnce(&mut dyn FindsLayout) -> Result<R, Error>,
    ) -> Result<R, Error> {
        self.with_built(memory, source, |engine, served| {
            request(engine).inspect(|_| *served = served.saturating_add(1))
        })
    }

    /// Runs `f` on the engine, which is built on the first call, and on its count of requests.
    #[inline(always)]
    fn with_built<R>(
        &self,
        memory: &SetMemory,
        source: &EngineSource,
        f: impl FnOnce(&mut dyn FindsLayout, &mut usize) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let base = memory.base_or_set_up()?;
        self.engine.with(
            #[inline(always)]
            |state| {
                let mut engine = match state.engine {
                    Some(engine) => engine,
                    None => *state.engine.insert(build_engine(memory, base, source)?),
                };
                // SAFETY: the engine is reached only under the lock.
                f(unsafe { engine.as_mut() }, &mut state.served)
            },
        )
    }

    /// Makes the engine's region resident, or the other set.
    pub(crate) fn prefault(&self, memory: &SetMemory) {
        let overflow = &memory.spec.declaration.overflow;
        if let Some(next) = overflow.next_set() {
            return (next.prefault)();
        }
        let (Source::Engine(source), Ok(base)) = (&overflow.source, memory.base_or_set_up()) else {
            return;
        };
        // SAFETY: the plan has the region at this offset.
        let (start, len) =
            (unsafe { base.add(memory.spec.plan.overflow) }, overflow.region().size());
        if self.with_built(memory, source, |_, _| Ok(())).is_err() || !os::CAN_MAP {
            return;
        }
        os::use_huge_pages(start, len, true);
        if !os::populate(start, len) {
            // Without the system's help, pages can be written only while no user has a block there.
            self.with_engine(|engine| {
                let is_idle = engine.usage().used == 0 && !tools::attached();
                for offset in (0..len).step_by(4096).chain([len - 1]).filter(|_| is_idle) {
                    // SAFETY: the byte lies in the region, which is committed, and is put back.
                    unsafe {
                        let byte = start.add(offset).cast::<core::mem::MaybeUninit<u8>>();
                        byte.write_volatile(byte.read_volatile());
                    }
                }
                Some(())
            });
        }
    }

    /// A block of the system's for a thread that panics, or a process that is ending.
    pub(crate) fn stand_in(
        memory: &SetMemory,
        layout: Layout,
        zeroed: bool,
    ) -> Option<NonNull<[u8]>> {
        let overflow = &memory.spec.declaration.overflow;
        let layout = overflow.widen(layout).ok()?;
        let start = match overflow.is_system() {
            true => stand_in::allocate_unrecorded(layout, zeroed),
            false => stand_in::allocate(layout, zeroed),
        };
        Some(NonNull::slice_from_raw_parts(start?, layout.size()))
    }

    /// # Safety
    /// `ptr` is a live overflow block or an empty one, and lies at `place`.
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
            // SAFETY: the caller's contract, and each case has ruled out those before it.
            Place::Outside => unsafe {
                match declaration.overflow.next_set() {
                    None if ptr.addr().get() <= MAX_ALIGN => {}
                    None if declaration.overflow.is_system() => system::free(ptr),
                    // That spares it the lock of the record.
                    Some(next) if stand_in::any() && (next.holds)(ptr) => (next.free)(ptr),
                    _ if stand_in::free(ptr) => {}
                    Some(next) => (next.free)(ptr),
                    None => not_a_block(declaration.name, ptr),
                }
            },
            _ => not_a_block(declaration.name, ptr),
        }
    }

    /// A block at its whole length, and with the provenance of all of it. It is `None` if no overflow
    /// block can lie at `ptr`.
    ///
    /// # Safety
    /// `ptr` lies at `place`, and is a live overflow block or an empty one.
    #[inline]
    pub(crate) unsafe fn block_at(
        &self,
        memory: &SetMemory,
        place: Place,
        ptr: NonNull<u8>,
    ) -> Option<NonNull<[u8]>> {
        if let Place::OverflowEngine = place {
            // SAFETY: the block is the engine's.
            let len = self.with_engine(|engine| Some(unsafe { engine.layout_of(ptr) }.size()))?;
            return Some(NonNull::slice_from_raw_parts(memory.base()?.with_addr(ptr.addr()), len));
        }
        let overflow = &memory.spec.declaration.overflow;
        // SAFETY: as in `free`.
        let len = unsafe {
            match overflow.next_set() {
                None if ptr.addr().get() <= MAX_ALIGN => return None,
                None if overflow.is_system() => system::len_of(ptr),
                _ if let Some(len) = stand_in::len_of(ptr) => len,
                next => return Some((next?.block_at)(ptr)).filter(|block| !block.is_empty()),
            }
        };
        Some(NonNull::slice_from_raw_parts(ptr, len))
    }

    /// Gives a block a new layout, unless that takes an ordinary allocation.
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
    ) -> Option<Resized> {
        let overflow = &memory.spec.declaration.overflow;
        let wide = overflow.widen(new).ok()?;
        // SAFETY: the caller's contract, and each case has ruled out those before it. An engine gets
        // its own layout, and the sizes are compared.
        let resized = unsafe {
            match place {
                Place::OverflowEngine => self.with_engine(|engine| {
                    let whole = engine.layout_of(ptr);
                    if wide.size() > whole.size() {
                        return match engine.grow_in_place(ptr, whole, wide) {
                            Ok(block) => Some(Resized::Done(block)),
                            _ => engine.resize_when_full(ptr, whole, wide).ok().map(Resized::Slid),
                        };
                    }
                    let block = engine.shrink_in_place(ptr, whole, wide).ok()?;
                    // Where it is, the block may keep the bytes that it gave up from merging.
                    let moved = engine.allocate_smaller(block.cast(), whole.size(), wide);
                    Some(moved.map_or(Resized::Done(block), Resized::MoveTo))
                }),
                _ if BLOCKS_ARE_RECORDED => None,
                _ if overflow.is_system() => system::reallocate(ptr, wide)
                    .map(|start| Resized::Done(NonNull::slice_from_raw_parts(start, wide.size()))),
                _ if stand_in::len_of(ptr).is_some() => None,
                _ => (overflow.next_set()?.resize)(ptr, old, wide).ok().map(Resized::Done),
            }
        };
        if let Some(Resized::Slid(block)) = resized {
            if block.cast() == ptr {
                return Some(Resized::Done(block));
            }
            // SAFETY: the block has grown into the hole before it.
            unsafe { move_to_start(block, ptr, old.size()) };
        }
        if resized.is_some() {
            return resized;
        }
        // SAFETY: the caller's contract.
        let block = unsafe { self.block_at(memory, place, ptr) }?;
        if !fits(ptr, block.len(), wide) {
            return None;
        }
        let smaller = || self.allocate_smaller(memory, new, block.len());
        let moved = is_worth_moving(block.len(), old, new).then(smaller).flatten();
        Some(moved.map_or(Resized::Done(block), |moved| Resized::MoveTo(moved.slice())))
    }

    /// A block for `layout`, if there is one shorter than `len`.
    pub(super) fn allocate_smaller(
        &self,
        memory: &SetMemory,
        layout: Layout,
        len: usize,
    ) -> Option<Block> {
        let block = self.allocate(memory, layout, false).ok()?;
        if block.len >= len {
            // SAFETY: it was just allocated, and the user has not seen it.
            unsafe { self.free(memory, memory.locate(block.start), block.start) };
        }
        Some(block).filter(|block| block.len < len)
    }
}

#[cold]
fn not_a_block(set: &str, ptr: NonNull<u8>) -> ! {
    crate::report::abort(format_args!("set `{set}`: freed {ptr:p}, which is not one of its blocks"))
}

#[cold]
fn build_engine(
    memory: &SetMemory,
    base: NonNull<u8>,
    source: &EngineSource,
) -> Result<NonNull<dyn FindsLayout>, Error> {
    let (plan, lease) = (&memory.spec.plan, memory.spec.declaration.parts.len());
    // SAFETY: the plan sets the region and the place aside, and the lease is given out only once.
    // Until then nothing writes to the region, which starts as zeros unless it is placed.
    unsafe {
        let region = memory.take_region(lease, plan.overflow, source.region?.size());
        let (region, first) = region.ok_or(Error::MemoryUnavailable)?;
        let region = region.known_zeroed(first && !memory.spec.declaration.placed);
        (source.build)(region, base.add(plan.overflow_engine))
    }
}
