#![deny(warnings)]

use std::alloc::Layout;

pools::metaset! {
    // It has no arenas, so the default thread count needs no `std`.
    Heap = <heap(256 KiB), keep(0)>;
    Both = <def(flat, 1, 8; 72), threads(0), heap(8 KiB), overflow(free_tree, 16 KiB)>;
}

fn main() {
    // Without `std` no thread has a cache, so all blocks go back at once.
    let work = |fill: u8| {
        for len in (1..9000).step_by(97) {
            let vectors = [len, 8, len / 2].map(|len| Heap::vault_from_elem(fill, len));
            assert!(vectors.iter().flatten().all(|&byte| byte == fill));
        }
    };
    let other = std::thread::spawn(move || work(1));
    work(2);
    other.join().unwrap();
    assert_eq!(Heap::vault_with_capacity::<u8>(256 << 10).capacity(), 256 << 10);
    assert_eq!((Heap::stats().heap_usage.unwrap().used, Heap::trim()), (0, 0));

    let len = |size| Both::try_alloc(Layout::from_size_align(size, 8).unwrap()).unwrap().len();
    assert_eq!([72, 72, 4096].map(len), [72, 80, 4096]);
    assert!(len(4096) >= 4096 && Both::stats().overflow == 1);

    let mut local = Heap::local().unwrap();
    for _ in 0..2 {
        assert!(local.try_alloc(Layout::new::<[u8; 256 << 10]>()).is_ok());
        local.reset();
    }
}
