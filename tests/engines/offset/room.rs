//! Room that is there is served, and room that is not is refused with its cause.

use metapool::Error;
use metapool::engine::{Offset, Offset64};

#[test]
fn exact_fits_succeed() {
    assert_eq!(Offset::new(513, 4).unwrap().allocate(513).unwrap().span(), 0..513);
    let mut heap = Offset::new(324, 4).unwrap();
    assert_eq!(heap.allocate(255).unwrap().span(), 0..255);
    assert_eq!(heap.allocate(67).unwrap().span(), 255..322);
}

#[test]
fn a_freed_range_serves_the_same_size_again() {
    for size in 1..600 {
        let mut heap = Offset::new(3 * size, 3).unwrap();
        let [_, middle, _] = [(); 3].map(|()| heap.allocate(size).unwrap());
        heap.free(middle).unwrap();
        assert_eq!(heap.allocate(size).unwrap().span(), middle.span());
    }
}

#[test]
fn a_fit_behind_smaller_gaps_of_its_bin_is_found() {
    let mut heap = Offset::new(71 + 100 * 65 + 101, 202).unwrap();
    let mut ranges = vec![];
    for size in [71].into_iter().chain([65; 100]) {
        ranges.push(heap.allocate(size).unwrap());
        let _fence = heap.allocate(1).unwrap();
    }
    ranges.into_iter().for_each(|range| heap.free(range).unwrap());
    assert_eq!(heap.largest_free(), 71);
    assert_eq!(heap.allocate(71).unwrap().span(), 0..71);
}

#[test]
fn the_limit_on_allocations_is_exact() {
    for limit in 0..6 {
        let mut heap = Offset::new(1024, limit).unwrap();
        let ranges: Vec<_> = (0..limit).map(|_| heap.allocate_aligned(1, 64).unwrap()).collect();
        assert_eq!(heap.allocate(1), Err(Error::TooManyAllocations));
        assert_eq!((heap.largest_free(), heap.max_allocations()), (0, limit));
        for range in ranges {
            heap.free(range).unwrap();
            assert_eq!(heap.allocate(100).unwrap().size(), 100);
            assert_eq!(heap.allocate(1), Err(Error::TooManyAllocations));
        }
    }
}

#[test]
fn aligned_ranges_fill_the_heap_and_refill_it() {
    let mut heap = Offset::new(1 << 20, 17).unwrap();
    let ranges = [(); 16].map(|()| heap.allocate_aligned(1 << 16, 1 << 16).unwrap());
    assert!(ranges.iter().map(|range| range.offset()).eq((0..16).map(|i| i << 16)));
    assert_eq!(heap.allocate(1), Err(Error::OutOfMemory));
    heap.free(ranges[5]).unwrap();
    assert_eq!(heap.allocate_aligned(1 << 16, 1 << 16).unwrap().span(), ranges[5].span());
}

#[test]
fn padding_stays_free() {
    let mut heap = Offset::new(512, 4).unwrap();
    let spans = [(1, 1), (256, 256), (255, 1)]
        .map(|(size, align)| heap.allocate_aligned(size, align).unwrap().span());
    assert_eq!(spans, [0..1, 256..512, 1..256]);
}

#[test]
fn an_aligned_gap_behind_a_misaligned_one_is_found() {
    let mut heap = Offset::new(129, 4).unwrap();
    let [aligned, _, misaligned] = [64, 1, 64].map(|size| heap.allocate(size).unwrap());
    heap.free(aligned).unwrap();
    heap.free(misaligned).unwrap();
    assert_eq!(heap.allocate_aligned(64, 64).unwrap().span(), 0..64);
    assert_eq!(heap.allocate_aligned(64, 64), Err(Error::OutOfMemory));
}

#[test]
fn sizes_at_the_end_of_the_width_do_not_wrap() {
    let mut heap = Offset::new(u32::MAX, 4).unwrap();
    let all = heap.allocate_aligned(u32::MAX, 256).unwrap();
    assert_eq!(all.span(), 0..u32::MAX);
    heap.free(all).unwrap();
    let _first = heap.allocate(1).unwrap();
    assert_eq!(heap.allocate_aligned(u32::MAX, 256), Err(Error::OutOfMemory));
    assert_eq!(heap.allocate_aligned(u32::MAX - 1, 256), Err(Error::OutOfMemory));
    assert_eq!(heap.allocate_aligned(1, 1 << 31).unwrap().offset(), 1 << 31);
    assert_eq!(heap.allocate_aligned(1, 1 << 31), Err(Error::OutOfMemory));

    let mut wide = Offset64::new(u64::MAX, 4).unwrap();
    let _first = wide.allocate(1).unwrap();
    assert_eq!(wide.allocate_aligned(u64::MAX - 1, 1 << 63), Err(Error::OutOfMemory));
    assert_eq!(wide.allocate_aligned(u64::MAX >> 1, 1 << 63).unwrap().span(), 1 << 63..u64::MAX);
    assert_eq!(wide.allocate_aligned(1, 1 << 63), Err(Error::OutOfMemory));
    wide.check().unwrap();
}

#[test]
fn bad_requests_name_their_cause() {
    let mut heap = Offset::new(100, 4).unwrap();
    assert_eq!(heap.allocate(101), Err(Error::TooLarge));
    assert_eq!(heap.allocate_aligned(8, 0), Err(Error::UnsupportedAlignment));
    assert_eq!(heap.allocate_aligned(8, 12), Err(Error::UnsupportedAlignment));
    assert_eq!(heap.grow(99), Err(Error::CannotShrink));
    assert_eq!((heap.capacity(), heap.largest_free()), (100, 100));
}

#[test]
fn an_empty_range_needs_no_room() {
    let mut heap = Offset::new(0, 0).unwrap();
    let empty = heap.allocate_aligned(0, 256).unwrap();
    assert_eq!(empty.span(), 0..0);
    assert_eq!((heap.free(empty), heap.free(empty)), (Ok(()), Ok(())));
    assert!(heap.is_empty());
}

#[test]
fn growing_keeps_a_live_last_range_and_extends_a_free_one() {
    let mut heap = Offset::new(100, 4).unwrap();
    let last = heap.allocate(100).unwrap();
    heap.grow(150).unwrap();
    heap.grow(200).unwrap();
    assert_eq!(heap.allocate(100).unwrap().span(), 100..200);
    assert_eq!(heap.allocate(1), Err(Error::OutOfMemory));
    assert_eq!(heap.free(last), Ok(()));
}

/// A full heap but for gaps of these sizes. The last one is the first of its bin.
fn with_gaps(sizes: &[u32]) -> Offset {
    let mut heap = Offset::new(sizes.iter().map(|size| size + 1).sum(), 1000).unwrap();
    let mut cut = |&size| (heap.allocate(1).unwrap(), heap.allocate(size).unwrap()).1;
    let gaps: Vec<_> = sizes.iter().map(&mut cut).collect();
    gaps.into_iter().for_each(|gap| heap.free(gap).unwrap());
    heap
}

#[test]
fn a_bounded_request_tries_only_the_first_gap_of_a_bin() {
    let mut heap = with_gaps(&[1100, 1030]);
    assert_eq!(heap.allocate_bounded(1050, 1), Err(Error::OutOfMemory));
    assert_eq!(heap.allocate_bounded(8, 3), Err(Error::UnsupportedAlignment));
    assert_eq!(heap.allocate_bounded(1030, 1).unwrap().size(), 1030);
    assert_eq!((heap.allocate(1050).unwrap().offset(), heap.check()), (1, Ok(())));
}

#[test]
fn a_bounded_request_gets_a_gap_of_an_eighth_more() {
    for (size, align) in (1..600).flat_map(|size| [1, 4, 64].map(|align| (size, align))) {
        let roomy: u32 = size + align - 1;
        let mut heap = with_gaps(&[roomy + roomy.div_ceil(8), size, size - 1]);
        assert_eq!(heap.allocate_bounded(size, align).unwrap().offset() % align, 0);
    }
}

#[test]
fn a_report_on_many_like_gaps_names_one_that_can_be_had() {
    let mut heap = with_gaps(&[&[1100][..], &[1030; 32]].concat());
    assert_eq!((heap.storage_report().largest_free, heap.largest_free()), (1030, 1100));
    assert!(heap.allocate_bounded(1030, 1).is_ok());
    assert_eq!(heap.storage_report().largest_free, 1100);
}

#[test]
fn ten_thousand_gaps_merge_back_into_one() {
    let mut heap = Offset::new(20_000 * 37, 20_000).unwrap();
    let ranges: Vec<_> = (0..20_000).map(|_| heap.allocate(37).unwrap()).collect();
    for (parity, gaps) in [(0, 10_000), (1, 1)] {
        ranges.iter().skip(parity).step_by(2).for_each(|&range| heap.free(range).unwrap());
        assert_eq!(heap.bin_reports().map(|bin| bin.count).sum::<usize>(), gaps);
        heap.check().unwrap();
    }
    assert_eq!(heap.largest_free(), 20_000 * 37);
}
