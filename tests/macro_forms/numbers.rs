use crate::classes;
use metapool::metaset;

#[test]
fn every_literal_form_and_unit_is_read() {
    metaset! {
        def(flat, 0x1_0, 0b1000; 0o10, 16usize),
        def(flat, 1_000u16, 1KiB; 0x1KiB, 2u8 KiB),
        def(flat, 1, 1 MiB; 1MiB),
        def(flat, 1, 8_MiB; 1 GiB),
        threads(0),
    }
    let expected = [(8, 16), (16, 16), (1024, 1000), (2048, 1000), (1 << 20, 1), (1 << 30, 1)];
    assert_eq!(classes::<Metapool>(), expected);
}

#[test]
fn counts_are_const_expressions_of_any_integer_type() {
    const SMALL: u8 = 3;
    const SIGNED: i64 = 5;
    struct Pair<A, B>(A, B);
    impl<A, B> Pair<A, B> {
        const SIZE: usize = size_of::<(A, B)>();
    }
    metaset! {
        def(mul2, SMALL, 8; 8, 16),
        def(flat, SIGNED << 1, 8; 24),
        def(flat, if SMALL < 4 { 6 } else { 7 }, 8; 32),
        def(flat, (SIGNED > 4) as u32, 8; 40),
        def(flat, Pair::<u32, u32>::SIZE, 8; 48),
        def(flat, <Pair<fn() -> u8, [u8; 0]>>::SIZE / size_of::<usize>(), 8; 56),
        def(flat, 1 << 40 >> 38, 8; 64),
        def(flat, 1 << <Pair<u8, u8>>::SIZE, 8; 72),
        def(flat, { const INNER: usize = 9; INNER }, 8; 80),
        threads(SMALL - 1),
    }
    let blocks = Metapool::CLASSES.iter().map(|class| class.blocks);
    assert_eq!(blocks.collect::<Vec<_>>(), [3, 6, 10, 6, 1, 8, 1, 4, 4, 9]);
    assert!(Metapool::describe().to_string().contains("2 thread-owned"));
}

#[test]
#[allow(non_upper_case_globals)]
fn computed_sizes_take_units() {
    const N: u8 = 200;
    const KiB: usize = 1000;
    metaset! {
        region(a: bump, N KiB),
        region(b: bump, (N + 1) KiB),
        region(c: bump, N as usize * 2KiB),
        region(d: bump, 4 * KiB),
        overflow(free_tree, N / 100 MiB),
        budget(N / 50 MiB),
    }
    let text = Metapool::describe().to_string();
    for row in [
        "204800  region a",
        "205824  region b",
        "409600  region c",
        "4000  region d",
        "free_tree, 2.0 MiB",
    ] {
        assert!(text.contains(row), "{row} in {text}");
    }
    assert_eq!(*Metapool::construct(5), 5);
}

#[test]
#[allow(non_upper_case_globals)]
fn the_users_names_never_meet_the_macros() {
    macro_rules! constants {
        ($($name:ident)*) => {
            $(const $name: usize = 1;)*
            metaset! { def(flat, 0 $(+ $name)*, 8; 8), region(r: pool, 64 * (0 $(+ $name)*), 64) }
        };
    }
    constants! {
        CLASSES DECLARATION SPEC TOTAL_BYTES __COUNT __SPEC __DEFS __MEMORY __SET __CACHE
        capacity layout len new old out path ptr size value
    }
    assert_eq!(classes::<Metapool>(), [(8, 20)]);
    assert!(Metapool::describe().to_string().contains("1280  region r"));
}
