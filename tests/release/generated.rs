//! Everything that `metaset!` generates, with its exact signature.
//!
//! `Metaset` is not imported, so that its items cannot stand in for missing inherent ones.

use metapool::engine::{Bitmapped, Buddy, Bump, FreeList, FreeTree, Offset, Offset64, Pool};
use metapool::engine::{Segregated, Slab, Stack};
use metapool::{Arena, Box, Class, Components, Description, Error, Failure, Local, Stats, Vault};
use std::alloc::{GlobalAlloc, Layout};
use std::fmt::{self, Debug};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::ptr::NonNull;
use std::sync::Mutex;

const WORD: Layout = Layout::new::<u64>();

#[test]
fn a_set_is_a_unit_struct_with_these_traits() {
    fn value<S: Copy + Debug + Default + Eq + Hash>(set: S) -> S {
        set
    }
    fn shared<S: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>(set: S) -> S {
        set
    }
    fn allocator<S: metapool::Metaset + GlobalAlloc + allocator_api2::alloc::Allocator>(
        set: S,
    ) -> S {
        set
    }
    metapool::metaset! { def(flat, 1, 8; 8), threads(0) }

    assert_eq!(allocator(shared(value(Metapool))), Metapool);
    assert_eq!((size_of::<Metapool>(), format!("{Metapool:?}").as_str()), (0, "Metapool"));
}

#[test]
fn the_budget_is_known_at_compile_time() {
    metapool::metaset! { Set = <def(mul2, 4, 8; 8, 16), threads(0)> }
    const CLASSES: &[Class] = Set::CLASSES;
    const BYTES: [usize; 2] = [Set::ARENA_BYTES, Set::TOTAL_BYTES];
    const STRIDE: Option<usize> = Set::stride_for(WORD);
    let stride_for: fn(Layout) -> Option<usize> = Set::stride_for;
    let describe: fn() -> Description = Set::describe;

    assert!(CLASSES.iter().map(|class| (class.stride, class.blocks)).eq([(8, 4), (16, 8)]));
    assert!(BYTES[0] >= 8 * 4 + 16 * 8 && BYTES[1] >= BYTES[0]);
    assert_eq!((STRIDE, stride_for(Layout::new::<[u8; 17]>())), (Some(8), None));
    assert!(describe().to_string().contains("Set"));
}

#[test]
fn blocks_are_allocated_freed_and_reset() {
    metapool::metaset! { Set = <def(flat, 1, 8; 8), threads(0)> }
    let (init, prefault): (fn(), fn()) = (Set::init, Set::prefault);
    let trim: fn() -> usize = Set::trim;
    let try_alloc: fn(Layout) -> Result<NonNull<[u8]>, Error> = Set::try_alloc;
    let free: unsafe fn(NonNull<u8>) = Set::free;
    let reset: unsafe fn() = Set::reset;
    let stats: fn() -> Stats<Set> = Set::stats;
    let local: fn() -> Result<Local<Arena<Set>>, Error> = Set::local;

    init();
    prefault();
    assert_eq!(trim(), 0);
    let block = try_alloc(WORD).unwrap();
    assert_eq!(try_alloc(WORD), Err(Error::OutOfMemory));
    // SAFETY: the block is live.
    unsafe { free(block.cast()) };
    assert_eq!(try_alloc(WORD), Ok(block));
    // SAFETY: the block is not used again.
    unsafe { reset() };
    assert_eq!(try_alloc(WORD), Ok(block));
    assert_eq!(stats().failures, 1);
    assert_eq!(*local().unwrap().construct(7u64), 7);
}

#[test]
fn containers_take_any_type() {
    metapool::metaset! { Set = <def(flat, 8, 8; 8, 64), threads(0)> }

    // These are generic, so that a new bound on `T` does not compile.
    fn with_any<T>(make: fn() -> T) -> [T; 2] {
        let construct: fn(T) -> Box<T, Set> = Set::construct::<T>;
        let try_construct: fn(T) -> Result<Box<T, Set>, T> = Set::try_construct::<T>;
        let vault: fn() -> Vault<T, Set> = Set::vault::<T>;
        let vault_with_capacity: fn(usize) -> Vault<T, Set> = Set::vault_with_capacity::<T>;
        assert_eq!((vault().capacity(), vault_with_capacity(4).capacity()), (0, 4));
        [construct(make()), try_construct(make()).ok().unwrap()].map(Box::into_inner)
    }
    fn with_clone<T: Clone>(value: T) -> Vault<T, Set> {
        let vault_from_elem: fn(T, usize) -> Vault<T, Set> = Set::vault_from_elem::<T>;
        vault_from_elem(value, 3)
    }

    assert_eq!(with_any(|| 7u64), [7, 7]);
    assert_eq!(with_clone(7u64), [7, 7, 7]);
}

#[test]
fn each_component_and_region_has_a_take_method() {
    metapool::metaset! {
        Set = <
            component(positions: [f32; 3], 10),
            region(bump: bump, 4 KiB),
            region(stack: stack, 4 KiB),
            region(pool: pool, 4 KiB, 64),
            region(free_list: free_list, 4 KiB),
            region(free_tree: free_tree, 4 KiB),
            region(segregated: segregated, 4 KiB),
            region(buddy: buddy, 4 KiB),
            region(slab: slab, 16 KiB),
            region(bitmapped: bitmapped, 4 KiB, 16),
            region(offset: offset, 1 MiB, 8),
            region(large_offset: offset, 4 GiB, 8),
            region(offset64: offset64, 1 MiB, 8),
        >;
    }
    #[track_caller]
    fn has_one_owner<T>(take: fn() -> Option<T>) {
        let taken = take();
        assert!(taken.is_some() && take().is_none());
        drop(taken);
        assert!(take().is_some());
    }

    has_one_owner::<Components<[f32; 3]>>(Set::take_positions);
    has_one_owner::<Local<Bump>>(Set::take_bump);
    has_one_owner::<Local<Stack>>(Set::take_stack);
    has_one_owner::<Local<Pool>>(Set::take_pool);
    has_one_owner::<Local<FreeList>>(Set::take_free_list);
    has_one_owner::<Local<FreeTree>>(Set::take_free_tree);
    has_one_owner::<Local<Segregated>>(Set::take_segregated);
    has_one_owner::<Local<Buddy>>(Set::take_buddy);
    has_one_owner::<Local<Slab>>(Set::take_slab);
    has_one_owner::<Local<Bitmapped>>(Set::take_bitmapped);
    has_one_owner::<Offset>(Set::take_offset);
    has_one_owner::<Offset64>(Set::take_large_offset);
    has_one_owner::<Offset64>(Set::take_offset64);
}

#[test]
fn on_failure_takes_a_function_of_a_failure() {
    static SEEN: Mutex<Option<(&'static str, Layout, Error)>> = Mutex::new(None);
    fn note(failure: Failure) {
        *SEEN.lock().unwrap() = Some((failure.set(), failure.layout(), failure.error()));
    }
    metapool::metaset! { Set = <def(flat, 1, 8; 8), threads(0), on_failure(note)> }

    let large = Layout::new::<[u64; 2]>();
    // SAFETY: the size is not zero.
    assert!(unsafe { Set.alloc(large) }.is_null());
    assert_eq!(*SEEN.lock().unwrap(), Some(("Set", large, Error::TooLarge)));
}

#[test]
fn the_trace_methods_exist_with_and_without_the_feature() {
    metapool::metaset! { Set = <def(flat, 1, 8; 8), threads(0)> }
    let write_trace: fn(&mut dyn fmt::Write) -> fmt::Result = Set::write_trace;
    let clear_trace: fn() = Set::clear_trace;
    let has_requests = || {
        let mut text = String::new();
        write_trace(&mut text).ok().map(|()| text.contains(",size,"))
    };

    drop(Set::construct(1u64));
    assert_eq!(has_requests(), cfg!(feature = "trace").then_some(true));
    clear_trace();
    assert_eq!(has_requests(), cfg!(feature = "trace").then_some(false));
}

#[cfg(feature = "std")]
#[test]
fn a_trace_is_exported_to_any_kind_of_path() {
    use std::io;
    use std::path::Path;
    metapool::metaset! { Set = <def(flat, 1, 8; 8), threads(0)> }

    fn export_twice<P: AsRef<Path>>(paths: [P; 2]) -> [io::Result<()>; 2] {
        let export_trace: fn(P) -> io::Result<()> = Set::export_trace;
        let export_and_clear_trace: fn(P) -> io::Result<()> = Set::export_and_clear_trace;
        let [first, second] = paths;
        [export_trace(first), export_and_clear_trace(second)]
    }

    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("generated.csv");
    let expected = if cfg!(feature = "trace") { Ok(()) } else { Err(io::ErrorKind::Unsupported) };
    for result in export_twice([&path, &path]) {
        assert_eq!(result.map_err(|error| error.kind()), expected);
    }
}
