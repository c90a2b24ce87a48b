//! Operation sequences on every engine, over a region of any size and alignment.
#![no_main]

use metapool::engine::*;
use metapool::memory::Borrowed;
use metapool::{Engine, Error, Local};
use metapool_fuzz::{Input, Shadow};
use std::alloc::Layout;
use std::mem::MaybeUninit;
use std::ops::Range;

/// Aligned, so that an input sees the same low address bits in every run.
#[repr(align(65536))]
struct Buffer([MaybeUninit<u8>; 1 << 18]);

static BUFFER: std::sync::Mutex<Buffer> =
    std::sync::Mutex::new(Buffer([MaybeUninit::uninit(); 1 << 18]));

libfuzzer_sys::fuzz_target!(|bytes| {
    let mut input = Input(bytes);
    let (engine, start, len) = (input.byte(), input.below(4097), input.size(17) as usize);
    let mut buffer = BUFFER.lock().unwrap();
    let slice = &mut buffer.0[start..][..len];
    slice.fill(MaybeUninit::new(input.byte()));
    let bounds = slice.as_ptr().addr()..slice.as_ptr().addr() + len;
    let _ = choose(engine, Borrowed::new(slice), Run { input, bounds, reclaims: true });
});

/// Runs the input on engine number `engine`. It fails if that engine cannot be built in `memory`.
fn choose(engine: u8, memory: Borrowed<'_>, mut run: Run<'_>) -> Result<(), Error> {
    match engine % 14 {
        0 => Run { reclaims: false, ..run }.plain(Bump::new(memory)?),
        1 => run.plain(Stack::new(memory)?),
        2 => {
            let pool = Pool::new(run.input.layout(), memory)?;
            run.plain(pool);
        }
        3 => run.plain(FreeList::new(memory)?.with_fit(Fit::First)),
        4 => run.plain(FreeList::new(memory)?.with_fit(Fit::Best)),
        5 => run.plain(FreeTree::new(memory)?),
        6 => run.plain(Buddy::new(memory)?),
        7 => run.with(Segregated::new(memory)?, |heap, _, _| heap.coalesce_all()),
        8 => run.with(Slab::new(memory)?, |heap, _, _| heap.trim()),
        9 => run.plain(Slab::over(FreeTree::new(memory)?)),
        10 => {
            let heap = Bitmapped::new(run.input.size(12) as usize, memory)?;
            run.with(heap, |heap, shadow, layout| {
                if let Ok(block) = heap.allocate_fresh(layout) {
                    // SAFETY: the block was just allocated.
                    unsafe { shadow.insert(block, layout) };
                }
            });
        }
        11 => {
            let heap = Bitmapped::single_block(run.input.size(12) as usize, memory)?;
            run.plain(heap);
        }
        12 => run.plain(Tlsf::new(memory)?),
        _ => run.plain(Tracking::new(FreeTree::new(memory)?)),
    }
    Ok(())
}

struct Run<'a> {
    input: Input<'a>,
    bounds: Range<usize>,
    /// Whether freeing every block gives all room back.
    reclaims: bool,
}

impl Run<'_> {
    fn plain<E: Engine>(self, engine: E) {
        self.with(engine, |_, _, _| ());
    }

    /// Runs the input on `engine`. `special` is an operation that only this engine has.
    fn with<E: Engine>(mut self, mut engine: E, special: fn(&mut E, &mut Shadow, Layout)) {
        let largest = largest_request(&mut engine);
        let (mut heap, mut shadow) = (Local::new(engine), Shadow::new(self.bounds));
        while let Some(operation) = self.input.operation() {
            match operation {
                255 => {
                    shadow.forget_all();
                    heap.reset();
                }
                240.. => special(heap.get_mut(), &mut shadow, self.input.layout()),
                // SAFETY: the model holds only live blocks of this engine.
                _ => unsafe { shadow.step(&&heap, operation, &mut self.input) },
            }
            assert_eq!(heap.check(), Ok(()));
            let usage = heap.usage();
            assert!(shadow.requested_bytes() <= usage.used && usage.used <= usage.peak);
            assert!(usage.used <= heap.capacity());
        }
        // SAFETY: as above.
        unsafe { shadow.free_all(&&heap) };
        assert_eq!(heap.check(), Ok(()));
        if self.reclaims {
            assert_eq!(heap.usage().used, 0);
            assert!(heap.try_alloc(largest).is_ok(), "{largest:?} no longer fits");
        }
    }
}

/// Bisects for the largest request that succeeds on the empty engine.
fn largest_request(engine: &mut dyn Engine) -> Layout {
    let layout = |size| Layout::from_size_align(size, 1).unwrap();
    let (mut fits, mut too_large) = (0, engine.capacity() + 1);
    while fits + 1 < too_large {
        let size = fits.midpoint(too_large);
        *if engine.allocate(layout(size)).is_ok() { &mut fits } else { &mut too_large } = size;
        engine.clear();
    }
    layout(fits)
}
