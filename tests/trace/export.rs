//! Getting the trace out.

use crate::{Trace, folder, layout, read};
use std::fs;

#[test]
fn a_new_phase_starts_from_what_is_live() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8, 16)> }
    let folder = folder("phases");
    drop(([1u64; 9].map(Set::construct), Set::construct([1u64; 2])));
    let _kept = [1u64; 2].map(Set::construct);
    Set::export_and_clear_trace(folder.join("load.csv")).unwrap();
    drop(Set::construct(1u64));
    Set::export_trace(folder.join("play.csv")).unwrap();

    assert_eq!(read(&folder.join("load.csv")).row("size", 8, ["count", "peak"]), [11, 9]);
    let play = read(&folder.join("play.csv"));
    assert_eq!((play.column("size", "count"), play.column("class", "peak")), (vec![1], vec![3, 0]));
    assert_eq!(play.timeless(), Trace::of(Set::write_trace).timeless());
    Set::clear_trace();
    assert_eq!(Trace::of(Set::write_trace).row("size", 8, ["count", "peak"]), [0, 2]);
    assert_eq!(fs::read_dir(folder).unwrap().count(), 2);
}

#[test]
fn a_failed_export_is_reported_and_loses_nothing() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8), overflow(system)> }
    let folder = folder("failed");
    drop(([1u64; 9].map(Set::construct), Set::construct([0u8; 3000])));
    let before = Trace::of(Set::write_trace);
    let error = Set::export_and_clear_trace(folder.join("missing/run.csv")).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::NotFound);
    for path in [
        folder.clone(),
        folder.join("x".repeat(300)),
        folder.join("x".repeat(5000)),
        "".into(),
        "a\0b".into(),
    ] {
        Set::export_and_clear_trace(path).unwrap_err();
    }
    let after = Trace::of(Set::write_trace);
    assert_eq!(after.timeless(), before.timeless());
    assert_eq!(after.column("sample", "peak_use").into_iter().max(), Some(9 * 8 + 3000));
    assert!(after.column("clock", "time") >= before.column("clock", "time"));
    assert_eq!(fs::read_dir(folder).unwrap().count(), 0);
}

#[test]
fn phases_add_up_and_files_are_whole_while_threads_run() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8)> }
    let path = folder("concurrent").join("run.csv");
    let count = || read(&path).column("size", "count").iter().sum::<u64>();
    Set::export_trace(&path).unwrap();
    let mut total = 0;
    std::thread::scope(|scope| {
        let worker = scope.spawn(|| {
            for _ in 0..200 {
                (0..100u64).for_each(|value| drop(Set::construct(value)));
                assert_eq!(read(&path).cells("end", "version"), ["2"]);
            }
        });
        while !worker.is_finished() {
            Set::export_and_clear_trace(&path).unwrap();
            total += count();
        }
    });
    Set::export_trace(&path).unwrap();
    assert_eq!(total + count(), 20_000);
}

#[test]
fn the_writer_may_allocate_from_the_set() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8), overflow(system)> }
    struct Greedy(String);
    impl std::fmt::Write for Greedy {
        fn write_str(&mut self, text: &str) -> std::fmt::Result {
            drop(Set::construct(1u64));
            self.0.write_str(text)
        }
    }
    Set::try_alloc(layout(5, 1)).unwrap();
    let mut out = Greedy(String::new());
    Set::write_trace(&mut out).unwrap();
    assert_eq!(Trace(out.0).column("size", "raw_size"), [5]);
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_and_a_pipe_is_written_to() {
    metapool::metaset! { Set = <def(flat, 16, 8; 8)> }
    let folder = folder("special");
    let [file, link, pipe] = ["file.csv", "link.csv", "pipe"].map(|name| folder.join(name));
    fs::write(&file, "old").unwrap();
    std::os::unix::fs::symlink(&file, &link).unwrap();
    Set::export_trace(&link).unwrap();
    assert!(link.is_symlink() && read(&file).0.starts_with("raw_size,"));

    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    std::thread::scope(|scope| {
        scope.spawn(|| Set::export_trace(&pipe).unwrap());
        assert_eq!(read(&pipe).timeless(), read(&file).timeless());
    });
    assert!(!pipe.is_file());
}
