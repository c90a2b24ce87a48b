use metapool::metaset;

#[repr(align(8192))]
struct TwoPages(u8);

const FOUR: u64 = 4;

metaset! {
    Aligned = <component(pages: TwoPages, 1)>;
    Literals = <component(none: u8, 0), region(empty: bump, 0), region(vram: offset, 1 MiB, 0)>;
    Computed = <
        component(none: u8, FOUR - 4),
        component(many: u8, FOUR << 30),
        component(vast: [u8; 1 << 40], 1 << 24),
        region(wide: offset, FOUR GiB, 16),
        region(nodes: offset, 1 MiB, (FOUR << 26) + 1),
    >;
    Game = <component(speeds: f32, 4), component(ids: u32, 4)>;
}

fn main() {
    // These uses add no error.
    let _ = Aligned::take_pages().unwrap().insert(TwoPages(0));
    let _ = (Literals::take_none().unwrap().insert(1), Computed::take_wide());

    let speed = Game::take_speeds().unwrap().insert(1.0).unwrap();
    Game::take_ids().unwrap().get(speed);
}
