//! The regions and the component pool that the set declares.

use crate::Heap;
use crate::churn::layout;
use metapool::engine::{Offset, Offset64};
use metapool::{Components, Error, Handle};

#[derive(Debug, PartialEq)]
pub struct Sensor {
    reading: u64,
}

pub fn region() {
    let mut frame = Heap::take_frame().unwrap();
    assert!(Heap::take_frame().is_none());
    for _ in 0..3 {
        assert!(frame.try_alloc(layout(1024, 1)).is_ok());
        assert_eq!(frame.try_construct(1u8).err(), Some(1));
        frame.reset();
    }
}

/// An offset heap never touches what it manages, so that may be larger than the address space.
pub fn offset() {
    let mut storage = Heap::take_storage().unwrap();
    storage.grow(u32::MAX).unwrap();
    let first = storage.allocate(1).unwrap();
    assert!(storage.allocate_aligned(u32::MAX, 256).is_err());
    assert!(storage.allocate_aligned(1 << 31, 1 << 31).is_err());
    let last = storage.allocate_aligned(u32::MAX - 256, 256).unwrap();
    assert_eq!(last.span(), 256..u32::MAX);
    assert_eq!(storage.free(first), Ok(()));
    assert_eq!(storage.free(first), Err(Error::StaleHandle));
    assert_eq!(storage.free(last), Ok(()));
    assert_eq!(storage.largest_free(), u32::MAX);

    for n in 0..16 {
        assert_eq!(storage.allocate(1 << 27).unwrap().offset(), n << 27);
    }
    assert_eq!(storage.allocate(1), Err(Error::TooManyAllocations));
    assert_eq!(storage.check(), Ok(()));
    drop(storage);

    let mut card = Offset64::from_memory(crate::engines::memory(), 64 << 30, 4).unwrap();
    assert_eq!(card.allocate(5 << 30).unwrap().span(), 0..5 << 30);
    assert_eq!(card.allocate_aligned(8 << 30, 8 << 30).unwrap().span(), 8 << 30..16 << 30);
    assert!(card.allocate_aligned(u64::MAX, 256).is_err());
    assert_eq!(card.check(), Ok(()));

    for max_allocations in [1 << 26, 1 << 27, 1 << 28, usize::MAX] {
        assert!(Offset::new(1024, max_allocations).is_err());
    }
}

pub fn components() {
    let mut sensors = Heap::take_sensors().unwrap();
    let handles: [Handle<Sensor>; 32] =
        core::array::from_fn(|n| sensors.insert(Sensor { reading: (n as u64) << 32 }).unwrap());
    assert_eq!(sensors.insert(Sensor { reading: 1 }), Err(Sensor { reading: 1 }));

    sensors.retain(|sensor| (sensor.reading >> 32).is_multiple_of(2));
    assert_eq!(sensors.len(), 16);
    assert_eq!(sensors.get(handles[30]), Some(&Sensor { reading: 30 << 32 }));
    assert_eq!(sensors.remove(handles[31]), None);

    drop(sensors);
    let mut sensors = Heap::take_sensors().unwrap();
    sensors.insert(Sensor { reading: 2 }).unwrap();
    assert!(!handles.iter().any(|&handle| { sensors.contains(handle) }));

    for capacity in [1 << 28, 1 << 29, (1 << 29) + 1, usize::MAX] {
        assert!(Components::<Sensor>::with_capacity(capacity).is_err());
        assert!(Components::<()>::with_capacity(capacity).is_err());
    }
}
