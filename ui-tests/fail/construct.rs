metapool::metaset! { def(flat, 1, 8 KiB; 8 KiB) }

#[repr(align(8192))]
struct TwoPages;

fn main() {
    let _ = Metapool::construct(TwoPages);
    let _ = Metapool::try_construct(TwoPages);
}
