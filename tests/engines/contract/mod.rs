//! Runs `suite` on every engine.

mod full;
mod suite;

use crate::helpers::layout;
use metapool::engine::*;
use suite::{Abilities, Subject};

const GENERAL: Abilities = Abilities { recovers: true, largest: usize::MAX };
/// The bytes of every subject that takes a capacity.
const CAPACITY: usize = 1 << 17;

metapool::metaset! {
    Classes = <def(flat, 16, 8; 8, 120), def(flat, 8, 128; 128, 1920), def(flat, 16, 2048; 2048, 4096)>;
    Heap = <heap(CAPACITY)>;
    ClassesAndHeap = <def(flat, 16, 8; 8, 120), def(flat, 4, 128; 1024), heap(CAPACITY)>;
}

/// Runs the suite on an engine, given how to make it with a capacity and over a slice.
macro_rules! engines {
    ($($name:ident: $abilities:expr, $sized:expr $(, $sliced:expr)?;)*) => {$(
        mod $name {
            use super::*;

            const SUBJECT: Subject = Subject {
                abilities: $abilities,
                make: |bytes| Ok(Box::new(($sized)(bytes)?)),
            };

            engines!(@tests full: resizes_when_full, tells_full_from_too_large, zeroes_what_was_used);
            engines!(@tests suite: follows_the_model, refuses_huge_requests, serves_zero_sizes,
                recovers_everything, backs_containers, resizes_through_local, serves_threads);
            $(
                #[test]
                fn stays_inside_any_region() {
                    suite::stays_inside_any_region(|slice| Ok(Box::new(($sliced)(slice)?)));
                }

                #[test]
                fn refuses_impossible_capacities() {
                    suite::refuses_impossible_capacities(SUBJECT);
                }
            )?
        }
    )*};
    (@tests $module:ident: $($test:ident),*) => {$(
        #[test]
        fn $test() {
            $module::$test(SUBJECT);
        }
    )*};
}

engines! {
    bump: Abilities { recovers: false, ..GENERAL }, Bump::with_capacity, Bump::from_slice;
    stack: GENERAL, Stack::with_capacity, Stack::from_slice;
    pool: Abilities { largest: 2048, ..GENERAL },
        |bytes: usize| Pool::with_capacity(layout(2048, 256), bytes.div_ceil(2048)),
        |slice| Pool::from_slice(layout(12, 4), slice);
    first_fit: GENERAL, FreeList::with_capacity, FreeList::from_slice;
    best_fit: GENERAL, |bytes| FreeList::with_capacity(bytes).map(|list| list.with_fit(Fit::Best));
    free_tree: GENERAL, FreeTree::with_capacity, FreeTree::from_slice;
    tlsf: GENERAL, Tlsf::with_capacity, Tlsf::from_slice;
    slab_over_tlsf: GENERAL, |bytes| Tlsf::with_capacity(bytes).map(Slab::over);
    buddy: GENERAL, Buddy::with_capacity, Buddy::from_slice;
    segregated: GENERAL, Segregated::with_capacity, Segregated::from_slice;
    slab: GENERAL, Slab::with_capacity, Slab::from_slice;
    slab_over_tree: GENERAL, |bytes| FreeTree::with_capacity(bytes).map(Slab::over);
    slab_over_slab: GENERAL, |bytes| FreeList::with_capacity(bytes).map(Slab::over).map(Slab::over);
    bitmapped: GENERAL,
        |bytes| Bitmapped::with_capacity(48, bytes), |slice| Bitmapped::from_slice(8, slice);
    tracking: GENERAL, |bytes| FreeTree::with_capacity(bytes).map(Tracking::new);
    arena: Abilities { largest: 4096, ..GENERAL }, |_| metapool::Arena::<Classes>::new();
    arena_of_a_heap: GENERAL, |_| metapool::Arena::<Heap>::new();
    arena_with_a_heap: GENERAL, |_| metapool::Arena::<ClassesAndHeap>::new();
}
