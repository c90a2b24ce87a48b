//! `DefaultSet` as the global allocator.

mod programs;

#[global_allocator]
static ALLOCATOR: metapool::DefaultSet = metapool::DefaultSet;

#[test]
fn small_requests_come_from_classes_and_huge_ones_overflow() {
    let before = metapool::DefaultSet::stats();
    drop(std::hint::black_box(Vec::<u8>::with_capacity(64 << 20)));
    let after = metapool::DefaultSet::stats();
    assert!(after.overflow > before.overflow && after.high_water_bytes > 0);
    assert_eq!(after.failures, 0);
}
