//! What became of each request.

use crate::{Trace, layout};

#[test]
fn a_small_run_gives_exactly_these_rows() {
    metapool::metaset! { Small = <def(flat, 1, 16; 16, 32), threads(1)> }
    for size in [10, 10, 10] {
        let _ = Small::try_alloc(layout(size, 2));
    }
    let name = std::any::type_name::<Small>();
    let total = Small::TOTAL_BYTES;
    let trace = Trace::of(Small::write_trace);
    let (time, bytes) = (trace.column("live", "time")[0], trace.column("defs", "bound")[0]);
    let expected = format!("\
raw_size,alignment,proxy_index,count,fallbacks,raw_total_bytes,stride_total_bytes,peak,peak_all,overflow,failures,set,record,bound,value,version,name,time,peak_use,live_bytes,live_blocks
10,2,0,3,1,20,48,2,2,0,1,S,size,,,2,,,,,
,,,,,,,1,1,,,S,class,16,1,2,,,,,
,,,,,,,1,1,,,S,class,32,1,2,,,,,
,,,,,,,2,2,,,S,band,16,,2,,,,,
,,,,,,,2,2,,,S,octave,16,,2,,,,,
,,,,,,,,,,,S,threads,,1,2,,,,,
,,,,,,,,,,,S,arenas,,1,2,,,,,
,,,,,,,,,,,S,resets,,0,2,,,,,
,,,,,,,,,,,S,untracked,,0,2,,,,,
,,,,,,,,,,,S,total,,{total},2,,,,,
,,,,,,,,,,,S,defs,{bytes},96,2,,,48,,
,,,,,,,,,,,S,live,,2,2,,{time},20,20,2
,,,,,,,,,,,S,rounded,,,2,,,32,,");
    assert_eq!(trace.timeless().join("\n").replace(name, "S"), expected);
    assert_eq!(trace.value("end"), trace.0.lines().count() as u64 - 2);
}

#[test]
fn overflow_is_a_fallback_only_for_a_request_that_has_a_class() {
    metapool::metaset! { Set = <def(flat, 1, 8; 16), overflow(system)> }
    for size in [16, 16, 5000] {
        Set::try_alloc(layout(size, 8)).unwrap();
    }
    let trace = Trace::of(Set::write_trace);
    assert_eq!(trace.row("size", 16, ["count", "fallbacks", "overflow"]), [2, 1, 1]);
    assert_eq!(trace.row("size", 5000, ["count", "fallbacks", "overflow"]), [1, 0, 1]);
    assert_eq!(trace.cells("size", "proxy_index"), ["0", ""]);
}

#[test]
fn absurd_requests_are_counted_as_failures() {
    metapool::metaset! { Set = <def(flat, 1, 8; 16)> }
    for _ in 0..3 {
        Set::try_alloc(layout(isize::MAX as usize, 1)).unwrap_err();
    }
    let columns = ["count", "failures", "raw_total_bytes", "peak"];
    assert_eq!(Trace::of(Set::write_trace).row("size", isize::MAX as u64, columns), [3, 3, 0, 0]);
}

#[test]
fn sizes_beyond_the_table_keep_their_counts() {
    metapool::metaset! { Set = <def(flat, 1, 8; 16), overflow(system)> }
    const SIZES: u64 = 131_072 + 1000;
    for size in 1..=SIZES {
        let block = Set::try_alloc(layout(size as usize, 1)).unwrap();
        // SAFETY: the block is live.
        unsafe { Set::free(block.cast()) };
    }
    let mut text = String::new();
    Set::write_trace(&mut text).unwrap();
    assert_eq!(text.matches(",size,").count(), 131_072);
    let trace =
        Trace(text.lines().filter(|line| !line.contains(",size,")).collect::<Vec<_>>().join("\n"));
    let rest =
        ["raw_size", "count", "raw_total_bytes", "peak"].map(|name| trace.column("rest", name));
    assert_eq!(rest, [[SIZES], [1000], [(131_073..=SIZES).sum()], [1]]);
}

#[test]
fn sets_are_traced_apart_and_outside_their_budgets() {
    metapool::metaset! {
        One = <def(flat, 4, 8; 16), threads(0), budget(1 KiB)>;
        Two = <def(flat, 4, 8; 16), threads(0), budget(1 KiB)>;
    }
    One::try_alloc(layout(3, 1)).unwrap();
    Two::try_alloc(layout(5, 1)).unwrap();
    assert_eq!(Trace::of(One::write_trace).column("size", "raw_size"), [3]);
    assert_eq!(Trace::of(Two::write_trace).column("size", "raw_size"), [5]);
}
