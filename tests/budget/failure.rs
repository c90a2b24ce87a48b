//! What a set says when an entry has run out, and that the advice is enough.

use metapool::{Failure, Metaset, metaset};
use std::alloc::Layout;
use std::cell::RefCell;
use std::process::Command;

const DUE: &str = "; later requests may need more, so a new trace is due";

thread_local! {
    static FAILURE: RefCell<Option<Failure>> = const { RefCell::new(None) };
}

fn note(failure: Failure) {
    FAILURE.set(Some(failure));
}

fn layout(size: usize, align: usize) -> Layout {
    Layout::from_size_align(size, align).unwrap()
}

/// Repeats a request until it fails. Returns how many were served, and the message from its cause on.
fn run_out<S: Metaset>(size: usize, align: usize) -> (usize, String) {
    // SAFETY: the size is not zero.
    let served = (0..).find(|_| unsafe { S::default().alloc(layout(size, align)) }.is_null());
    let message = FAILURE.take().unwrap().to_string();
    let (request, rest) = message.split_once(": ").unwrap();
    assert!(request.ends_with(&format!("` cannot serve {size} bytes at alignment {align}")));
    (served.unwrap(), rest.strip_suffix(DUE).unwrap_or(&format!("{rest}.")).to_owned())
}

fn serves<S: Metaset>(count: usize, size: usize, align: usize) -> bool {
    (0..count).all(|_| S::try_alloc(layout(size, align)).is_ok())
}

#[test]
fn a_def_is_named_as_written_with_a_count_that_reaches_the_class() {
    const N: usize = 10;
    metaset! {
        Flat = <def(flat, 1_000, 1 KiB; 1 KiB), def(flat, 1, 8; 8), on_failure(note)>;
        Falling = <def(div8, 2 * N, 8; 8, 16, 32), on_failure(note)>;
        Enough = <def(div8, 2 * N + 108, 8; 8, 16, 32)>;
        OneShort = <def(div8, 2 * N + 107, 8; 8, 16, 32)>;
    }
    assert_eq!(
        run_out::<Flat>(1000, 8).1,
        "all 1000 blocks of stride 1024 are in use; \
         add 250 to the count of def(flat, 1_000, 1 KiB; 1 KiB)"
    );
    let message = "the only block of stride 32 is in use; \
                   add 108 to the count of def(div8, 2 * N, 8; 8, 16, 32)";
    assert_eq!(run_out::<Falling>(32, 8), (1, message.to_owned()));
    assert!(serves::<Enough>(2, 32, 8) && !serves::<OneShort>(2, 32, 8));
}

#[test]
fn a_budget_may_have_to_grow_too() {
    metaset! { Set = <def(flat, 8, 8; 8), budget(1 MiB), on_failure(note)>; }
    let advice =
        "add 2 to the count of def(flat, 8, 8; 8), and raise the budget if that no longer fits";
    assert_eq!(run_out::<Set>(8, 8).1, format!("all 8 blocks of stride 8 are in use; {advice}"));
}

#[test]
fn overflow_is_named_as_written_with_an_amount_in_its_unit() {
    const BYTES: usize = 4096;
    metaset! {
        Tree = <overflow(free_tree, 1696 KiB), on_failure(note)>;
        GrownTree = <overflow(free_tree, (1696 + 977) KiB)>;
        Buddies = <overflow(buddy, 3 * BYTES), on_failure(note)>;
        GrownBuddies = <overflow(buddy, 3 * BYTES + 12288)>;
        Both = <def(flat, 4, 8; 64), overflow(segregated, 1 << 10), on_failure(note)>;
    }
    let no_room = |advice| (1, format!("no class fits and overflow has no room; {advice}"));
    assert_eq!(
        run_out::<Tree>(1_000_000, 8),
        no_room("add 977 KiB to overflow(free_tree, 1696 KiB)")
    );
    assert_eq!(
        run_out::<Buddies>(5000, 8),
        no_room("add 12288 bytes to overflow(buddy, 3 * BYTES)")
    );
    assert!(serves::<GrownTree>(2, 1_000_000, 8) && serves::<GrownBuddies>(2, 5000, 8));
    assert_eq!(
        run_out::<Both>(64, 8).1,
        "all 4 blocks of stride 64 are in use; add 1 to the count of def(flat, 4, 8; 64), \
         or add 256 bytes to overflow(segregated, 1 << 10)"
    );
}

#[test]
fn a_request_without_a_class_gets_an_entry_that_compiles() {
    metaset! {
        Aligned = <def(flat, 1, 64; 64), align(64), on_failure(note)>;
        WithDef = <def(flat, 1, 64; 64), align(64), def(flat, 1, 8; 128)>;
        Paged = <def(flat, 1, 8; 8), on_failure(note)>;
        WithHeap = <def(flat, 1, 8; 8), heap(8 KiB)>;
    }
    assert_eq!(run_out::<Aligned>(100, 4).1, "no class fits; add def(flat, 1, 8; 128)");
    assert_eq!(run_out::<Paged>(100, 8192).1, "no class fits; add heap(8 KiB)");
    assert!(serves::<WithDef>(1, 100, 4) && serves::<WithHeap>(1, 100, 8192));
}

#[test]
fn a_request_that_no_entry_could_serve_gets_no_amount() {
    metaset! { Set = <heap(64 KiB), overflow(buddy, 4 KiB), on_failure(note)>; }
    let message = run_out::<Set>(isize::MAX as usize, 1).1;
    assert!(message.ends_with("run is 64.0 KiB; no entry can grow enough."), "{message}");
}

#[test]
fn threads_without_an_arena_are_mentioned() {
    const WORKERS: usize = 0;
    metaset! { Set = <def(flat, 4, 8; 8), threads(WORKERS + 1), on_failure(note)>; }
    Set::init();
    assert_eq!(
        std::thread::spawn(|| run_out::<Set>(8, 8).1).join().unwrap(),
        "all 4 blocks of stride 8 are in use, and threads(WORKERS + 1) had no arena for 1 thread; \
         add 1 to the count of def(flat, 4, 8; 8)"
    );
}

/// Runs out in the way that `RUN_OUT` names, which aborts.
fn abort_as_asked(case: &str) {
    const FRAME: usize = 4;
    metaset! {
        Game = <
            def(flat, 2, 8; 8),
            overflow(free_tree, 4 KiB),
            component(ids: u32, 4),
            region(frame: bump, FRAME KiB),
            region(nodes: pool, 256, 64),
        >;
        Heap = <heap(64 KiB)>;
    }
    macro_rules! long_winded {
        ($($name:ident)*) => {
            $(const $name: usize = 1;)*
            metaset! { Long = <def(flat, 0 $(+ $name + $name + $name + $name)*, 8; 8)>; }
        };
    }
    long_winded!(
        THE_BLOCKS_THAT_THE_RENDERER_NEEDS_IN_THE_WORST_FRAME_OF_ALL
        THE_BLOCKS_THAT_THE_PHYSICS_NEEDS_IN_THE_WORST_FRAME_OF_ALL
        THE_BLOCKS_THAT_THE_SOUND_NEEDS_IN_THE_WORST_FRAME_OF_ALL
    );
    let (frame, nodes) = (Game::take_frame().unwrap(), Game::take_nodes().unwrap());
    let (private, private_heap) = (Game::local().unwrap(), Heap::local().unwrap());
    for _ in 0..100 {
        match case {
            "frame" => std::mem::forget(frame.construct_slice(3000, |_| 0u8)),
            "nodes" => std::mem::forget(nodes.construct([0u8; 8])),
            "large node" => std::mem::forget(nodes.construct([0u8; 65])),
            "private" => std::mem::forget(private.construct(0u32)),
            "private heap" => std::mem::forget(private_heap.construct([0u8; 20_000])),
            _ => std::mem::forget(Long::construct(0u64)),
        }
    }
}

#[test]
fn construct_names_the_entry_before_it_aborts() {
    if let Ok(case) = std::env::var("RUN_OUT") {
        return abort_as_asked(&case);
    }
    let line = |case| {
        let mut child = Command::new(std::env::current_exe().unwrap());
        child.args(["construct_names_the_entry", "--nocapture"]).env("RUN_OUT", case);
        let output = child.output().unwrap();
        assert!(!output.status.success());
        String::from_utf8(output.stderr).unwrap().lines().next().unwrap().to_owned()
    };
    assert_eq!(
        line("frame"),
        format!(
            "metapool: set `Game` cannot serve 3000 bytes at alignment 1: a region has no room; \
             add 4 KiB to region(frame: bump, FRAME KiB){DUE}"
        )
    );
    assert!(line("nodes").ends_with(&format!("add 64 bytes to region(nodes: pool, 256, 64){DUE}")));
    assert!(line("large node").ends_with(": no block of region(nodes: pool, 256, 64) can hold it"));
    assert_eq!(
        line("private"),
        "metapool: a private arena of set `Game` cannot serve 4 bytes at alignment 4: \
         all 2 blocks of stride 8 are in use; add 1 to the count of def(flat, 2, 8; 8); \
         later requests may need more"
    );
    assert!(line("private heap").contains(": its heap has no room; add 20 KiB to heap(64 KiB); "));
    let long = line("long");
    assert!(
        long.len() > 800 && long.contains("add 3 to the count of def(flat, 0 + THE_"),
        "{long}"
    );
    assert!(long.ends_with(&format!("_OF_ALL, 8; 8){DUE}")), "{long}");
}
