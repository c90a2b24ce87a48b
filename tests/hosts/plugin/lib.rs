//! The library that the tests of plugins load and unload.

use metapool::engine::{Buddy, Slab, Tlsf};
use metapool::{DefaultSet, Locked, Vec, memory::Parent};
use std::hint::black_box;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

metapool::metaset! {
    // With many classes, a thread takes long to give its arena back.
    ManyClasses = <def(flat, 1, 8; 8, 32 KiB), threads(1)>;
    MappedArenas = <def(flat, 32, 4 MiB; 4 MiB), threads(1)>;
    MappedHeap = <heap(1 GiB)>;
}

static LOCKED: Locked<Tlsf> = Locked::lazy(|| Tlsf::with_capacity(256 << 20));

/// Claims an arena.
#[unsafe(no_mangle)]
pub extern "C" fn claim() -> *const u64 {
    black_box(ManyClasses::construct(1u64));
    std::ptr::null()
}

/// Uses 4 MiB of each kind of mapping, and leaks one block of `DefaultSet`, which holds 77.
#[unsafe(no_mangle)]
pub extern "C" fn fill() -> *const u64 {
    black_box(MappedArenas::vault_from_elem(1u64, 1 << 19));
    black_box(MappedHeap::vault_from_elem(1u64, 1 << 19));
    black_box(Vec::<u8, _>::with_capacity_in(4 << 20, &LOCKED));
    let _before = black_box(DefaultSet::vault_from_elem(1u64, 1 << 19));
    metapool::Box::leak(DefaultSet::construct(77))
}

/// Uses an engine that lies in a block of another, and reads that block when it is dropped.
#[unsafe(no_mangle)]
pub extern "C" fn nest() -> *const u64 {
    static INNER: Locked<Slab<Buddy<Parent<&Locked<Tlsf>>>>> =
        Locked::lazy(|| Slab::with_capacity_in(64 << 10, &LOCKED));
    black_box(metapool::Box::new_in(1u64, &INNER));
    std::ptr::null()
}

/// Uses a mapped heap, and has it used again after all else that the library does at its end.
#[unsafe(no_mangle)]
pub extern "C" fn use_at_the_end() -> *const u64 {
    extern "C" fn at_end() {
        // SAFETY: it is null or a leaked box.
        let value = unsafe { VALUE.load(Relaxed).as_ref() };
        assert!(value.is_none_or(|&value| value == *MappedHeap::construct(5)));
    }
    static VALUE: AtomicPtr<u64> = AtomicPtr::new(std::ptr::null_mut());
    #[used]
    #[unsafe(link_section = ".fini_array.00000")]
    static AT_END: extern "C" fn() = at_end;

    VALUE.store(metapool::Box::leak(MappedHeap::construct(5)), Relaxed);
    std::ptr::null()
}
