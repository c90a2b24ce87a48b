#![deny(warnings)]

const NONE: u8 = 0;

pools::metaset! {
    #[cfg_attr(target_os = "linux", link_section = ".firmware")]
    Firmware = <def(flat, 2, 8; 8, 16), threads(NONE), overflow(free_tree, 4 KiB)>;

    // It has no arenas, so the default thread count needs no `std`.
    Scratch = <region(gen: bump, 1 KiB)>;
}

fn main() {
    assert_eq!(*Firmware::construct(7u64), 7);
    assert_eq!(*Firmware::construct([3u8; 100]), [3; 100]);
    assert!(Scratch::take_gen().is_some());
}
