use metapool::metaset;

const ZERO: i32 = 0;
const HUGE: u64 = 1 << 61;

metaset! {
    Small = <heap(ZERO + 64)>;
    Negative = <heap(ZERO - 1), keep(ZERO - 1)>;
    Large = <heap(HUGE)>;
    Wraps = <heap(HUGE KiB), keep(HUGE KiB)>;
    // The bookkeeping comes on top.
    OverBudget = <heap(64 MiB), budget(64 MiB)>;
    WithArenas = <def(flat, 1024, 8; 1024), threads(4), heap(1 MiB), budget(4 MiB)>;
    WithASharedArena = <def(flat, 1024, 8; 1024), threads(0), heap(1 MiB), budget(2 MiB)>;
    WithOneArena = <def(flat, 1024, 8; 1024), threads(1), heap(1 MiB), budget(2 MiB)>;
}

metaset! { Float = <heap(ZERO as f32)>; }

// None of these uses adds an error.
fn main() {
    let _ = (Small::construct(1), Negative::trim(), Large::TOTAL_BYTES, Wraps::stats());
    let _ = (OverBudget::local(), WithArenas::describe());
}
