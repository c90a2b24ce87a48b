//! Loading and unloading a library that has sets of its own.

use crate::alone;
use std::ffi::{CStr, CString, c_void};
use std::process::Command;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// Under `trace` a thread-local has a destructor, so glibc keeps the library until its threads exit.
/// The plugin is therefore built with the default features, whatever these tests have.
static PATH: LazyLock<CString> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--example=plugin", "--message-format=json"]);
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout);
    let path = stdout.split('"').find(|word| word.ends_with("/libplugin.so"));
    CString::new(path.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr))))
        .unwrap()
});

struct Plugin(*mut c_void);

impl Plugin {
    fn load(path: &CStr) -> Self {
        let is_gone =
            unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD) }.is_null();
        assert!(is_gone, "the library was not unloaded");
        Self(unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_NOW) })
    }

    fn function(&self, name: &CStr) -> extern "C" fn() -> *const u64 {
        let address = unsafe { libc::dlsym(self.0, name.as_ptr()) };
        unsafe {
            std::mem::transmute::<*mut c_void, Option<extern "C" fn() -> *const u64>>(address)
        }
        .unwrap()
    }

    fn unload(self) {
        assert_eq!(unsafe { libc::dlclose(self.0) }, 0);
    }
}

/// Runs `test` in a process of its own, with the path of the library.
fn with_plugin(test: impl FnOnce(&CStr)) {
    if crate::child_argument().is_none() {
        LazyLock::force(&PATH);
    }
    alone(|| test(&PATH));
}

/// The address space and the resident memory of the process, in MiB.
fn memory() -> [usize; 2] {
    let statm = std::fs::read_to_string("/proc/self/statm").unwrap();
    let mut pages = statm.split(' ').map(|pages| pages.parse::<usize>().unwrap() / 256);
    [(); 2].map(|()| pages.next().unwrap())
}

#[test]
fn a_reload_gives_back_every_mapping_but_for_live_blocks_of_default_set() {
    with_plugin(|path| {
        let before = memory();
        for _ in 0..10 {
            let plugin = Plugin::load(path);
            let leaked = plugin.function(c"fill")();
            plugin.unload();
            assert_eq!(unsafe { leaked.read() }, 77);
        }
        let after = memory();
        assert!(
            after[0] <= before[0] + 4 && after[1] <= before[1] + 4,
            "{before:?}, then {after:?}"
        );
    });
}

#[test]
fn an_engine_is_dropped_before_the_one_that_it_lies_in() {
    with_plugin(|path| {
        let plugin = Plugin::load(path);
        plugin.function(c"nest")();
        plugin.unload();
    });
}

#[test]
fn a_library_is_unloaded_while_its_worker_exits() {
    static HAS_RETURNED: AtomicBool = AtomicBool::new(false);
    with_plugin(|path| {
        for round in 0..200 {
            let plugin = Plugin::load(path);
            let claim = plugin.function(c"claim");
            let worker = std::thread::spawn(move || HAS_RETURNED.store(claim().is_null(), SeqCst));
            while !HAS_RETURNED.swap(false, SeqCst) {
                std::thread::yield_now();
            }
            (0..round % 50 * 20).for_each(|_| std::hint::spin_loop());
            plugin.unload();
            worker.join().unwrap();
        }
    });
}

#[test]
fn the_end_of_the_process_unmaps_nothing() {
    with_plugin(|path| _ = Plugin::load(path).function(c"use_at_the_end")());
}
