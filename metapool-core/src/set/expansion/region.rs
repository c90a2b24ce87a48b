//! The regions of a set: for each engine, the memory that it needs and how to build it there.
//!
//! A module is named as the engine is in `region(..)`. Its functions take the entry's numbers.

use super::part::take_part;
use crate::Error;
use crate::adapter::{Local, Origin};
use crate::engine;
use crate::layout::saturate;
use crate::memory::{Memory, Region};
use crate::set::api::{Backing, trace};
use core::alloc::Layout;

/// What a region can hold, in the unit of its peak.
trait Room {
    fn room(&self) -> u64;
}

impl<E: engine::Engine> Room for Local<E> {
    fn room(&self) -> u64 {
        self.capacity() as u64
    }
}

impl<W: engine::OffsetWidth> Room for engine::OffsetHeap<W> {
    fn room(&self) -> u64 {
        self.capacity().into()
    }
}

/// What the region at `index` reports its failure to, if the set can tell of one.
fn origin<S: Backing>(index: usize) -> Option<Origin> {
    #[allow(improper_ctypes_definitions, reason = "only Rust calls it")]
    extern "C" fn report_failure<S: Backing>(index: usize, layout: Layout, error: Error) {
        let failure = || S::SPEC.region_failure(index, layout, error);
        S::set().failures.report(S::DECLARATION.on_failure, failure);
    }
    const { S::DECLARATION.on_failure.is_some() }
        .then_some(Origin { report_failure: report_failure::<S>, index })
}

/// Declares the module of one engine, from the two expressions in which engines differ.
macro_rules! region {
    (
        $module:ident($($number:ident),+) -> $taken:ty,
        $layout:expr,
        |$region:ident, $origin:pat_param| $build:expr
    ) => {
        #[doc = concat!("`region(name: ", stringify!($module), ", ..)`.")]
        pub mod $module {
            use super::*;

            /// The memory that the region needs.
            #[allow(unused_variables)]
            pub const fn layout($($number: u64),+) -> Result<Layout, Error> {
                $layout
            }

            /// The engine, unless an earlier one is alive.
            ///
            /// # Safety
            /// Part `index` of `S` is a region of this engine, with these numbers.
            #[allow(unused_variables)]
            pub unsafe fn take<S: Backing>(index: usize, $($number: u64),+) -> Option<$taken> {
                // SAFETY: the caller's contract.
                let (region, first): (Region, bool) = unsafe { take_part::<S>(index) }?;
                let (bytes, $origin) = (region.bytes(), origin::<S>(index));
                // SAFETY: a part starts as zeros unless it is placed, and `bytes` is not written.
                let $region = unsafe { region.known_zeroed(first && !S::DECLARATION.placed) };
                let taken: $taken = $build.ok()?;
                trace::taken::<S>(index, bytes, taken.room());
                Some(taken)
            }
        }
    };
}

/// The engines that need only a size.
macro_rules! sized_regions {
    ($($module:ident: $engine:ident,)*) => {$(
        region! {
            $module(size) -> Local<engine::$engine>,
            engine::$engine::region_layout(saturate(size)),
            |region, origin| engine::$engine::new(region)
            .map(|engine| Local::with_origin(engine, origin))
        }
    )*};
}

sized_regions! {
    bump: Bump,
    stack: Stack,
    free_list: FreeList,
    free_tree: FreeTree,
    tlsf: Tlsf,
    segregated: Segregated,
    buddy: Buddy,
    slab: Slab,
}

region! {
    bitmapped(size, block_size) -> Local<engine::Bitmapped>,
    engine::Bitmapped::region_layout(saturate(block_size), saturate(size)),
    |region, origin| engine::Bitmapped::new(saturate(block_size), region)
            .map(|engine| Local::with_origin(engine, origin))
}

region! {
    pool(size, block_size) -> Local<engine::Pool>,
    match chunk(block_size) {
        Ok(chunk) => engine::Pool::region_layout(chunk, saturate(size / block_size)),
        Err(error) => Err(error),
    },
    |region, origin| engine::Pool::new(chunk(block_size).ok()?, region)
            .map(|engine| Local::with_origin(engine, origin))
}

region! {
    offset(size, max_allocations) -> engine::Offset,
    engine::Offset::region_layout(saturate(max_allocations)),
    |region, _| engine::Offset::from_memory(region, size.try_into().ok()?, saturate(max_allocations))
}

region! {
    offset64(size, max_allocations) -> engine::Offset64,
    engine::Offset64::region_layout(saturate(max_allocations)),
    |region, _| engine::Offset64::from_memory(region, size, saturate(max_allocations))
}

/// The chunks of a pool, which are aligned as a class of that stride would be.
const fn chunk(block_size: u64) -> Result<Layout, Error> {
    let size = saturate(block_size);
    match Layout::from_size_align(size, crate::layout::block_align(size)) {
        Ok(_) if size == 0 => Err(Error::InvalidBlockSize),
        Ok(chunk) => Ok(chunk),
        Err(_) => Err(Error::TooLarge),
    }
}
