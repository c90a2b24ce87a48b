//! Stale handles are refused, even where a live range has the same node, offset and size.

use metapool::Error;
use metapool::engine::{Offset, OffsetRange};
use metapool::memory::StaticMemory;

/// `heap` is empty. It refuses `stale` both before and after it hands out the same span.
fn assert_refuses(heap: &mut Offset, stale: OffsetRange) {
    assert_eq!(heap.free(stale), Err(Error::StaleHandle));
    let twin = heap.allocate(stale.size()).unwrap();
    assert_eq!(twin.span(), stale.span());
    assert!(heap.contains(twin) && !heap.contains(stale));
    assert_eq!(heap.free(stale), Err(Error::StaleHandle));
    assert_eq!(heap.free(twin), Ok(()));
}

#[test]
fn after_free_however_often_the_node_is_reused() {
    let mut heap = Offset::new(64, 1).unwrap();
    let range = heap.allocate(8).unwrap();
    heap.free(range).unwrap();
    (0..70_000).for_each(|_| assert_refuses(&mut heap, range));
}

#[test]
fn after_clear() {
    let mut heap = Offset::new(64, 4).unwrap();
    let range = heap.allocate(8).unwrap();
    heap.clear();
    assert_refuses(&mut heap, range);
}

#[test]
fn from_another_heap() {
    let mut large = Offset::new(1000, 1000).unwrap();
    let ranges: Vec<_> = (0..1000).map(|_| large.allocate(1).unwrap()).collect();
    let mut small = Offset::new(1000, 1).unwrap();
    assert_refuses(&mut small, ranges[0]);
    assert!(ranges.iter().all(|&range| small.free(range) == Err(Error::StaleHandle)));
}

#[test]
fn from_an_earlier_heap_in_the_same_memory() {
    static MEMORY: StaticMemory<2048> = StaticMemory::new();
    let take = || Offset::from_memory(MEMORY.take().unwrap(), 64, 4).unwrap();
    let range = take().allocate(8).unwrap();
    assert_refuses(&mut take(), range);
}

#[test]
fn heaps_and_ranges_cross_threads() {
    fn shareable<T: Send + Sync>(_: &T) {}
    let mut heap = Offset::new(64, 4).unwrap();
    shareable(&heap);
    let range = heap.allocate(8).unwrap();
    assert_eq!(std::thread::spawn(move || heap.free(range)).join().unwrap(), Ok(()));
    assert_eq!(size_of::<Option<OffsetRange>>(), size_of::<OffsetRange>());
}

#[test]
fn handles_stay_stale_when_a_large_heap_empties_and_refills() {
    let mut heap = Offset::new(3000, 3000).unwrap();
    let old: Vec<_> = (0..3000).map(|_| heap.allocate(1).unwrap()).collect();
    old.iter()
        .step_by(2)
        .chain(old.iter().skip(1).step_by(2))
        .for_each(|range| heap.free(*range).unwrap());
    assert_eq!(
        (heap.largest_free(), heap.storage_report().peak, heap.check()),
        (3000, 3000, Ok(()))
    );
    let new: Vec<_> = (0..3000).map(|_| heap.allocate(1).unwrap()).collect();
    assert!(old.iter().all(|range| heap.free(*range) == Err(Error::StaleHandle)));
    assert!(new.iter().all(|range| heap.contains(*range)));
}
