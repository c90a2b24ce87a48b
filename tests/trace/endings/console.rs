//! Ctrl-C on Windows.

use super::{Runs, child_case, request};
use std::os::windows::process::CommandExt;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

const CTRL_C_EVENT: u32 = 0;
const CREATE_NO_WINDOW: u32 = 0x0800_0000;

#[link(name = "kernel32")]
unsafe extern "system" {
    fn GenerateConsoleCtrlEvent(event: u32, group: u32) -> i32;
    fn SetConsoleCtrlHandler(handler: Option<extern "system" fn(u32) -> i32>, add: i32) -> i32;
}

#[test]
fn ctrl_c_leaves_a_trace_and_the_same_status() {
    static HANDLED: AtomicBool = AtomicBool::new(false);
    extern "system" fn keep_running(_: u32) -> i32 {
        HANDLED.store(true, SeqCst);
        1
    }
    if let Some(case) = child_case() {
        let handle_if = |when| {
            assert!(case != when || unsafe { SetConsoleCtrlHandler(Some(keep_running), 1) } != 0);
        };
        // Whatever started the tests may have had Ctrl-C ignored.
        unsafe { SetConsoleCtrlHandler(None, 0) };
        handle_if("before");
        request(2);
        handle_if("after");
        assert_ne!(unsafe { GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) }, 0);
        while !HANDLED.load(SeqCst) {
            std::thread::yield_now();
        }
        return request(5);
    }
    let runs = Runs::new();
    // The flag gives each child a console of its own, so the event reaches no other process.
    let status = |case, file| {
        let mut command = runs.command(case);
        command.creation_flags(CREATE_NO_WINDOW).env("METAPOOL_TRACE", file);
        command.output().unwrap().status.code()
    };
    assert_eq!((status("", "run.csv"), runs.take_requests()), (status("", ""), 2));
    for case in ["before", "after"] {
        assert_eq!((status(case, "run.csv"), runs.take_requests()), (Some(0), 7));
    }
}
