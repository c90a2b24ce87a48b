//! A set with a closed budget and few arenas as the global allocator.

mod programs;

use std::process::Command;

metapool::metaset! {
    Budget = <
        def(div2, 16_384, 8; 8, 64, 128),
        def(flat, 1024, 64; 192, 1024),
        overflow(segregated, 32 MiB),
        threads(3),
    >;
}

#[global_allocator]
static ALLOCATOR: Budget = Budget;

#[test]
fn the_first_failure_writes_one_line() {
    if std::env::var_os("RUN_OUT").is_some() {
        for _ in 0..2 {
            assert!(std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(40 << 20).is_err());
        }
        return;
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.arg("the_first_failure").env("RUN_OUT", "1").output().unwrap();
    assert!(output.status.success());
    assert_eq!(
        String::from_utf8(output.stderr).unwrap(),
        "metapool: set `Budget` cannot serve 41943040 bytes at alignment 1: \
         no class fits and overflow has no room; add 96 MiB to overflow(segregated, 32 MiB); \
         later requests may need more, so a new trace is due\n"
    );
}

#[test]
fn the_arenas_add_nothing_to_the_binary() {
    let binary = std::fs::metadata(std::env::current_exe().unwrap()).unwrap().len();
    assert!(Budget::describe().to_string().contains(if cfg!(windows) {
        "mapped"
    } else {
        "static"
    }));
    assert!(binary < Budget::TOTAL_BYTES as u64 / 2, "{binary}");
}
