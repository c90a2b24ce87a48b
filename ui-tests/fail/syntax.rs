use metapool::metaset;

const N: usize = 8;

metaset! {
    Defs = <
        def(flat, 1, 8, 8, 16),
        def(flat, 1; 24),
        def(flat, 1, 8, 8; 32),
        def(flat, 1, 8;),
        def(flat, 1.5, N; 2 * 32),
        def(flat, 1 KiB, 8; 72),
        def(flat, N +, 8; 80),
        def[flat, 1, 8; 88],
    >;
    Separators = <
        def(flat, 1, 8; 8)
        def(flat, 1, 8; 16);
        threads = 4,
        #[cfg(unix)]
        align(8),
    >;
    Arguments = <
        overflow(system, 1 MiB),
        budget(),
        on_failure(|_| ()),
        region(sum: bump, N + 1 KiB),
        region(twice: bump, 1 MiB + 4 KiB),
        region(blocks: pool, 1 KiB),
        region(bump, 1 KiB),
        region(),
        component(broken: Vec<u8, 10),
        component(endless: u8),
    >;
}

metaset! { pub struct Keyword = <def(flat, 1, 8; 8)>; }
metaset! { Unclosed = <def(flat, 1, 8; 8); Unopened = def(flat, 1, 8; 8)>; }
metaset! { First = <def(flat, 1, 8; 8)> Second = <def(flat, 1, 8; 8)> }

// None of these uses adds an error.
fn main() {
    let _ = (Defs::construct(N), Separators::stats(), Keyword, Unclosed, Unopened, First, Second);
    Arguments::take_sum().unwrap().reset();
    let _ = Arguments::take_broken().unwrap().insert(vec![1]);
    let _ = Arguments::take_endless().unwrap().insert(1);
}
