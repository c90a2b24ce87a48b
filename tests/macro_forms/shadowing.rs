//! The macro's output means the same whatever names the user has taken.
#![allow(dead_code, non_camel_case_types, non_upper_case_globals, unused_macros)]

/// Takes the names of types and modules, and of values and macros, and then declares sets.
macro_rules! shadow {
    ($module:ident: types $($ty:ident)*; values $($value:ident)*; macros $($macro:ident)*;) => {
        mod $module {
            $(struct $ty {})*
            $(const $value: () = ();)*
            $(macro_rules! $macro { () => {} })*

            const COUNT: ::core::primitive::u8 = 4;
            fn ignore(_: ::metapool::Failure) {}

            ::metapool::metaset! {
                pub Front = <
                    def(mul2, COUNT, 8; 8, 64),
                    threads(COUNT),
                    heap(COUNT MiB),
                    keep(1 MiB),
                    overflow(set, Back),
                    region(frame: pool, COUNT KiB, 64),
                    region(vram: offset, 1 MiB, COUNT),
                    component(units: (), COUNT),
                    on_failure(ignore),
                    budget(COUNT GiB),
                >;
                pub Back = <def(flat, 1, 8; 8), overflow(tlsf, 64 KiB)>;
            }
        }
    };
}

shadow! {
    primitives:
    types bool char str u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64;
    values;
    macros;
}

shadow! {
    others:
    types core std alloc metapool Option Result Box Vec Clone Copy Debug Default PartialEq Eq Hash
        Send Sync Sized Drop AsRef Layout NonNull GlobalAlloc Allocator Metaset Error T S H;
    values Some None Ok Err capacity layout len new old out path ptr size value f other state init
        key x VAL INIT;
    macros cfg thread_local assert panic compile_error concat stringify;
}

/// A set may itself have such a name.
mod named {
    ::metapool::metaset! {
        pub usize = <def(flat, 1, 8; 8)>;
        pub bool = <def(flat, 1, 8; 8)>;
        pub layout = <def(flat, 1, 8; 8)>;
        pub T = <def(flat, 1, 8; 8), overflow(set, usize)>;
    }
}

#[test]
fn sets_work_among_shadowed_names() {
    assert_eq!(*primitives::Front::construct(1) + *others::Front::construct(2), 3);
    assert_eq!(*named::usize::construct(1) + *named::T::construct(2), 3);
    assert_eq!(format!("{:?}", others::Back), "Back");
    const FRONT: primitives::Front = primitives::Front;
    assert!(matches!(<primitives::Front as Default>::default(), FRONT));
}
