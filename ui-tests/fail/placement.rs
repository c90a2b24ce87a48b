//! A section is as unsafe on a set as it is on a static.
#![forbid(unsafe_code)]

metapool::metaset! {
    #[unsafe(link_section = ".fast")]
    Placed = <def(flat, 1, 8; 8)>;
}

metapool::metaset! {
    #[link_section = ".fast"]
    Unmarked = <def(flat, 1, 8; 8)>;
}

fn main() {}
