//! Operation sequences on `Offset` and `Offset64`, beside a sorted list of the live ranges.
#![no_main]

use metapool::Error;
use metapool::engine::{OffsetHeap, OffsetRange, OffsetWidth};
use metapool_fuzz::Input;

libfuzzer_sys::fuzz_target!(|bytes| {
    let input = &mut Input(bytes);
    if input.byte().is_multiple_of(2) { run::<u32>(input) } else { run::<u64>(input) }
});

fn run<W: OffsetWidth + TryFrom<u64, Error: std::fmt::Debug>>(input: &mut Input<'_>) {
    let bits = 8 * size_of::<W>() as u32;
    let narrow = |value| W::try_from(value).unwrap();
    let (mut capacity, limit) = (input.size(bits), input.below(100));
    let mut table = [std::mem::MaybeUninit::new(input.byte()); 16 << 10];
    let mut heap = OffsetHeap::from_slice(&mut table, narrow(capacity), limit).unwrap();
    let (mut live, mut stale) = (Vec::<OffsetRange<W>>::new(), Vec::new());

    while let Some(operation) = input.operation() {
        match operation % 16 {
            0..9 => {
                let largest: u64 = heap.largest_free().into();
                let size = if operation % 16 == 0 { largest } else { input.size(bits) };
                let align = if operation % 16 < 6 { 1 } else { 1 << input.below(bits as usize) };
                let result = match align {
                    1 => heap.allocate(narrow(size)),
                    _ => heap.allocate_aligned(narrow(size), narrow(align)),
                };
                assert!(align > 1 || size > largest || result.is_ok(), "largest_free was refused");
                if let Ok(range) = result {
                    assert_eq!(
                        (range.size().into(), Into::<u64>::into(range.offset()) % align),
                        (size, 0)
                    );
                    live.extend(Some(range).filter(|_| size != 0));
                    live.sort_by_key(|range| range.offset().into());
                }
            }
            9..14 if !live.is_empty() => {
                let range = live.remove(input.below(live.len()));
                assert_eq!(heap.free(range), Ok(()));
                stale.push(range);
            }
            14 if !stale.is_empty() => {
                assert_eq!(heap.free(stale[input.below(stale.len())]), Err(Error::StaleHandle));
            }
            15 if operation == 255 => {
                heap.clear();
                stale.append(&mut live);
            }
            _ => {
                let size = input.size(bits);
                assert_eq!(heap.grow(narrow(size)).is_ok(), size >= capacity);
                capacity = capacity.max(size);
            }
        }

        assert_eq!(
            (heap.check(), heap.len(), heap.capacity().into()),
            (Ok(()), live.len(), capacity)
        );
        let (gap, largest): (u64, u64) = (largest_gap(&live, capacity), heap.largest_free().into());
        match live.len().cmp(&limit) {
            std::cmp::Ordering::Less => assert!((gap - gap.div_ceil(9)..=gap).contains(&largest)),
            order => assert!(order.is_eq() && largest == 0),
        }
    }

    for range in live {
        assert_eq!(heap.free(range), Ok(()));
    }
    assert!(limit == 0 || heap.allocate(narrow(capacity)).is_ok(), "room was lost");
}

/// It panics if ranges overlap or pass the end.
fn largest_gap<W: OffsetWidth>(live: &[OffsetRange<W>], capacity: u64) -> u64 {
    let (mut end, mut largest) = (0, 0);
    for range in live {
        let offset: u64 = range.offset().into();
        largest = offset.checked_sub(end).expect("ranges overlap").max(largest);
        end = offset.checked_add(range.size().into()).expect("a range wraps");
    }
    capacity.checked_sub(end).expect("a range passes the end").max(largest)
}
