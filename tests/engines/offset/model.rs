//! Random operations against a sorted list of the live ranges.

use metapool::Error;
use metapool::engine::{OffsetHeap, OffsetRange, OffsetWidth};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
enum Step {
    Allocate { size: u64, align: u64 },
    AllocateLargest,
    Free(usize),
    FreeStale(usize),
    Grow(u64),
    Clear,
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let size = prop_oneof![1..20u64, 64..80u64, 1..1500u64];
    let align = prop_oneof![Just(1), (0..10u32).prop_map(|shift| 1u64 << shift)];
    let step = prop_oneof![
        60 => (size, align).prop_map(|(size, align)| Step::Allocate { size, align }),
        3 => Just(Step::AllocateLargest),
        40 => any::<usize>().prop_map(Step::Free),
        8 => any::<usize>().prop_map(Step::FreeStale),
        3 => (0..300u64).prop_map(Step::Grow),
        1 => Just(Step::Clear),
    ];
    proptest::collection::vec(step, 0..250)
}

/// The free stretches between `live`, which is sorted. Panics if two ranges overlap.
fn gaps<W: OffsetWidth>(live: &[OffsetRange<W>], size: u64) -> Vec<(u64, u64)> {
    let starts = [0].into_iter().chain(live.iter().map(|range| range.span().end.into()));
    let ends = live.iter().map(|range| range.offset().into()).chain([size]);
    let all = starts.zip(ends).inspect(|(start, end)| assert!(start <= end, "overlap"));
    all.filter(|(start, end)| start < end).collect()
}

/// Sizes and alignments are in multiples of `unit`, a power of two.
fn run<W: OffsetWidth + TryFrom<u64>>(unit: u64, size: u64, limit: usize, steps: &[Step]) {
    let narrow = |value: u64| W::try_from(value).ok().unwrap();
    let (mut size, mut peak) = (size * unit, 0);
    let mut heap = OffsetHeap::<W>::new(narrow(size), limit).unwrap();
    let (mut live, mut stale) = (Vec::<OffsetRange<W>>::new(), Vec::new());
    for step in steps {
        let before = heap.storage_report();
        match *step {
            Step::Allocate { size: wanted, align } => {
                let (wanted, align) = (wanted * unit, align * unit);
                match heap.allocate_aligned(narrow(wanted), narrow(align)) {
                    Ok(range) => {
                        assert_eq!(
                            (range.size().into(), range.offset().into() % align),
                            (wanted, 0)
                        );
                        live.push(range);
                    }
                    Err(error) => {
                        assert_eq!(heap.storage_report(), before);
                        let fits = |&(start, end): &(u64, u64)| {
                            start.next_multiple_of(align) + wanted <= end
                        };
                        match error {
                            Error::TooLarge => assert!(wanted > size),
                            Error::TooManyAllocations => assert_eq!(live.len(), limit),
                            Error::OutOfMemory => assert!(!gaps(&live, size).iter().any(fits)),
                            other => panic!("{other}"),
                        }
                    }
                }
            }
            Step::AllocateLargest if before.largest_free.into() > 0 => {
                live.push(heap.allocate(before.largest_free).unwrap());
            }
            Step::Free(pick) if !live.is_empty() => {
                let range = live.remove(pick % live.len());
                heap.free(range).unwrap();
                stale.push(range);
            }
            Step::FreeStale(pick) if !stale.is_empty() => {
                assert_eq!(heap.free(stale[pick % stale.len()]), Err(Error::StaleHandle));
            }
            Step::Grow(more) => {
                size += more * unit;
                heap.grow(narrow(size)).unwrap();
            }
            Step::Clear => {
                heap.clear();
                stale.append(&mut live);
            }
            _ => {}
        }
        heap.check().unwrap();
        live.sort_by_key(OffsetRange::offset);
        assert!(live.len() <= limit);
        let used: u64 = live.iter().map(|range| range.size().into()).sum();
        let largest = gaps(&live, size).iter().map(|(start, end)| end - start).max();
        let largest = largest.filter(|_| live.len() < limit).unwrap_or(0);
        peak = used.max(peak);
        let report = heap.storage_report();
        assert_eq!(
            [report.used, report.free, report.peak, report.largest_free].map(Into::into),
            [used, size - used, peak, largest]
        );
        assert_eq!(report.allocations, live.len());
    }
    live.sort_by_key(OffsetRange::size);
    live.into_iter().for_each(|range| heap.free(range).unwrap());
    assert_eq!(heap.allocate(narrow(size)).unwrap().span(), narrow(0)..narrow(size));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 128,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn narrow(shift in prop_oneof![Just(0), 0..17u32], size in 0..8000u64, limit in 1..60usize, steps in steps()) {
        run::<u32>(1u64 << shift, size, limit, &steps);
    }

    #[test]
    fn wide(shift in 0..49u32, size in 0..8000u64, limit in 1..60usize, steps in steps()) {
        run::<u64>(1u64 << shift, size, limit, &steps);
    }
}
