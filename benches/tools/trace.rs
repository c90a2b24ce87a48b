//! The tracer beside `dhat`, each as the global allocator of the same programs.
//!
//! A process has one global allocator, so this one forwards to the contender whose turn it is. Every
//! block of a turn is freed within it.

use metapool::DefaultSet;
use metapool_benches::race::Race;
use metapool_benches::table;
use serde_json::{Value, json};
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::{Duration, Instant};

#[derive(Clone, Copy, PartialEq)]
enum Contender {
    System,
    Metapool,
    Dhat,
}

thread_local!(static TURN: Cell<Contender> = const { Cell::new(Contender::System) });

struct Switch;

#[global_allocator]
static ALLOCATOR: Switch = Switch;

fn current() -> &'static dyn GlobalAlloc {
    match TURN.get() {
        Contender::System => &System,
        Contender::Metapool => &DefaultSet,
        Contender::Dhat => &dhat::Alloc,
    }
}

// SAFETY: a block is freed in the turn that allocated it, and so by the same allocator. The blocks
// of `dhat`'s own tables are the exception, and `dhat` takes those from `System`.
unsafe impl GlobalAlloc for Switch {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract.
        unsafe { current().alloc(layout) }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        // SAFETY: the caller's contract.
        unsafe { current().dealloc(ptr, layout) }
    }

    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's contract.
        unsafe { current().realloc(ptr, layout, size) }
    }
}

const ITEMS: u64 = 2000;

fn json_round_trip() {
    let order = |id| json!({ "id": id, "name": format!("order {id}"), "lines": [1, 2, 3] });
    let text =
        serde_json::to_string(&(0..ITEMS).map(order).collect::<Value>()).expect("it is JSON");
    black_box(serde_json::from_str::<Value>(&text).expect("it is JSON"));
}

fn string_index() {
    let mut index = BTreeMap::<String, Vec<u64>>::new();
    for item in 0..ITEMS {
        index.entry(format!("key {}", item * 7919 % 500)).or_default().push(item);
    }
    black_box(index);
}

fn lap(contender: Contender, program: fn(), threads: u64) -> (Duration, u64) {
    let _profiler =
        (contender == Contender::Dhat).then(|| dhat::Profiler::builder().testing().build());
    let start = Instant::now();
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                TURN.set(contender);
                program();
                TURN.set(Contender::System);
            });
        }
    });
    (start.elapsed(), ITEMS * threads)
}

fn main() {
    table::start(
        "Tracing",
        "Nanoseconds per item of a program, median of 9 turns. `DefaultSet` has the `trace` feature; \
         `dhat` has its defaults, and also records a backtrace for each request. Neither writes its \
         file.",
        &["program", "system allocator, untraced", "metapool", "dhat", "speed-up"],
    );
    let programs: [(&str, fn(), u64); 3] = [
        ("serde_json round trip", json_round_trip, 1),
        ("serde_json round trip, 2 threads", json_round_trip, 2),
        ("index of strings", string_index, 1),
    ];
    for (name, program, threads) in programs {
        if !table::wanted(name) {
            continue;
        }
        let mut race = Race::default();
        let contenders = [
            ("system", Contender::System),
            ("metapool", Contender::Metapool),
            ("dhat", Contender::Dhat),
        ];
        for (name, contender) in contenders {
            race.enter_self_timed(name, move || lap(contender, program, threads));
        }
        let standings = race.run(9);
        let [system, own, peer] = ["system", "metapool", "dhat"].map(|name| standings.time(name));
        let times = [system, own, peer].map(table::figure);
        table::row(
            [name.to_owned()].into_iter().chain(times).chain([table::at_least(peer / own, 1.0)]),
        );
    }
}
