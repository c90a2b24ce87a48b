//! The convenience constructors of the engines that need nothing but a capacity.

/// Gives an engine `with_capacity`, `with_capacity_in` and `from_slice`.
///
/// The engine needs `fn new(memory: M) -> Result<Self, Error>` and, over a `Region`,
/// `const fn region_layout(capacity: usize) -> Result<Layout, Error>`.
///
/// - `region_constructors!(Bump)` is the usual form.
/// - `region_constructors!(aligned Buddy, Buddy<Parent<A>>, Buddy<Borrowed<'a>>)` aligns a new
///   mapping to its largest block. The types are the engine over each of the three kinds of memory.
macro_rules! region_constructors {
    ($engine:ident) => {
        region_constructors!(
            @impl $engine, $engine<Parent<A>>, $engine<Borrowed<'a>>,
            |layout, _| $crate::memory::Region::new(layout), ""
        );
    };
    (aligned $mapped:ty, $in_parent:ty, $in_slice:ty) => {
        region_constructors!(
            @impl $mapped, $in_parent, $in_slice,
            $crate::engine::buddy_lists::region::map_aligned,
            " Mapped memory is aligned to the largest block, up to 1 GiB (4 MiB on 32 bits)."
        );
    };
    (@impl $mapped:ty, $in_parent:ty, $in_slice:ty, $map:expr, $map_doc:literal) => {
        const _: () = {
            use core::{alloc::Layout, mem::MaybeUninit};
            use $crate::Error;
            use $crate::memory::{Borrowed, Parent, Region};

            impl $mapped {
                /// An engine with room for `bytes` of blocks, over a new [`Region`].
                #[doc = $map_doc]
                ///
                /// # Errors
                /// If `bytes` is zero or too large, or the system refuses the memory.
                pub fn with_capacity(bytes: usize) -> Result<Self, Error> {
                    let map: fn(Layout, usize) -> Result<Region, Error> = $map;
                    Self::new(map(Self::region_layout(bytes)?, bytes)?)
                }
            }

            impl<A: allocator_api2::alloc::Allocator> $in_parent {
                /// An engine with room for `bytes` of blocks, over one block of `parent`.
                ///
                /// # Errors
                /// If `bytes` is zero or too large, or the parent refuses the memory.
                pub fn with_capacity_in(bytes: usize, parent: A) -> Result<Self, Error> {
                    Self::new(Parent::new(<$mapped>::region_layout(bytes)?, parent)?)
                }
            }

            impl<'a> $in_slice {
                /// An engine over `slice`, which also holds its bookkeeping.
                ///
                /// # Errors
                /// [`Error::RegionTooSmall`] if no block would fit.
                pub fn from_slice(slice: &'a mut [MaybeUninit<u8>]) -> Result<Self, Error> {
                    Self::new(Borrowed::new(slice))
                }
            }
        };
    };
}
pub(super) use region_constructors;
