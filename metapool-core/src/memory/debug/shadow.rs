//! Shadow memory: a record of what each free byte should hold. A stray write is found by comparing
//! the two when the byte is next used.
//!
//! One table, indexed by address, covers the whole process. Only the thread that currently owns a
//! byte touches its record, so the records need no lock.

use super::misuse;
use crate::memory::{Memory, Region};
use core::alloc::Layout;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicPtr, Ordering};

/// What a freed block is filled with. As a pointer it is not a valid address.
const PATTERN: u8 = 0xdd;
/// Only this much of a freed block is filled, so that freeing a huge one does not touch it all.
const MOST_FILLED: usize = 64 << 10;

const CHUNK_BYTES: usize = 64 << 10;
const BUCKETS: usize = 4096;

/// The record of one byte: zero if the byte is not guarded, or else `EXPECTED | value`.
type Record = u16;
const EXPECTED: Record = 0x100;

/// The records of `CHUNK_BYTES` consecutive addresses, starting at `number * CHUNK_BYTES`. Chunks
/// are never freed.
#[repr(C)]
struct Chunk {
    number: usize,
    next: *mut Chunk,
    records: [Record; CHUNK_BYTES],
}

/// A hash table of chunks by number. Each bucket is a lock-free list that only grows.
static CHUNKS: [AtomicPtr<Chunk>; BUCKETS] = [const { AtomicPtr::new(ptr::null_mut()) }; BUCKETS];

fn find_chunk(number: usize, create: bool) -> Option<*mut Chunk> {
    let bucket = &CHUNKS[number % BUCKETS];
    loop {
        let head = bucket.load(Ordering::Acquire);
        let mut chunk = head;
        // SAFETY: a published chunk lives for ever, and its first two fields never change.
        unsafe {
            while !chunk.is_null() && (*chunk).number != number {
                chunk = (*chunk).next;
            }
        }
        if !chunk.is_null() || !create {
            return (!chunk.is_null()).then_some(chunk);
        }
        let memory = ChunkMemory::new()?;
        let new = memory.0.bytes().cast::<Chunk>().as_ptr();
        // SAFETY: the memory is this thread's until it is published.
        unsafe { ((*new).number, (*new).next) = (number, head) };
        if bucket.compare_exchange(head, new, Ordering::AcqRel, Ordering::Relaxed).is_ok() {
            core::mem::forget(memory);
            return Some(new);
        }
    }
}

/// Zeroed memory for a chunk. A target that cannot map memory gets no chunks, so no byte is guarded
/// there.
struct ChunkMemory(Region);

impl ChunkMemory {
    fn new() -> Option<Self> {
        crate::memory::os::CAN_MAP.then_some(())?;
        Region::new(Layout::new::<Chunk>()).ok().map(Self)
    }
}

/// Splits the `len` bytes at `start` at chunk boundaries, and calls `f` with the first byte and the
/// records of each run. A run without a chunk is skipped, unless `create` is set and a chunk can be
/// made.
fn for_each_run(
    start: NonNull<u8>,
    len: usize,
    create: bool,
    mut f: impl FnMut(*mut u8, &mut [Record]),
) {
    let mut done = 0;
    while done < len {
        let first = start.as_ptr().wrapping_add(done);
        let within = first.addr() % CHUNK_BYTES;
        let count = (len - done).min(CHUNK_BYTES - within);
        if let Some(chunk) = find_chunk(first.addr() / CHUNK_BYTES, create) {
            // SAFETY: the run lies in the chunk, and this thread has the bytes that it describes.
            f(first, unsafe {
                core::slice::from_raw_parts_mut(
                    (&raw mut (*chunk).records).cast::<Record>().add(within),
                    count,
                )
            });
        }
        done += count;
    }
}

/// Fills freed bytes with the pattern, except those that hold bookkeeping already.
///
/// # Safety
/// The bytes are valid, and this thread has the only use of them.
pub(in crate::memory) unsafe fn fill(start: NonNull<u8>, len: usize) {
    for_each_run(start, len.min(MOST_FILLED), true, |first, records| {
        // SAFETY: the caller's contract.
        unsafe {
            if is_blank(records) {
                first.write_bytes(PATTERN, records.len());
                return records.fill(EXPECTED | Record::from(PATTERN));
            }
            for (index, record) in
                records.iter_mut().enumerate().filter(|(_, record)| **record == 0)
            {
                first.add(index).write(PATTERN);
                *record = EXPECTED | Record::from(PATTERN);
            }
        }
    });
}

/// Whether none of the bytes is guarded. Comparing slices calls `memcmp`, which is fast even in a
/// debug build.
fn is_blank(records: &[Record]) -> bool {
    static BLANK: [Record; 2048] = [0; 2048];
    records.chunks(BLANK.len()).all(|part| *part == BLANK[..part.len()])
}

/// Guards these bytes: they must keep the values that they have now.
///
/// # Safety
/// As for [`fill`], and they are initialised.
pub(in crate::memory) unsafe fn record(start: NonNull<u8>, len: usize) {
    for_each_run(start, len, true, |first, records| {
        for (index, record) in records.iter_mut().enumerate() {
            // SAFETY: the caller's contract.
            *record = EXPECTED | Record::from(unsafe { first.add(index).read() });
        }
    });
}

/// The address of the first byte that is not as expected.
///
/// # Safety
/// As for [`fill`].
unsafe fn first_change(first: *mut u8, records: &[Record]) -> Option<usize> {
    let changed = (0..records.len()).find(|&index| {
        // SAFETY: the caller's contract; a byte with a record is initialised.
        records[index] != 0 && unsafe { first.add(index).read() } != records[index] as u8
    });
    Some(first.addr() + changed?)
}

/// Aborts if bookkeeping that is about to be read has been overwritten.
///
/// # Safety
/// As for [`fill`].
pub(in crate::memory) unsafe fn verify_bookkeeping(start: NonNull<u8>, len: usize) {
    for_each_run(start, len, false, |first, records| {
        // SAFETY: the caller's contract.
        if let Some(address) = unsafe { first_change(first, records) } {
            let detail = format_args!(
                "a write after free or an overrun changed the allocator's bookkeeping"
            );
            misuse::abort("corrupted free list", address, detail);
        }
    });
}

/// Aborts if free bytes that are about to be handed out have changed, and stops guarding them.
///
/// # Safety
/// As for [`fill`].
pub(in crate::memory) unsafe fn verify_and_forget(start: NonNull<u8>, len: usize) {
    for_each_run(start, len, false, |first, records| {
        if is_blank(records) {
            return;
        }
        // SAFETY: the caller's contract.
        if let Some(address) = unsafe { first_change(first, records) } {
            misuse::abort(
                "write after free",
                address,
                format_args!("the byte changed while its block was free"),
            );
        }
        records.fill(0);
    });
}

/// Stops guarding these bytes, which no other thread is using.
pub(in crate::memory) fn forget(start: NonNull<u8>, len: usize) {
    for_each_run(start, len, false, |_, records| records.fill(0));
}
