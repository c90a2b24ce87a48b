//! What every engine must do.

use super::CAPACITY;
use crate::helpers::layout;
use crate::model::{Model, Operation, operations};
use allocator_api2::alloc::Allocator;
use metapool::{Engine, Error, Local, Locked};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

pub struct Abilities {
    /// Whether freeing every block, in any order, gives all the room back.
    pub recovers: bool,
    /// The largest block that it can ever serve, if that is less than its capacity.
    pub largest: usize,
}

pub struct Subject {
    pub abilities: Abilities,
    pub make: fn(usize) -> Result<Box<dyn Engine + Send>, Error>,
}

impl Subject {
    pub fn engine(&self) -> Box<dyn Engine + Send> {
        (self.make)(CAPACITY).unwrap()
    }
}

/// The size of the largest request that the engine serves now.
fn largest_request(engine: &mut dyn Engine, mut clean_up: impl FnMut(&mut dyn Engine)) -> usize {
    let (mut served, mut refused) = (0, engine.capacity() + 1);
    while refused - served > 1 {
        let size = served.midpoint(refused);
        match engine.allocate(layout(size, 1)) {
            Ok(_) => served = size,
            Err(_) => refused = size,
        }
        clean_up(engine);
    }
    served
}

pub fn follows_the_model(subject: Subject) {
    let largest = largest_request(&mut *subject.engine(), |engine| engine.clear());
    let config = Config {
        cases: 32,
        rng_seed: RngSeed::Fixed(0x6d65_7461),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&operations(), |operations| {
        let mut engine = subject.engine();
        let mut model = Model::new(&mut *engine);
        for operation in &operations {
            model.apply(operation);
        }
        model.free_all();
        if !subject.abilities.recovers {
            model.apply(&Operation::Clear);
        }
        assert_eq!(model.engine.usage().used, 0);
        assert!(model.apply(&Operation::Allocate(layout(largest, 1))));
        Ok(())
    });
    outcome.unwrap();
}

pub fn refuses_huge_requests(subject: Subject) {
    let mut engine = subject.engine();
    let mut model = Model::new(&mut *engine);
    assert!(model.apply(&Operation::Allocate(layout(24, 8))));
    let most = isize::MAX as usize;
    let quarter = 1 << (usize::BITS - 2);
    for huge in [
        layout(most, 1),
        layout(most - 7, 8),
        layout(most - 4095, 4096),
        layout((u32::MAX as usize).min(most - 255), 256),
        layout(quarter, quarter),
        layout(model.engine.capacity() + 1, 1),
    ] {
        assert!(!model.apply(&Operation::Allocate(huge)), "{huge:?}");
        assert!(!model.apply(&Operation::Resize(0, false, huge)), "{huge:?}");
    }
    model.free_all();
}

pub fn refuses_impossible_capacities(subject: Subject) {
    for bytes in [usize::MAX, usize::MAX - 4096, isize::MAX as usize + 1] {
        assert!((subject.make)(bytes).is_err());
    }
    for bytes in [1, 47, 4097, 100_001] {
        assert!((subject.make)(bytes).unwrap().capacity() >= bytes);
    }
}

pub fn serves_zero_sizes(subject: Subject) {
    let mut engine = subject.engine();
    let mut model = Model::new(&mut *engine);
    while model.apply(&Operation::Allocate(layout(2048, 1))) {}
    let full = model.engine.usage();
    for shift in 0..30 {
        assert!(model.apply(&Operation::Allocate(layout(0, 1 << shift))));
        assert!(model.apply(&Operation::Free(0, false)));
    }
    assert_eq!(model.engine.usage(), full);
    assert!(!model.engine.owns(NonNull::from(&0u8)));
}

pub fn recovers_everything(subject: Subject) {
    let mut engine = subject.engine();
    let mut model = Model::new(&mut *engine);
    let mut counts = Vec::new();
    for round in 0..3 {
        while model.apply(&Operation::Allocate(layout(1000, 8))) {}
        counts.push(model.live_blocks());
        if subject.abilities.recovers && round == 0 {
            model.free_all();
        } else {
            model.apply(&Operation::Clear);
        }
    }
    assert!(counts[0] >= 16 && counts == [counts[0]; 3], "{counts:?}");
}

type OverSlice = for<'a> fn(&'a mut [MaybeUninit<u8>]) -> Result<Box<dyn Engine + 'a>, Error>;

pub fn stays_inside_any_region(make: OverSlice) {
    const GUARD: u8 = 0xa5;
    let mut served = 0;
    for len in (0..=64).chain([100, 257, 1000, 20_001]) {
        for start in (64..128).step_by(if len > 64 { 13 } else { 1 }) {
            let mut bytes = vec![MaybeUninit::new(GUARD); start + len + 64];
            match make(&mut bytes[start..start + len]) {
                Err(error) => assert_eq!(error, Error::RegionTooSmall),
                Ok(mut engine) => {
                    assert!(engine.capacity() <= len);
                    let mut model = Model::new(&mut *engine);
                    for size in [len / 8 + 1, 24, 1] {
                        for _ in 0..64 {
                            if !model.apply(&Operation::Allocate(layout(size, 1))) {
                                break;
                            }
                        }
                    }
                    served += model.live_blocks();
                    model.free_all();
                }
            }
            let mut guards = bytes[..start].iter().chain(&bytes[start + len..]);
            // SAFETY: the guards were initialised, and the engine had no right to them.
            assert!(guards.all(|byte| unsafe { byte.assume_init() } == GUARD), "{len} at {start}");
        }
    }
    assert!(served > 0);
}

pub fn backs_containers(subject: Subject) {
    let mut local = Local::new(subject.engine());
    {
        let boxed = metapool::Box::new_in([7u64; 5], &local);
        let mut numbers = metapool::Vec::new_in(&local);
        let mut squares = metapool::HashMap::new_in(&local);
        let count = if subject.abilities.largest == usize::MAX { 1000 } else { 100 };
        for number in 0..count {
            numbers.push(number);
            squares.insert(number, number * number);
        }
        numbers.retain(|number: &u32| number.is_multiple_of(3));
        numbers.shrink_to_fit();
        assert!(numbers.iter().copied().eq((0..count).step_by(3)));
        assert!((0..count).all(|number| squares[&number] == number * number));
        assert_eq!(*boxed, [7; 5]);
        assert!(local.owns(NonNull::from(&numbers[0]).cast()));
        local.check().unwrap();
    }
    if !subject.abilities.recovers {
        local.reset();
    }
    assert_eq!(local.usage().used, 0);
}

/// Takes one block through changes of size and alignment, among blocks that get in its way.
fn resize_through(allocator: impl Allocator) {
    let steps = [(0, 1), (10, 1), (40, 64), (41, 2), (900, 256), (2048, 8), (33, 128), (8, 256)];
    let mut old = layout(0, 4);
    let mut ptr = allocator.allocate(old).unwrap().cast::<u8>();
    let mut obstacles = Vec::new();
    for (size, align) in steps.into_iter().chain(steps).chain([(0, 64)]) {
        let new = layout(size, align);
        drop(metapool::Box::new_in([0xffu8; 2048], &allocator));
        // SAFETY: `ptr` is live with `old`, and its bytes are all written.
        unsafe {
            let block = if size >= old.size() {
                allocator.grow_zeroed(ptr, old, new).unwrap()
            } else {
                allocator.shrink(ptr, old, new).unwrap()
            };
            ptr = block.cast();
            assert!(ptr.addr().get().is_multiple_of(align) && block.len() >= size);
            let bytes = std::slice::from_raw_parts_mut(ptr.as_ptr(), size);
            let (kept, added) = bytes.split_at(size.min(old.size()));
            assert!(kept.iter().all(|&byte| byte == 9) && added.iter().all(|&byte| byte == 0));
            bytes.fill(9);
        }
        if align > 8 {
            obstacles.push(metapool::Box::new_in([5u8; 3], &allocator));
        }
        old = new;
    }
    assert!(obstacles.iter().all(|obstacle| **obstacle == [5; 3]));
    drop(metapool::Box::new_in([0xffu8; 64], &allocator));
    let zeroed = allocator.allocate_zeroed(layout(64, 1)).unwrap();
    // SAFETY: the block is live, and zeroed.
    assert!(unsafe { zeroed.as_ref() }.iter().all(|&byte| byte == 0));
}

pub fn resizes_through_local(subject: Subject) {
    let mut engine = subject.engine();
    resize_through(&Local::new(&mut *engine));
    engine.check().unwrap();
}

pub fn serves_threads(subject: Subject) {
    let locked = Locked::new(subject.engine());
    resize_through(&locked);
    let before = locked.usage().used;
    let make = |thread: usize| {
        let mut kept = metapool::Vec::new_in(&locked);
        for index in 0..100 {
            kept.push(*metapool::Box::new_in(thread + index, &locked));
        }
        kept
    };
    let results = std::thread::scope(|scope| {
        [0, 1, 2, 3].map(|thread| scope.spawn(move || make(thread))).map(|thread| thread.join())
    });
    for (thread, kept) in results.into_iter().enumerate() {
        assert!(kept.unwrap().into_iter().eq(thread..thread + 100));
    }
    locked.inspect(Engine::check).unwrap().unwrap();
    if subject.abilities.recovers {
        assert_eq!(locked.usage().used, before);
    }
}
