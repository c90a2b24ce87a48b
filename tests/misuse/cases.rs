//! Programs that misuse an allocator, and one that does not. Each runs in a child process.

use allocator_api2::alloc::Allocator;
use metapool::engine::{Bitmapped, Buddy, Bump, FreeList, FreeTree, Pool, Segregated, Slab, Stack};
use metapool::{Local, Locked, metaset};
use std::alloc::Layout;
use std::hint::black_box;
use std::process::{Command, Output};
use std::ptr::NonNull;

metaset! {
    Game = <def(flat, 64, 16; 16, 128)>;
    Shared = <def(flat, 64, 16; 16, 128), threads(0)>;
    Spill = <def(flat, 1, 8; 8), overflow(free_tree, 64 KiB)>;
}

/// Each allocator's name in a case, and in messages.
pub const ALLOCATORS: [(&str, &str); 13] = [
    ("Game", "set `Game`"),
    ("Shared", "set `Shared`"),
    ("Spill", "set `Spill`"),
    ("Arena", "engine `Arena`"),
    ("Bump", "engine `Bump`"),
    ("Stack", "engine `Stack`"),
    ("Pool", "engine `Pool`"),
    ("FreeList", "engine `FreeList`"),
    ("FreeTree", "engine `FreeTree`"),
    ("Segregated", "engine `Segregated`"),
    ("Buddy", "engine `Buddy`"),
    ("Slab", "engine `Slab`"),
    ("Bitmapped", "engine `Bitmapped`"),
];

const BLOCK: Layout = Layout::new::<[u64; 8]>();

/// Tells the parent which address the message should name.
fn print_address(ptr: NonNull<u8>) -> NonNull<u8> {
    println!("\naddress {ptr:p}");
    black_box(ptr)
}

fn run_case(case: &str, allocator: impl Allocator + Copy) {
    let new = |layout| allocator.allocate(layout).unwrap().cast::<u8>();
    let free = |ptr, layout| unsafe { allocator.deallocate(ptr, layout) };
    let exhaust = || while allocator.allocate(BLOCK).is_ok() {};
    let (_first, block) = (new(BLOCK), new(BLOCK));
    unsafe {
        block.write_bytes(1, BLOCK.size());
        match case {
            "double free" => {
                free(print_address(block), BLOCK);
                free(block, BLOCK);
            }
            "foreign pointer" => free(print_address(NonNull::from(&mut [0u64; 8]).cast()), BLOCK),
            "interior pointer" => free(print_address(block.add(16)), BLOCK),
            "wrong size" => free(print_address(block), Layout::new::<[u64; 2]>()),
            "wrong alignment" => free(print_address(block), BLOCK.align_to(64).unwrap()),
            "grow after free" => {
                free(print_address(block), BLOCK);
                let _ = allocator.grow(block, BLOCK, BLOCK);
            }
            "write after free" => {
                free(block, BLOCK);
                print_address(block.add(44)).write_volatile(2);
                exhaust();
            }
            "overwritten link" => {
                // A live neighbour keeps the block from merging into something larger.
                new(BLOCK);
                free(block, BLOCK);
                print_address(block).write_bytes(0x5b, 16);
                exhaust();
            }
            "read after free" => {
                free(block, BLOCK);
                println!("{}", black_box(block).read_volatile());
            }
            "overrun" => {
                let last = allocator.allocate(BLOCK).unwrap();
                black_box(last.cast::<u8>()).add(last.len()).write_volatile(2);
            }
            "overrun into spare bytes" => {
                black_box(new(Layout::new::<[u8; 20]>())).add(20).write_volatile(2)
            }
            "overrun of a zeroed block" => {
                let zeroed = allocator.allocate_zeroed(Layout::new::<[u8; 20]>()).unwrap();
                black_box(zeroed.cast::<u8>()).add(20).write_volatile(2);
            }
            "correct" => {
                free(block, BLOCK);
                for round in 0..20u8 {
                    let mut bytes = metapool::Vec::new_in(allocator);
                    (0..60).for_each(|_| bytes.push(round));
                    bytes.truncate(5);
                    bytes.shrink_to_fit();
                    let zeroed = allocator.allocate_zeroed(BLOCK).unwrap().cast::<[u64; 8]>();
                    assert_eq!((&bytes[..], zeroed.read()), (&[round; 5][..], [0; 8]));
                    free(zeroed.cast(), BLOCK);
                }
            }
            _ => panic!("no case is called {case}"),
        }
    }
}

/// The child's half: commits the cases that the environment names, if it names any.
#[test]
fn child() {
    let (Ok(case), Ok(allocators)) = (std::env::var("MISUSE"), std::env::var("MISUSE_OF")) else {
        // Run as an ordinary test, it shows that the correct program is.
        return run_case("correct", Game);
    };
    const SIZE: usize = 64 << 10;
    for allocator in allocators.split(',') {
        match allocator {
            "Game" => run_case(&case, Game),
            "Shared" => run_case(&case, Shared),
            "Spill" => run_case(&case, Spill),
            "Arena" => run_case(&case, &Game::local().unwrap()),
            "Bump" => run_case(&case, &Local::new(Bump::with_capacity(SIZE).unwrap())),
            "Stack" => run_case(&case, &Local::new(Stack::with_capacity(SIZE).unwrap())),
            "Pool" => run_case(&case, &Local::new(Pool::with_capacity(BLOCK, 64).unwrap())),
            "FreeList" => run_case(&case, &Local::new(FreeList::with_capacity(SIZE).unwrap())),
            "FreeTree" => run_case(&case, &Locked::new(FreeTree::with_capacity(SIZE).unwrap())),
            "Segregated" => run_case(&case, &Local::new(Segregated::with_capacity(SIZE).unwrap())),
            "Buddy" => run_case(&case, &Locked::new(Buddy::with_capacity(SIZE).unwrap())),
            "Slab" => run_case(&case, &Local::new(Slab::with_capacity(4 * SIZE).unwrap())),
            "Bitmapped" => {
                run_case(&case, &Local::new(Bitmapped::with_capacity(16, SIZE).unwrap()))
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
