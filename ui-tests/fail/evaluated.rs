use metapool::metaset;

const ZERO: usize = 0;
const HUGE: u64 = 1 << 61;

metaset! {
    Counts = <def(flat, ZERO, 8; 8), def(flat, 1 - 2, 8; 16), def(flat, 1 << 64, 8; 24)>;
    Threads = <def(flat, 1, 8; 8), threads(ZERO + 4097), budget(1 MiB)>;
    Sizes = <region(none: bump, ZERO MiB), overflow(free_tree, ZERO), budget(HUGE KiB)>;
    Wraps = <def(flat, 1, 8; 8), def(flat, HUGE, 8; 16), budget(1 MiB)>;
    TooLarge = <def(flat, 1, 8; 8), def(flat, 10_000, 8 MiB; 1 GiB)>;
    LargeRegion = <region(small: bump, 1 KiB), region(large: bump, 200_000 GiB)>;
    Engines = <
        region(huge: stack, HUGE * 4),
        region(blockless: pool, 64, 128),
        overflow(free_tree, HUGE * 4),
    >;
}

metaset! {
    OverBudget = <region(frame: bump, (ZERO + 2) MiB), budget(1 MiB)>;
    // The macro's errors and those of const evaluation come together.
    Both = <region(frame: bump, 2 MiB), def(flat, ZERO, 12; 12), budget(1 MiB)>;
}

metaset! { Float = <def(flat, ZERO as f32, 8; 8)>; }

// None of these uses adds an error.
fn main() {
    let _ = (Counts::construct(1), Threads::stats(), Wraps::CLASSES, TooLarge::TOTAL_BYTES);
    let _ = (Sizes::take_none(), Engines::take_blockless(), OverBudget::take_frame());
}
