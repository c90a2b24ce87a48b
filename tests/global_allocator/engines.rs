//! Every general engine as the `#[global_allocator]`. The binary runs itself once for each.

use metapool::engine::*;
use metapool::memory::StaticMemory;
use metapool::{Engine, Error, Locked};
use std::alloc::Layout;
use std::collections::BTreeMap;
use std::ffi::{CStr, c_char};
use std::process::{Command, Output};

type AnyEngine = &'static mut (dyn Engine + Send);
type Make = fn() -> Result<AnyEngine, Error>;

static MEMORY: StaticMemory<{ 32 << 20 }> = StaticMemory::new();

#[global_allocator]
static HEAP: Locked<AnyEngine> = Locked::lazy(chosen_engine);

const ENGINES: &[(&str, Make)] = &[
    ("free_tree", || to_static(FreeTree::new(MEMORY.take()?)?)),
    ("tlsf", || to_static(Tlsf::new(MEMORY.take()?)?)),
    ("free_list", || to_static(FreeList::new(MEMORY.take()?)?)),
    ("bump", || to_static(Bump::new(MEMORY.take()?)?)),
    ("stack", || to_static(Stack::new(MEMORY.take()?)?)),
    ("buddy", || to_static(Buddy::new(MEMORY.take()?)?)),
    ("segregated", || to_static(Segregated::new(MEMORY.take()?)?)),
    ("slab", || to_static(Slab::new(MEMORY.take()?)?)),
    ("bitmapped", || to_static(Bitmapped::new(64, MEMORY.take()?)?)),
    ("tracking", || to_static(Tracking::new(FreeTree::new(MEMORY.take()?)?))),
];

/// Moves an engine to a static, since there is no heap yet.
fn to_static<E: Engine + Send + 'static>(engine: E) -> Result<AnyEngine, Error> {
    static PLACE: StaticMemory<{ 1 << 16 }> = StaticMemory::new();
    let mut bump = Bump::new(PLACE.take()?)?;
    let mut place = bump.allocate(Layout::new::<E>())?.cast::<E>();
    std::mem::forget(bump);
    // SAFETY: the block fits `E`, and is never freed.
    unsafe {
        place.write(engine);
        Ok(place.as_mut())
    }
}

fn chosen_engine() -> Result<AnyEngine, Error> {
    unsafe extern "C" {
        // `std::env` allocates.
        fn getenv(name: *const c_char) -> *const c_char;
    }
    // SAFETY: nothing changes the environment, and a value ends with a zero.
    let name = unsafe {
        let value = getenv(c"METAPOOL_TEST_ENGINE".as_ptr());
        if value.is_null() { "free_tree" } else { CStr::from_ptr(value).to_str().unwrap() }
    };
    match name {
        "allocates" => to_static(Box::new(Bump::with_capacity(64)?)),
        "fails" => Err(Error::AlreadyTaken),
        _ => ENGINES.iter().find(|(known, _)| *known == name).unwrap().1(),
    }
}

fn run(engine: &str, test: &str) -> (Output, String) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args([test, "--exact", "--include-ignored"]).env("METAPOOL_TEST_ENGINE", engine);
    // Printing a backtrace would use up the small heap, and `std` deadlocks when it does.
    let output = command.env("RUST_BACKTRACE", "0").output().unwrap();
    let text = String::from_utf8_lossy(&[&output.stdout[..], &output.stderr].concat()).into_owned();
    (output, text)
}

#[test]
fn workload() {
    #[repr(align(4096))]
    struct Page([u8; 4096]);
    let threads = [0, 1, 2, 3].map(|thread| {
        std::thread::spawn(move || {
            let page = Box::new(Page([thread; 4096]));
            let mut names: BTreeMap<_, _> = (0..500).map(|n| (n, "x".repeat(n))).collect();
            names.retain(|n, _| n % 3 == 0);
            names.values_mut().for_each(|name| name.push_str("end"));
            assert!(vec![0u8; 5000].iter().all(|&byte| byte == 0));
            assert!((&raw const *page).is_aligned() && page.0 == [thread; 4096]);
            names
        })
    });
    for names in threads.map(|thread| thread.join().unwrap()) {
        assert!(names.iter().all(|(&n, name)| *name == "x".repeat(n) + "end"));
        let first = std::ptr::NonNull::from(&names[&0].as_bytes()[0]);
        assert_eq!(HEAP.inspect(|engine| (engine.owns(first), engine.check())), Ok((true, Ok(()))));
    }
    assert!(Vec::<u8>::new().try_reserve(64 << 20).is_err());
}

#[test]
fn every_general_engine_runs_a_program() {
    for (engine, _) in ENGINES {
        let (output, text) = run(engine, "workload");
        assert!(output.status.success() && text.contains("1 passed"), "{engine}: {text}");
    }
}

#[test]
#[ignore = "it aborts; `misuse_stops_the_program_with_a_message` runs it"]
fn allocate_in_inspect() {
    HEAP.inspect(|engine| format!("{:?}", engine.usage())).unwrap();
}

#[test]
#[ignore = "it aborts; `misuse_stops_the_program_with_a_message` runs it"]
fn panic_in_lazy() {
    Locked::<Bump>::lazy(|| panic!("no engine")).usage();
}

#[test]
fn misuse_stops_the_program_with_a_message() {
    for (engine, test, message) in [
        ("allocates", "workload", "used by the function given to its own `lazy`"),
        ("fails", "workload", "could not make its engine: the static memory is in use"),
        ("free_tree", "allocate_in_inspect", "`inspect`"),
        ("free_tree", "panic_in_lazy", "Locked::lazy panicked"),
    ] {
        let (output, text) = run(engine, test);
        assert!(!output.status.success() && text.contains(message), "{engine}: {text}");
    }
}
