//! What a set costs before it is used. It is alone in its process, because it reads `/proc`.
//! The tracer and the checker have tables of their own, which would be counted.
#![cfg(all(target_os = "linux", not(any(feature = "trace", feature = "checked"))))]

metapool::metaset! { Game = <def(mul2, 128, 8; 16, 64, 128, 192), def(flat, 256, 16; 256, 512)>; }

/// The resident pages that no file backs.
fn resident_kib() -> usize {
    let maps = std::fs::read_to_string("/proc/self/smaps_rollup").unwrap();
    let row = maps.lines().find_map(|line| line.strip_prefix("Anonymous:")).unwrap();
    row.split_whitespace().next().unwrap().parse().unwrap()
}

fn first_use_and_reset_add_little<S: metapool::Metaset>() {
    let before = resident_kib();
    drop(S::construct(1u64));
    // SAFETY: no block is live.
    unsafe { S::reset() };
    let added = resident_kib().saturating_sub(before);
    assert!(added < 64, "{added} KiB");
}

#[test]
fn memory_is_touched_only_as_blocks_are_used() {
    let before = resident_kib();
    assert!(before * 1024 < Game::ARENA_BYTES, "{before} KiB at the start");
    first_use_and_reset_add_little::<Game>();
    first_use_and_reset_add_little::<metapool::DefaultSet>();
    if std::path::Path::new("/sys/kernel/mm/transparent_hugepage").exists() {
        assert!(avoids_huge_pages(std::ptr::from_ref(&*Game::construct(1u8)).addr()));
        assert!(avoids_huge_pages(
            std::ptr::from_ref(&*metapool::DefaultSet::construct(1u8)).addr()
        ));
    }
    Game::prefault();
    assert!((resident_kib() - before) * 1024 >= Game::ARENA_BYTES);
}

/// Whether the mapping that holds `address` has opted out of transparent huge pages.
fn avoids_huge_pages(address: usize) -> bool {
    let maps = std::fs::read_to_string("/proc/self/smaps").unwrap();
    let holds = |line: &str| {
        let (from, to) = line.split(' ').next()?.split_once('-')?;
        Some(
            (usize::from_str_radix(from, 16).ok()?..usize::from_str_radix(to, 16).ok()?)
                .contains(&address),
        )
    };
    let flags = maps
        .lines()
        .skip_while(|line| holds(line) != Some(true))
        .find(|line| line.starts_with("VmFlags"));
    flags.unwrap().contains(" nh")
}
