//! Programs that misuse an allocator, and one that does not. Each runs in a child process.

use allocator_api2::alloc::Allocator;
use metapool::engine::{
    Bitmapped, Buddy, Bump, FreeList, FreeTree, Pool, Segregated, Slab, Stack, Tlsf,
};
use metapool::{Engine, Local, Locked, metaset};
use std::alloc::Layout;
use std::hint::black_box;
use std::process::{Command, Output};
use std::ptr::NonNull;

metaset! {
    Game = <def(flat, 64, 16; 16, 128)>;
    Shared = <def(flat, 64, 16; 16, 128), threads(0)>;
    Spill = <def(flat, 1, 8; 8), overflow(free_tree, 64 KiB)>;
    Heap = <heap(256 KiB)>;
    Mixed = <def(flat, 1, 8; 8), heap(256 KiB)>;
}

/// Each allocator's name in a case, and in messages.
/// The sets come first. One whose name starts with `Large` gets blocks of several pages.
pub const ALLOCATORS: [(&str, &str); 20] = [
    ("Game", "set `Game`"),
    ("Shared", "set `Shared`"),
    ("Spill", "set `Spill`"),
    ("Heap", "set `Heap`"),
    ("LargeHeap", "set `Heap`"),
    ("Mixed", "set `Mixed`"),
    ("LargeMixed", "set `Mixed`"),
    ("Arena", "engine `Arena`"),
    ("HeapArena", "engine `Arena`"),
    ("LargeHeapArena", "engine `Arena`"),
    ("Bump", "engine `Bump`"),
    ("Stack", "engine `Stack`"),
    ("Pool", "engine `Pool`"),
    ("FreeList", "engine `FreeList`"),
    ("FreeTree", "engine `FreeTree`"),
    ("Tlsf", "engine `Tlsf`"),
    ("Segregated", "engine `Segregated`"),
    ("Buddy", "engine `Buddy`"),
    ("Slab", "engine `Slab`"),
    ("Bitmapped", "engine `Bitmapped`"),
];

const BLOCK: Layout = Layout::new::<[u64; 8]>();
const LARGE_BLOCK: Layout = Layout::new::<[u64; 2560]>();

/// Tells the parent which address the message should name.
fn print_address(ptr: NonNull<u8>) -> NonNull<u8> {
    println!("\naddress {ptr:p}");
    black_box(ptr)
}

/// Grows a block in place, into the hole before it and elsewhere, shrinks it, and reads it all.
fn resize_large_blocks(allocator: impl Allocator + Copy) {
    let new = |len| {
        let mut bytes = metapool::Vec::with_capacity_in(len, allocator);
        bytes.resize(len, 7u8);
        bytes
    };
    let (before, mut bytes) = (new(20_000), new(20_000));
    let mut resize = |len: usize| {
        bytes.reserve_exact(len.saturating_sub(bytes.len()));
        bytes.resize(len, 7);
        bytes.shrink_to_fit();
        assert!(bytes.iter().all(|&byte| byte == 7));
    };
    resize(30_000);
    let _after = new(20_000);
    drop(before);
    [45_000, 70_000, 17_000, 100].into_iter().for_each(resize);
}

fn run_case(case: &str, allocator: impl Allocator + Copy, layout: Layout) {
    let new = |layout| allocator.allocate(layout).unwrap().cast::<u8>();
    let free = |ptr, layout| unsafe { allocator.deallocate(ptr, layout) };
    let exhaust = || while allocator.allocate(layout).is_ok() {};
    let with_spare_bytes = Layout::from_size_align(layout.size() - 44, 1).unwrap();
    let (first, block) = (new(layout), new(layout));
    unsafe {
        block.write_bytes(1, layout.size());
        match case {
            "double free" => {
                free(print_address(block), layout);
                free(block, layout);
            }
            "foreign pointer" => free(print_address(NonNull::from(&mut [0u64; 8]).cast()), layout),
            "interior pointer" => free(print_address(block.add(16)), layout),
            "wrong size" => free(print_address(block), Layout::new::<[u64; 2]>()),
            "wrong alignment" => free(print_address(block), layout.align_to(64).unwrap()),
            "grow after free" => {
                free(print_address(block), layout);
                let _ = allocator.grow(block, layout, layout);
            }
            "write after free" => {
                free(block, layout);
                print_address(block.add(44)).write_volatile(2);
                exhaust();
            }
            "overwritten link" => {
                // A live neighbour keeps the block from merging into something larger.
                new(layout);
                free(block, layout);
                print_address(block).write_bytes(0x5b, 16);
                exhaust();
            }
            "read after free" => {
                free(block, layout);
                println!("{}", black_box(block).read_volatile());
            }
            "overrun" => {
                let last = allocator.allocate(layout).unwrap();
                black_box(last.cast::<u8>()).add(last.len()).write_volatile(2);
            }
            "overrun into spare bytes" => {
                black_box(new(with_spare_bytes)).add(with_spare_bytes.size()).write_volatile(2)
            }
            "overrun of a zeroed block" => {
                let zeroed = allocator.allocate_zeroed(with_spare_bytes).unwrap();
                black_box(zeroed.cast::<u8>()).add(with_spare_bytes.size()).write_volatile(2);
            }
            "write after shrink" => {
                let half = Layout::from_size_align(layout.size() / 2, 8).unwrap();
                allocator.shrink(block, layout, half).unwrap();
                print_address(block.add(layout.size() - 1)).write_volatile(2);
                // Blocks of one page hand out every byte; longer ones may leave a span's end unused.
                let piece = Layout::from_size_align(half.size().min(4096), 8).unwrap();
                while allocator.allocate(piece).is_ok() {}
            }
            "free after a slide" => {
                exhaust();
                free(first, layout);
                let double = Layout::from_size_align(2 * layout.size(), 8).unwrap();
                assert_eq!(allocator.grow(block, layout, double).unwrap().cast(), first);
                free(print_address(block), layout);
            }
            "correct" => {
                free(block, layout);
                if layout == LARGE_BLOCK {
                    resize_large_blocks(allocator);
                }
                for round in 0..20u8 {
                    let mut bytes = metapool::Vec::new_in(allocator);
                    (0..60).for_each(|_| bytes.push(round));
                    bytes.truncate(5);
                    bytes.shrink_to_fit();
                    let zeroed = allocator.allocate_zeroed(layout).unwrap().cast::<[u64; 8]>();
                    assert_eq!((&bytes[..], zeroed.read()), (&[round; 5][..], [0; 8]));
                    free(zeroed.cast(), layout);
                }
            }
            _ => panic!("no case is called {case}"),
        }
    }
}

/// Both threads read the same few links, for long enough that Valgrind switches between them.
fn check_on_two_threads(mut engine: impl Engine + Sync) {
    engine.allocate(Layout::new::<[u8; 512]>()).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..2000).for_each(|_| engine.check().unwrap()));
        }
    });
}

/// The child's half: commits the cases that the environment names, if it names any.
#[test]
fn child() {
    let (Ok(case), Ok(allocators)) = (std::env::var("MISUSE"), std::env::var("MISUSE_OF")) else {
        // Run as an ordinary test, it shows that the correct program is.
        return run_case("correct", Game, BLOCK);
    };
    const SIZE: usize = 64 << 10;
    if case == "checks on two threads" {
        check_on_two_threads(FreeList::with_capacity(SIZE).unwrap());
        return check_on_two_threads(Slab::with_capacity(4 * SIZE).unwrap());
    }
    for allocator in allocators.split(',') {
        let (allocator, layout) = match allocator.strip_prefix("Large") {
            Some(allocator) => (allocator, LARGE_BLOCK),
            None => (allocator, BLOCK),
        };
        match allocator {
            "Heap" => run_case(&case, Heap, layout),
            "Mixed" => run_case(&case, Mixed, layout),
            "HeapArena" => run_case(&case, &Heap::local().unwrap(), layout),
            "Game" => run_case(&case, Game, layout),
            "Shared" => run_case(&case, Shared, layout),
            "Spill" => run_case(&case, Spill, layout),
            "Arena" => run_case(&case, &Game::local().unwrap(), layout),
            "Bump" => run_case(&case, &Local::new(Bump::with_capacity(SIZE).unwrap()), layout),
            "Stack" => run_case(&case, &Local::new(Stack::with_capacity(SIZE).unwrap()), layout),
            "Pool" => run_case(&case, &Local::new(Pool::with_capacity(BLOCK, 64).unwrap()), layout),
            "FreeList" => {
                run_case(&case, &Local::new(FreeList::with_capacity(SIZE).unwrap()), layout)
            }
            "FreeTree" => {
                run_case(&case, &Locked::new(FreeTree::with_capacity(SIZE).unwrap()), layout)
            }
            "Tlsf" => run_case(&case, &Local::new(Tlsf::with_capacity(SIZE).unwrap()), layout),
            "Segregated" => {
                run_case(&case, &Local::new(Segregated::with_capacity(SIZE).unwrap()), layout)
            }
            "Buddy" => run_case(&case, &Locked::new(Buddy::with_capacity(SIZE).unwrap()), layout),
            "Slab" => run_case(&case, &Local::new(Slab::with_capacity(4 * SIZE).unwrap()), layout),
            "Bitmapped" => {
                run_case(&case, &Local::new(Bitmapped::with_capacity(16, SIZE).unwrap()), layout)
            }
            _ => panic!("no allocator is called {allocator}"),
        }
    }
}

/// Runs a case in a child process, behind `wrapper` if that is not empty.
pub fn run(wrapper: &[&str], case: &str, allocators: &str) -> (Output, String) {
    let binary = std::env::current_exe().unwrap();
    let words =
        [wrapper, &[binary.to_str().unwrap(), "--exact", "cases::child", "--nocapture"]].concat();
    let mut command = Command::new(words[0]);
    let output = command
        .args(&words[1..])
        .env("MISUSE", case)
        .env("MISUSE_OF", allocators)
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    (output, stderr)
}

pub fn all_allocators() -> String {
    ALLOCATORS.map(|(name, _)| name).join(",")
}
