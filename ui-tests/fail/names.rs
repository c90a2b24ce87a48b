use metapool::metaset;

metaset! {
    Unknown = <
        def(mul3, 1, 8; 8),
        def(double, 1, 8; 16),
        thread(2),
        colour(red),
        overflow(sistem),
        regoin(typo: bump, 1 KiB),
        region(near: bumb, 1 KiB),
        region(far: malloc, 1 KiB),
        region(spaced: bump, 1 MB),
        region(joined: bump, 1kib),
    >;
    Repeated = <
        threads(1),
        threads(2),
        region(frame: bump, 1 KiB),
        region(r#frame: stack, 1 KiB),
    >;
    Repeated = <def(flat, 1, 8; 8)>;
}

// None of these uses adds an error.
fn main() {
    let _: Option<metapool::Local<metapool::engine::Bump>> = Unknown::take_typo();
    let _: Option<metapool::Local<metapool::engine::Bump>> = Unknown::take_near();
    Unknown::take_far().unwrap().reset();
    Unknown::take_spaced().unwrap().reset();
    Repeated::take_frame().unwrap().reset();
}
