const WORKERS: usize = 2;

pools::metaset! {
    ByDefault = <def(flat, 1, 8; 8)>;
    Literal = <def(flat, 1, 8; 8), threads(4)>;
    Computed = <def(flat, 1, 8; 8), threads(WORKERS)>;
    System = <def(flat, 1, 8; 8), threads(0), overflow(system)>;
    BesideAHeap = <def(flat, 1, 8; 8), heap(8 KiB)>;
}

fn main() {
    let _ = (ByDefault::construct(1), Literal::stats(), Computed::CLASSES, System::describe());
}
