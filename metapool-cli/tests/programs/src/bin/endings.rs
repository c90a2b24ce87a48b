//! Uses three sets, two of them of one name, and ends as its argument says.

metapool::metaset! { Global = <def(flat, 64, 8; 8, 64), overflow(free_tree, 64 KiB)> }

#[global_allocator]
static ALLOCATOR: Global = Global;

fn main() {
    let ending = std::env::args().nth(1).unwrap_or_default();
    {
        metapool::metaset! { Twin = <def(flat, 1, 8; 8)> }
        drop(Twin::construct(1u32));
    }
    {
        metapool::metaset! { Twin = <def(flat, 1, 8; 8)> }
        drop(Twin::construct(1u64));
    }
    match ending.as_str() {
        "exit" => {
            std::env::set_current_dir("..").unwrap();
            std::process::exit(3);
        }
        "panic" => panic!("as asked"),
        "abort" => drop(std::hint::black_box(vec![1u8; 1 << 20])),
        "export" => {
            // `std` would allocate for a path of this length.
            let path = "./".repeat(400) + "second.csv";
            let exported =
                Global::export_trace("first.csv").and_then(|()| {
                    Global::export_trace(&path)?;
                    Global::export_trace("third.csv")
                });
            println!("{exported:?}");
        }
        _ => {}
    }
}
