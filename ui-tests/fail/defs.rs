use metapool::metaset;

metaset! {
    Overlap = <def(flat, 1, 8; 8, 64), def(flat, 1, 16; 48, 128)>;
    OneStride = <def(flat, 1, 8; 8, 64), def(flat, 1, 64; 64, 128)>;
    Interleaved = <def(flat, 1, 8; 72), def(flat, 1, 8; 136), def(flat, 1, 64; 64, 256)>;
}

metaset! {
    Steps = <
        def(flat, 1, 24; 24, 48),
        def(flat, 1, 4; 64),
        def(flat, 1, 0; 128),
        def(flat, 1, 16 MiB; 16 MiB),
    >;
    Pivots = <
        def(flat, 1, 8; 0, 8),
        def(flat, 1, 16; 16, 40),
        def(flat, 1, 128; 64),
        def(flat, 1, 8; 256, 128),
        def(flat, 1, 8; 512, 512, 520),
        def(flat, 1, 8 MiB; 1032 MiB),
    >;
}

metaset! {
    Odd = <def(flat, 1, 8; 8), align(48)>;
    Above = <def(flat, 1, 8; 8), align(8192)>;
    Below = <def(flat, 1, 8; 8), align(4)>;
    Misaligned = <def(flat, 1, 16; 16), def(flat, 1, 16; 64, 128), align(32)>;
}

metaset! {
    Zero = <def(flat, 0, 8; 8), def(flat, -1, 8; 16)>;
    Wraps = <def(mul8, 0x100_0000_0000_0000, 8; 8, 16, 24)>;
    Wide = <def(flat, 18446744073709551616, 8; 8), budget(0xffff_ffff_ffff_ffff_ffff_ffff_ffff_ffff GiB)>;
    TooManyClasses = <def(flat, 1, 8; 8, 32 KiB), def(flat, 1, 8; 64 KiB)>;
    FarTooManyClasses = <def(flat, 1, 8; 8, 1 GiB)>;
    Threads = <def(flat, 1, 8; 8), threads(4097)>;
    Empty = <>;
    NoMemory = <threads(2), overflow(system)>;
}

metaset! {}

// None of these uses adds an error.
#[global_allocator]
static ALLOCATOR: Steps = Steps;
const _: () = assert!(Overlap::CLASSES.len() == 14 && Zero::TOTAL_BYTES == 1);

fn main() {
    let mut values = metapool::Vec::new_in(Pivots);
    values.push(Empty::construct(Metapool::ARENA_BYTES));
    println!("{}", FarTooManyClasses::describe());
}
