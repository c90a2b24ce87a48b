//! `ExitProcess` kills threads that hold locks, and then runs this thread's destructors.

use crate::global::NAMES;
use crate::{child_argument, run_child};
use std::hint::black_box;

fn work() {
    let mut blocks = [20, 700, 30_000].map(|size| vec![1u8; size]);
    blocks.iter_mut().for_each(|block| block.extend_from_slice(&[2; 1000]));
    black_box(blocks);
}

#[test]
fn destructors_allocate_after_the_other_threads_were_killed() {
    struct Late(Vec<u8>);
    impl Drop for Late {
        fn drop(&mut self) {
            self.0.resize(50_000, 3);
            work();
        }
    }
    thread_local!(static LATE: Late = Late(vec![0; 20_000]));
    if child_argument().is_some() {
        LATE.with(|_| ());
        for _ in 0..3 {
            std::thread::spawn(|| {
                loop {
                    work()
                }
            });
        }
        std::thread::sleep(std::time::Duration::from_millis(50));
        std::process::exit(7);
    }
    for name in NAMES.repeat(4) {
        let ending = run_child(name, &[]);
        assert_eq!(ending.status.code(), Some(7), "{name}: {}", ending.stderr);
    }
}
