use crate::classes;
use metapool::metaset;
use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[test]
fn the_short_form_declares_a_public_metapool() {
    mod bracketed {
        metapool::metaset! { < def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512) > }
    }
    mod bare {
        metapool::metaset!(def(flat, 256, 16; 256, 512,), def(mul2, 128, 8; 16, 64, 128, 192),);
    }
    let table = classes::<bracketed::Metapool>();
    assert_eq!(table, classes::<bare::Metapool>());
    assert_eq!(
        (table.len(), table[0], table[22], table[39]),
        (40, (16, 128), (192, 1024), (512, 256))
    );
    assert_eq!(table.iter().map(|(stride, blocks)| stride * blocks).sum::<usize>(), 2_722_816);
}

#[test]
fn one_call_declares_several_sets() {
    mod inner {
        metapool::metaset! {
            pub A = <threads(1,), def(flat, 1, 8; 8),>;
            pub(crate) B = def(flat, 2, 8; 576, 576), align(64);
            pub(in crate::forms) r#C=<def(mul8, 3, 8; 576, 576)>
        }
    }
    assert_eq!(classes::<inner::A>(), [(8, 1)]);
    assert_eq!(classes::<inner::B>(), [(576, 2)]);
    assert_eq!(classes::<inner::C>(), [(576, 3)]);
}

#[test]
fn every_capacity_function_applies_at_each_later_pivot() {
    metaset! {
        def(div8, 100, 8; 8, 16), def(div4, 100, 8; 24, 32), def(div2, 100, 8; 40, 48),
        def(flat, 100, 8; 56, 64), def(mul2, 100, 8; 72, 80), def(mul4, 100, 8; 88, 96),
        def(mul8, 100, 8; 104, 112),
    }
    let at_last_pivot = Metapool::CLASSES.chunks(2).map(|def| def[1].blocks);
    assert!(at_last_pivot.eq([12, 25, 50, 100, 200, 400, 800]));
}

#[test]
fn arguments_may_come_from_a_macro() {
    macro_rules! declare {
        (
            $(#[$attribute:meta])* $visibility:vis $name:ident, $function:ident, $count:expr,
            $step:literal, [$($pivot:expr),*], $part:ident, $engine:path, $size:expr, $ty:ty, $entry:expr
        ) => {
            metaset! {
                $(#[$attribute])*
                $visibility $name = <
                    def($function, $count * 2, $step; $($pivot),*),
                    def(flat, ($count * size_of::<$ty>()), $step; $step KiB),
                    region($part: $engine, $size KiB),
                    $entry,
                >;
            }
        };
    }
    declare!(#[derive(Clone)] Set, mul2, 1 + 2, 8, [8, 16], frame, bump, 1 + 1, Result<u8, u8>, threads(0));
    assert_eq!(classes::<Set>(), [(8, 6), (16, 12), (8192, 6)]);
    assert!(Set::describe().to_string().contains("region frame: bump, 2.0 KiB"));
    assert!(Set::describe().to_string().contains("0 thread-owned"));
}

#[test]
fn on_failure_takes_a_generic_path() {
    static SEEN: AtomicUsize = AtomicUsize::new(0);
    fn note<const A: usize, const B: usize>(failure: metapool::Failure) {
        SEEN.store(failure.layout().size() + A * B, Relaxed);
    }
    metaset! { def(flat, 1, 8; 8), on_failure(note::<2, 500>) }
    assert!(unsafe { Metapool.alloc(Layout::new::<[u8; 9]>()) }.is_null());
    assert_eq!(SEEN.load(Relaxed), 1009);
}

#[test]
fn the_inherent_items_need_no_import() {
    metaset! { Set = <def(flat, 2, 16; 16, 64), threads(1)>; }
    const STRIDE: Option<usize> = Set::stride_for(Layout::new::<[u8; 17]>());
    assert_eq!(STRIDE, Some(32));
    const { assert!(Set::TOTAL_BYTES > 2 * Set::ARENA_BYTES) };

    Set::init();
    Set::prefault();
    let block = Set::try_alloc(Layout::new::<[u8; 64]>()).unwrap();
    unsafe { Set::free(block.cast()) };
    assert_eq!((*Set::construct(1), *Set::try_construct(2).unwrap()), (1, 2));
    assert_eq!(Set::vault::<u8>().capacity(), 0);
    assert_eq!(Set::vault_with_capacity::<u8>(20).capacity(), 20);
    assert_eq!(Set::vault_from_elem(7, 2), [7, 7]);
    assert_eq!(Set::stats().arenas_used, 1);
    assert!(Set::local().is_ok());

    let fill = || std::iter::from_fn(|| Set::try_alloc(Layout::new::<u8>()).ok()).count();
    assert_eq!(fill(), 8);
    unsafe { Set::reset() };
    assert_eq!(fill(), 8);
}
