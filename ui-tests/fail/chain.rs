metapool::metaset! {
    Itself = <def(flat, 1, 8; 8), overflow(set, Itself)>;
    First = <def(flat, 1, 8; 8), overflow(set, Second)>;
    Second = <def(flat, 1, 8; 8), overflow(set, First)>;
    Nameless = <def(flat, 1, 8; 8), overflow(set)>;
    Sized = <def(flat, 1, 8; 8), overflow(set, First, 1 MiB)>;
}

metapool::metaset! { NoSet = <def(flat, 1, 8; 8), overflow(set, std::alloc::System)>; }

fn main() {}
