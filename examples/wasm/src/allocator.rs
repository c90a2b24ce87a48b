//! The global allocator.

#[cfg(feature = "defs_and_heap")]
metapool::metaset! {
    pub Set = <def(flat, 16384, 16; 16, 128), threads(1), heap(16 MiB)>;
}

#[cfg(any(feature = "heap", feature = "heap_without_std"))]
metapool::metaset! {
    pub Set = <heap(16 MiB)>;
}

#[cfg(feature = "huge_heap")]
metapool::metaset! {
    pub Set = <heap(1 GiB)>;
}

#[cfg(feature = "default_set")]
pub use metapool::DefaultSet as Set;

#[cfg(feature = "set")]
#[global_allocator]
static ALLOCATOR: Set = Set;

// These are the two set-ups that talc's guide gives for WebAssembly without threads.
#[cfg(feature = "talc")]
#[global_allocator]
static ALLOCATOR: talc::wasm::WasmDynamicTalc = talc::wasm::new_wasm_dynamic_allocator();

#[cfg(feature = "talc_arena")]
#[global_allocator]
static ALLOCATOR: talc::wasm::WasmArenaTalc = {
    use std::mem::MaybeUninit;
    static mut MEMORY: [MaybeUninit<u8>; 16 << 20] = [MaybeUninit::uninit(); 16 << 20];
    // SAFETY: nothing else can name the static.
    unsafe { talc::wasm::new_wasm_arena_allocator(&raw mut MEMORY) }
};
