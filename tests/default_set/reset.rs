//! `reset()` frees the calling thread's blocks of the heap, and `local()` has a heap of its own.

use crate::alone;
use crate::helpers::*;
use metapool::DefaultSet as Set;

const SIZES: [usize; 6] = [8, 100, 1000, 10_000, 100_000, 2 * MIB];

fn blocks_of_every_kind(fill: u8) -> [Block; 6] {
    SIZES.map(|size| Block::new::<Set>(size).fill(fill))
}

fn reset() {
    unsafe { Set::reset() }
}

#[test]
fn frames_that_end_in_a_reset_stay_in_bounded_memory() {
    alone(|| {
        let mut random = Random(1);
        for _ in 0..50 {
            let blocks = [(); 200].map(|()| Block::new::<Set>(random.size(8, 13)));
            assert_disjoint(&blocks);
            free_all::<Set>(blocks.into_iter().step_by(3));
            reset();
            assert_eq!(usage::<Set>().used, 0);
        }
        assert!(usage::<Set>().peak <= 4 * MIB && Set::stats().overflow == 0, "{}", Set::stats());
    });
}

#[test]
fn reset_leaves_the_blocks_of_other_live_threads_alone() {
    alone(|| {
        let worker = Worker::new();
        let theirs = worker.run(|| blocks_of_every_kind(7));
        let used = usage::<Set>().used;
        // This thread has no blocks at its first reset.
        for _ in 0..3 {
            reset();
            assert_eq!(usage::<Set>().used, used);
            assert_disjoint(&[theirs, blocks_of_every_kind(8)].concat());
        }
        assert!(theirs.iter().all(|block| block.holds(7)));
        worker.run(move || free_all::<Set>(theirs));
    });
}

#[test]
fn reset_leaves_blocks_above_2_mib_alone() {
    alone(|| {
        let grown = Block::new::<Set>(2 * MIB).resize::<Set>(3 * MIB).unwrap();
        let aligned = Block::aligned::<Set>(8, 2 * PAGE).unwrap();
        let [large, huge] = [2 * MIB + 1, 32 * MIB + 1].map(Block::new::<Set>);
        let kept = [large, huge, grown, aligned].map(|block| block.fill(7));
        let used = usage::<Set>().used;
        Block::new::<Set>(5 * MIB).resize::<Set>(MIB).unwrap();
        reset();
        assert_eq!(usage::<Set>().used, used, "a block that has shrunk is forgotten");
        assert_disjoint(&[&kept[..], &blocks_of_every_kind(8)].concat());
        assert!(kept.iter().all(|block| block.holds(7)));
        assert_eq!(Set::stats().overflow, if usize::BITS == 64 { 2 } else { 5 });
        free_all::<Set>(kept);
    });
}

#[test]
fn reset_copes_with_blocks_that_another_thread_has_freed() {
    alone(|| {
        let worker = Worker::new();
        for _ in 0..20 {
            let (freed, _forgotten) = (blocks_of_every_kind(1), blocks_of_every_kind(2));
            worker.run(move || free_all::<Set>(freed));
            reset();
            // If the worker still held those blocks, `trim` would free these a second time.
            let new = blocks_of_every_kind(3);
            Set::trim();
            let theirs = worker.run(|| blocks_of_every_kind(4));
            assert_disjoint(&[new, theirs, blocks_of_every_kind(5)].concat());
            assert!(new.iter().all(|block| block.holds(3)));
            // The reset finds the worker's blocks among those that this thread has freed.
            free_all::<Set>(theirs);
            reset();
        }
        drop(worker);
        assert_eq!(usage::<Set>().used, 0);
    });
}

#[test]
fn reset_frees_the_blocks_taken_over_from_an_exited_thread() {
    alone(|| {
        on_thread(|| blocks_of_every_kind(7));
        on_thread(|| {
            Set::init();
            assert!(usage::<Set>().used > 2 * MIB);
            reset();
        });
        assert_eq!(usage::<Set>().used, 0);
    });
}

#[test]
fn threads_reset_at_the_same_time() {
    alone(|| {
        let frames = |fill: u8| {
            let mut random = Random(fill.into());
            for _ in 0..100 {
                let blocks = [(); 20].map(|()| Block::new::<Set>(random.size(8, 13)).fill(fill));
                if random.below(10) == 0 {
                    Set::trim();
                }
                assert!(blocks.iter().all(|block| block.holds(fill)));
                free_all::<Set>(blocks.into_iter().step_by(3));
                reset();
            }
        };
        for thread in [1, 2, 3, 4].map(|fill| std::thread::spawn(move || frames(fill))) {
            thread.join().unwrap();
        }
        assert_eq!(usage::<Set>().used, 0);
    });
}

#[test]
fn a_local_is_apart_from_the_set_and_reset_reuses_its_memory() {
    alone(|| {
        let (of_the_set, mut local) = (blocks_of_every_kind(7), Set::local().unwrap());
        let before = usage::<Set>();
        let frames = [(); 20].map(|()| {
            let new =
                |size| Block::checked(local.try_alloc(layout(size, 8)).unwrap(), layout(size, 8));
            let blocks = SIZES.map(|size| new(size).fill(8));
            assert_disjoint(&blocks);
            local.reset();
            assert_eq!((local.usage().used, local.check()), (0, Ok(())));
            blocks.map(Block::addr)
        });
        assert_eq!(frames, [frames[0]; 20]);
        assert!(of_the_set.iter().all(|block| block.holds(7)) && usage::<Set>() == before);

        let boxed = local.construct([9u8; 100]);
        reset();
        assert_eq!((*boxed, *local.construct([1u8; 100])), ([9; 100], [1; 100]));
    });
}

#[test]
fn a_block_that_another_thread_grows_becomes_that_threads() {
    alone(|| {
        let (worker, block) = (Worker::new(), Block::new::<Set>(100_000));
        let grown = worker.run(move || block.resize::<Set>(200_000).unwrap().fill(7));
        assert_eq!(grown.addr(), block.addr());
        reset();
        assert_disjoint(&[&[grown][..], &blocks_of_every_kind(8)].concat());
        assert!(grown.holds(7));
    });
}

#[test]
fn many_locals_live_at_once() {
    alone(|| {
        let count =
            if cfg!(all(target_os = "linux", target_pointer_width = "64")) { 500 } else { 4 };
        let locals: Vec<_> = (0..count).map(|_| Set::local().unwrap()).collect();
        let boxes: Vec<_> = (0..count).map(|index| locals[index].construct(index)).collect();
        assert!(boxes.iter().map(|boxed| **boxed).eq(0..count));
    });
}
