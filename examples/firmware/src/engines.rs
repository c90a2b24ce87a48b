//! Every engine, one after another, over the same static bytes.

use crate::churn::{Churn, huge_layouts, layout, refuses_huge_requests};
use core::mem::MaybeUninit;
use cortex_m_semihosting::hprintln;
use metapool::engine::{
    Bitmapped, Buddy, Bump, FreeList, FreeTree, Pool, Segregated, Slab, Stack, Tlsf, Tracking,
};
use metapool::memory::{Region, StaticMemory};
use metapool::{Engine, Error, Locked};

static MEMORY: StaticMemory<{ 16 << 10 }> = StaticMemory::new();

pub fn memory() -> Region {
    MEMORY.take().unwrap()
}

pub fn all() {
    exercise("Bump", 300, Bump::new);
    exercise("Stack", 300, Stack::new);
    exercise("Pool", 64, |memory| Pool::new(layout(64, 64), memory));
    exercise("FreeList", 900, FreeList::new);
    exercise("FreeTree", 900, FreeTree::new);
    exercise("Tlsf", 900, Tlsf::new);
    exercise("Segregated", 900, Segregated::new);
    exercise("Buddy", 900, Buddy::new);
    exercise("Slab", 100, Slab::new);
    exercise("Bitmapped", 900, |memory| Bitmapped::new(16, memory));
    exercise("Tracking<FreeTree>", 900, |memory| FreeTree::new(memory).map(Tracking::new));
}

#[inline(never)]
fn exercise<E: Engine + Send>(name: &str, max_size: usize, new: fn(Region) -> Result<E, Error>) {
    let mut heap = Locked::new(new(memory()).unwrap());
    let capacity = heap.inspect(E::capacity).unwrap();
    hprintln!("  {}: struct {} B, capacity {} B", name, size_of::<E>(), capacity);
    refuses_huge_requests(&heap);
    for seed in 0..10 {
        heap.reset();
        let mut churn = Churn::<24>::new(&heap, max_size, seed);
        for _ in 0..200 {
            churn.step();
            assert_eq!(heap.inspect(E::check), Ok(Ok(())), "{name}");
        }
        assert!(churn.served > 24, "{name} served only {} requests", churn.served);
    }
    heap.reset();
    assert_eq!(heap.usage().used, 0, "{name}");
}

/// Capacities whose bookkeeping or rounding would wrap on 32 bits are refused.
pub fn huge() {
    let sizes = huge_layouts().take(4).map(|huge| huge.size());
    for bytes in sizes.chain([usize::MAX, usize::MAX - 255, usize::MAX / 9 * 8]) {
        assert!(Bump::with_capacity(bytes).is_err());
        assert!(Stack::with_capacity(bytes).is_err());
        assert!(FreeList::with_capacity(bytes).is_err());
        assert!(FreeTree::with_capacity(bytes).is_err());
        assert!(Tlsf::with_capacity(bytes).is_err());
        assert!(Segregated::with_capacity(bytes).is_err());
        assert!(Buddy::with_capacity(bytes).is_err());
        assert!(Slab::with_capacity(bytes).is_err());
        assert!(Bitmapped::with_capacity(16, bytes).is_err());
        assert!(Bitmapped::new(bytes, memory()).is_err());
    }
    // The product is 2^32 + 64.
    assert!(Pool::with_capacity(layout(64, 8), (1 << 26) + 1).is_err());
    tiny_regions();
}

/// Regions of a few bytes, at any address, are served or refused and never overrun.
fn tiny_regions() {
    macro_rules! each {
        ($bytes:ident: $($engine:expr),*) => {$(
            let range = $bytes.as_ptr_range();
            if let Ok(mut engine) = $engine {
                while let Ok(block) = engine.allocate(layout(4, 4)) {
                    let start = block.addr().get();
                    assert!(range.start.addr() <= start && start + block.len() <= range.end.addr());
                }
            }
        )*};
    }
    const GUARD: u8 = 0x5a;
    for (start, len) in (0..17 * 65).map(|n| (8 + n / 65, n % 65)) {
        let mut buffer = [MaybeUninit::new(GUARD); 96];
        let bytes = &mut buffer[start..][..len];
        each!(bytes: Bump::from_slice(bytes), Stack::from_slice(bytes), FreeList::from_slice(bytes));
        each!(bytes: FreeTree::from_slice(bytes), Segregated::from_slice(bytes), Buddy::from_slice(bytes));
        each!(bytes: Pool::from_slice(layout(4, 4), bytes), Bitmapped::from_slice(8, bytes), Tlsf::from_slice(bytes));
        for byte in buffer[..start].iter().chain(&buffer[start + len..]) {
            // SAFETY: the byte was initialised, and no engine was lent it.
            assert_eq!(unsafe { byte.assume_init() }, GUARD);
        }
    }
}
