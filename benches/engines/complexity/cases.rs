//! The calls that are counted. Each case builds the state in which its operation is slowest, with
//! `n` blocks or holes.

use crate::Cost::{self, Amortised, Constant, Linear, Logarithmic};
use crate::count;
use metapool::engine::*;
use metapool::{Components, Engine, Error, Local};
use std::alloc::Layout;
use std::hint::black_box;
use std::ptr::NonNull;

fn bytes(size: usize) -> Layout {
    Layout::from_size_align(size, 8).expect("a small size")
}

pub fn run(n: usize) {
    try_run(n).expect("each case has room");
}

fn try_run(n: usize) -> Result<(), Error> {
    scopes(n)?;
    // With `checked`, the growing table of blocks would be all that the others show.
    if cfg!(feature = "checked") {
        return Ok(());
    }
    let room = n.next_power_of_two() * 256;
    let (chunk, constant) = (bytes(64), [Constant; 4]);
    engine("`Tlsf`", Tlsf::with_capacity(room)?, n, constant);
    engine("`Bump`", Bump::with_capacity(room)?, n, constant);
    engine("`Stack`", Stack::with_capacity(room)?, n, [Constant, Amortised, Constant, Constant]);
    engine("`Pool`", Pool::with_capacity(chunk, 2 * n)?, n, constant);
    engine("`FreeList`", FreeList::with_capacity(room)?, n, [Linear; 4]);
    engine("`FreeTree`", FreeTree::with_capacity(room)?, n, [Logarithmic; 4]);
    engine("`Buddy`", Buddy::with_capacity(room)?, n, [Logarithmic; 4]);
    let segregated = [Logarithmic, Constant, Logarithmic, Linear];
    engine("`Segregated`", Segregated::with_capacity(room)?, n, segregated);
    engine(
        "`Bitmapped`",
        Bitmapped::with_capacity(16, room)?,
        n,
        [Linear, Constant, Constant, Linear],
    );
    engine("`Arena`", metapool::Arena::<Set>::new()?, n, constant);
    let over_buddy = [Logarithmic, Logarithmic, Constant, Linear];
    // With only `n` blocks, no free would get past the cache at the smaller size.
    engine("`Slab` over `Buddy`", Slab::with_capacity(8 * room)?, 8 * n, over_buddy);
    slab(n)?;
    slab_with_shrunk_objects(n)?;
    offset(n)?;
    components(n)?;
    set(n)
}

metapool::metaset! {
    Set = <def(flat, 4096, 32; 32, 64), threads(1)>;
}

/// Leaves holes between live blocks, and makes requests that fit none of them. The costs are those
/// of allocating, freeing, resizing and refusing.
fn engine(name: &str, mut engine: impl Engine, n: usize, costs: [Cost; 4]) {
    let [allocating, freeing, resizing, refusing] = costs;
    let (small, large, engine) = (bytes(32), bytes(64), &mut engine);
    let allocate = |engine: &mut dyn Engine, layout| -> NonNull<u8> {
        count(name, "allocate", allocating, || engine.allocate(layout)).expect("room").cast()
    };
    let free = |engine: &mut dyn Engine, block, layout| {
        // SAFETY: each block is freed once, with its layout.
        count(name, "free", freeing, || unsafe { engine.deallocate(block, layout) });
    };
    let blocks: Vec<_> = (0..n).map(|_| allocate(engine, small)).collect();
    blocks.iter().step_by(2).for_each(|&block| free(engine, block, small));
    let later = [(); 4].map(|()| allocate(engine, large));
    // A `Pool` has no such alignment.
    let aligned = Layout::from_size_align(64, 64).expect("a small size");
    if let Ok(block) = count(name, "allocate, aligned", allocating, || engine.allocate(aligned)) {
        free(engine, block.cast(), aligned);
    }
    let almost_all = bytes(engine.capacity() - 256);
    assert!(count(name, "refuse", refusing, || engine.allocate(almost_all)).is_err());
    for block in later {
        // SAFETY: the block is live, and has the larger layout.
        let shrunk = count(name, "shrink", resizing, || unsafe {
            engine.shrink_in_place(block, large, small)
        });
        let mut layout = if shrunk.is_ok() { small } else { large };
        // SAFETY: it now has this one.
        let grow = || unsafe { engine.grow_in_place(block, layout, large) };
        if count(name, "grow", resizing, grow).is_ok() {
            layout = large;
        }
        free(engine, block, layout);
    }
    blocks.iter().skip(1).step_by(2).for_each(|&block| free(engine, block, small));
    count(name, "`clear`", allocating, || engine.clear());
}

/// The capacity lets the cache hold half the objects. The parent takes O(1), so only the slabs count.
fn slab(n: usize) -> Result<(), Error> {
    let (object, page) = (bytes(512), Layout::from_size_align(4096, 4096).expect("a page"));
    let mut slab = Slab::over(Pool::with_capacity(page, 8 * n)?);
    let allocate = |_| count("`Slab`", "allocate", Constant, || slab.allocate(object));
    for block in (0..2 * n).map(allocate).collect::<Result<Vec<_>, _>>()? {
        // SAFETY: each block is freed once, with its layout.
        count("`Slab`", "free", Constant, || unsafe { slab.deallocate(block.cast(), object) });
    }
    Ok(())
}

/// Fills the engine, so that `n` objects shrink where they are.
fn slab_with_shrunk_objects(n: usize) -> Result<(), Error> {
    let (object, shrunk) = (bytes(512), bytes(16));
    let slab = Local::new(Slab::with_capacity(n.next_power_of_two() * 1024)?);
    let blocks: Vec<_> = std::iter::from_fn(|| slab.try_alloc(object).ok()).collect();
    // SAFETY: each block is shrunk and freed once, with its layouts.
    unsafe {
        for block in &blocks[..n] {
            let stayed = metapool::Allocator::shrink(&&slab, block.cast(), object, shrunk);
            assert_eq!(stayed.map(NonNull::addr), Ok(block.addr()));
        }
        for block in blocks[..n].iter().step_by(2) {
            count("`Slab`", "free among shrunk", Logarithmic, || slab.free(block.cast(), shrunk));
        }
    }
    Ok(())
}

/// Leaves gaps of one bin, each a little too small for the requests.
fn offset(n: usize) -> Result<(), Error> {
    const NAME: &str = "`Offset`";
    let mut heap = Offset::new(1025 * n as u32, 2 * n)?;
    let allocate =
        |_| count(NAME, "`allocate_bounded`", Constant, || heap.allocate_bounded(1025, 1));
    let ranges = (0..n).map(allocate).collect::<Result<Vec<_>, _>>()?;
    for &range in ranges.iter().step_by(2) {
        count(NAME, "`free`", Constant, || heap.free(range))?;
    }
    assert!(count(NAME, "refuse `allocate`", Linear, || heap.allocate(1030)).is_err());
    for align in [1, 64] {
        let bounded = || heap.allocate_bounded(1030, align);
        assert!(count(NAME, "refuse `allocate_bounded`", Constant, bounded).is_err());
    }
    let fitting = count(NAME, "`allocate`", Constant, || heap.allocate(1000))?;
    heap.free(fitting)?;
    black_box(count(NAME, "`storage_report`", Constant, || heap.storage_report()));
    black_box(count(NAME, "`largest_free`", Linear, || heap.largest_free()));
    count(NAME, "`grow`", Constant, || heap.grow(1 << 30))?;
    count(NAME, "`clear`", Constant, || heap.clear());
    Ok(())
}

/// Ends a scope and frees to a marker, with one block above `n` others.
fn scopes(n: usize) -> Result<(), Error> {
    let bump = Local::new(Bump::with_capacity(64 * n)?);
    let mut stack = Stack::with_capacity(64 * n)?;
    for _ in 0..n {
        bump.try_alloc(bytes(32))?;
        stack.allocate(bytes(32))?;
    }
    let marker = stack.marker();
    for is_counted in [false, true] {
        let scope = || bump.scope(|scratch| scratch.try_alloc(bytes(32)).map(black_box));
        stack.allocate(bytes(32))?;
        if is_counted {
            count("`Bump`", "scope", Constant, scope)?;
            count("`Stack`", "`free_to`", Constant, || stack.free_to(marker))?;
        } else {
            scope()?;
            stack.free_to(marker)?;
        }
    }
    Ok(())
}

fn components(n: usize) -> Result<(), Error> {
    const NAME: &str = "`Components`";
    let mut pool = Components::with_capacity(n)?;
    let insert = |value| count(NAME, "`insert`", Constant, || pool.insert(value)).expect("room");
    let handles: Vec<_> = (0..n).map(insert).collect();
    for &handle in handles.iter().step_by(2) {
        assert!(count(NAME, "`get`", Constant, || pool.get(handle).copied()).is_some());
        assert!(count(NAME, "`slot`", Constant, || pool.slot(handle)).is_some());
        assert!(count(NAME, "`remove`", Constant, || pool.remove(handle)).is_some());
    }
    assert!(count(NAME, "`insert_with`", Constant, || pool.insert_with(|_| 0).is_ok()));
    let mut snapshot = pool.clone();
    count(NAME, "`retain`", Linear, || pool.retain(|value| *value % 3 != 0));
    count(NAME, "`clone_from`", Linear, || pool.clone_from(&snapshot));
    black_box(count(NAME, "`drain`", Linear, || snapshot.drain().count()));
    count(NAME, "`clear`", Linear, || pool.clear());

    // Here only the capacity grows.
    let mut sparse = Components::with_capacity(100 * n)?;
    assert!(sparse.insert(0).is_ok());
    let mut snapshot = sparse.clone();
    count(NAME, "`clone_from`, one value", Constant, || snapshot.clone_from(&sparse));
    Ok(())
}

fn set(n: usize) -> Result<(), Error> {
    Set::prefault();
    let allocate = |_| count("a set", "allocate", Constant, || Set::try_alloc(bytes(32)));
    let blocks = (0..n).map(allocate).collect::<Result<Vec<_>, _>>()?;
    // SAFETY: each block is freed once, and none is used after the reset.
    unsafe {
        for block in blocks.into_iter().step_by(2) {
            count("a set", "free", Constant, || Set::free(block.cast()));
        }
        count("a set", "`reset`", Constant, || Set::reset());
    }
    // Each of these requests uses up one more class.
    metapool::metaset! { Wide = <def(flat, 1, 8; 8, 16 KiB), threads(1)>; }
    for _ in 0..n {
        Wide::try_alloc(bytes(8))?;
    }
    count("a set", "fall back", Constant, || Wide::try_alloc(bytes(8)))?;
    Ok(())
}
