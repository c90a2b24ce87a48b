//! The global allocator of this binary: the system's, unless a child's argument names another.

use metapool::{Locked, engine::Tlsf};
use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{CStr, c_char};
use std::sync::OnceLock;

metapool::metaset! {
    pub Classes = <def(flat, 512, 16; 16, 512), threads(2), overflow(segregated, 1 MiB)>;
    pub Heap = <heap(1 MiB)>;
    pub Chained = <def(flat, 4, 16; 16, 64), threads(0), overflow(set, Heap)>;
}
pub static LOCKED: Locked<Tlsf> = Locked::lazy(|| Tlsf::with_capacity(1 << 20));

pub const NAMES: [&str; 4] = ["classes", "heap", "chained", "locked"];

pub fn chosen() -> &'static (dyn GlobalAlloc + Sync) {
    unsafe extern "C" {
        fn getenv(name: *const c_char) -> *const c_char;
    }
    static CHOSEN: OnceLock<&(dyn GlobalAlloc + Sync)> = OnceLock::new();
    *CHOSEN.get_or_init(|| {
        let value = unsafe { getenv(c"METAPOOL_TEST_CHILD".as_ptr()) };
        match (!value.is_null()).then(|| unsafe { CStr::from_ptr(value) }.to_bytes()) {
            Some(b"classes") => &Classes,
            Some(b"heap") => &Heap,
            Some(b"chained") => &Chained,
            Some(b"locked") => &LOCKED,
            _ => &System,
        }
    })
}

struct Chosen;

#[global_allocator]
static ALLOCATOR: Chosen = Chosen;

unsafe impl GlobalAlloc for Chosen {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { chosen().alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { chosen().alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        unsafe { chosen().dealloc(ptr, layout) }
    }

    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { chosen().realloc(ptr, layout, size) }
    }
}
