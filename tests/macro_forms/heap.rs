use metapool::{Error, Metaset, Stats, Usage, metaset};
use std::alloc::Layout;

fn capacity<S: Metaset>() -> usize {
    S::stats().heap_usage.unwrap().free
}

#[test]
fn a_heap_size_is_a_literal_or_a_const_expression_and_rounds_up_to_pages() {
    const N: u8 = 200;
    const SIGNED: i64 = 1 << 16;
    metaset! {
        Bytes = <heap(0x2000)>;
        Odd = <heap(10_000u16)>;
        Unit = <heap(2MiB)>;
        Constant = <heap(SIGNED)>;
        Scaled = <heap(N KiB)>;
        Sum = <heap((N as usize + 100) KiB,)>;
        Generic = <heap(size_of::<[u64; 1024]>() << 1)>;
    }
    assert_eq!(
        [capacity::<Bytes>(), capacity::<Odd>(), capacity::<Unit>()],
        [8192, 12_288, 2 << 20]
    );
    assert_eq!(
        [capacity::<Constant>(), capacity::<Scaled>(), capacity::<Sum>(), capacity::<Generic>()],
        [64 << 10, 200 << 10, 300 << 10, 16 << 10]
    );
}

#[test]
fn keep_takes_any_size_in_any_place_and_costs_nothing() {
    const N: usize = 3;
    metaset! {
        Without = <heap(1 MiB)>;
        Zero = <heap(1 MiB), keep(0)>;
        First = <keep(N KiB), heap(1 MiB)>;
        Beyond = <heap(1 MiB), keep(1 GiB)>;
    }
    let texts = [Zero::describe(), First::describe(), Beyond::describe()].map(|d| d.to_string());
    for (text, size) in texts.iter().zip(["0 B", "3.0 KiB", "1.0 GiB"]) {
        assert!(text.contains(&format!(", keeping {size} of free pages")), "{text}");
    }
    assert!(!Without::describe().to_string().contains(", keeping"));
    assert_eq!(
        [Zero::TOTAL_BYTES, First::TOTAL_BYTES, Beyond::TOTAL_BYTES],
        [Without::TOTAL_BYTES; 3]
    );
}

#[test]
fn a_heap_goes_with_every_other_entry_and_counts_in_the_budget() {
    metaset! {
        heap(64 KiB),
        def(flat, 4, 16; 16, 32),
        align(16),
        threads(2),
        keep(16 KiB),
        overflow(buddy, 128 KiB),
        component(points: [f32; 2], 10),
        region(frame: bump, 1 KiB),
        on_failure(drop),
        budget(240 KiB),
    }
    const { assert!(Metapool::TOTAL_BYTES > (64 + 128 + 1) << 10) };
    let (mut points, frame) = (Metapool::take_points().unwrap(), Metapool::take_frame().unwrap());
    let (point, text) = (points.insert([1.0, 2.0]).unwrap(), frame.construct(*b"frame"));
    let vectors = [16, 64 << 10, 100_000].map(|len| Metapool::vault_from_elem(7u8, len));
    assert!(vectors.iter().flatten().all(|&byte| byte == 7));
    assert_eq!((points[point], &*text), ([1.0, 2.0], b"frame"));
    assert_eq!((capacity::<Metapool>(), Metapool::stats().overflow), (0, 1));
}

#[test]
fn a_heap_passes_through_another_macro() {
    macro_rules! declare {
        ($size:expr, $keep:literal) => {
            metaset! { heap($size KiB), keep($keep MiB) }
        };
    }
    declare!(8 + 8, 1);
    assert_eq!(capacity::<Metapool>(), 16 << 10);
    assert_eq!(Metapool::try_alloc(Layout::new::<[u8; 16_385]>()), Err(Error::TooLarge));
}

#[test]
fn the_items_of_a_heap_have_these_signatures() {
    fn through_the_trait<S: Metaset>() -> (usize, Option<Usage>) {
        let trim: fn() -> usize = S::trim;
        let stats: fn() -> Stats<S> = S::stats;
        (trim(), stats().heap_usage)
    }
    mod without_the_trait {
        metapool::metaset! {
            pub Heap = <heap(8 KiB)>;
            pub NoHeap = <def(flat, 1, 8; 8)>;
        }
        pub const TRIMS: [fn() -> usize; 2] = [Heap::trim, NoHeap::trim];
    }
    use without_the_trait::{Heap, NoHeap, TRIMS};

    assert_eq!(TRIMS.map(|trim| trim()), [0, 0]);
    assert_eq!(through_the_trait::<Heap>(), (0, Some(Usage::new(8192, 0, 0))));
    assert_eq!(through_the_trait::<NoHeap>(), (0, None));
}
