use metapool::metaset;

metaset! {
    NoUnit = <heap(64)>;
    Zero = <heap(0)>;
    AlmostAPage = <heap(4095)>;
    TooLarge = <heap(4097 GiB)>;
    NoSize = <heap(), keep()>;
    NoParentheses = <heap>;
    TwoSizes = <heap(1 MiB, 2 MiB), keep(1 KiB, 2 KiB)>;
    WrongUnit = <heap(64 MB), keep(1 mib)>;
    Fraction = <heap(1.5 GiB)>;
    Negative = <heap(-1 MiB), keep(-1)>;
    Twice = <heap(1 MiB), heap(2 MiB), keep(0), keep(1 KiB)>;
    KeepAlone = <def(flat, 1, 8; 8), keep(1 MiB)>;
    OnlyKeep = <keep(1 MiB)>;
    Misspelt = <haep(1 MiB), kep(0)>;
    MisspeltWithKeep = <heep(1 MiB), keep(0)>;
    AsOverflow = <def(flat, 1, 8; 8), overflow(heap, 1 MiB)>;
}

// None of these uses adds an error.
fn main() {
    let _ = (NoUnit::construct(1), Zero::trim(), TooLarge::TOTAL_BYTES, NoSize::stats());
    let _ = (WrongUnit::local(), Twice::describe(), KeepAlone::trim(), Misspelt::trim());
}
