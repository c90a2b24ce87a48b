//! Giving pages back, whatever the size of the system's pages. `.ci/aarch64` runs this with pages
//! that hold 4 and 16 of the heap's.
#![cfg(all(unix, not(any(feature = "trace", feature = "checked"))))]

use crate::helpers::*;
use metapool::{Metaset, metaset};

#[test]
fn trim_takes_exactly_the_whole_system_pages_of_each_hole() {
    fn check<S: Metaset>() {
        let system_page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let whole_pages = |hole: &Block| {
            let end = (hole.addr() + hole.len()) / system_page * system_page;
            end.saturating_sub(hole.addr().next_multiple_of(system_page))
        };
        // A pair is an odd number of pages, so the holes start at every offset in a system's page.
        let pairs = [(); 16].map(|()| [5, 36].map(|pages| Block::new::<S>(pages * PAGE).fill(7)));
        let last = Block::new::<S>(5 * PAGE).fill(7);
        let holes = pairs.map(|[_, hole]| hole);
        let expected: usize = holes.iter().map(whole_pages).sum();

        free_all::<S>(holes);
        assert_eq!((S::trim(), S::trim()), (expected, 0));
        // The ends of each hole were not given back, so they have to be cleared.
        let zeroed = holes.map(|hole| Block::zeroed::<S>(hole.len()));
        assert!(zeroed.iter().all(|block| block.addr() < last.addr() && block.holds(0)));
        assert!(last.holds(7) && pairs.iter().all(|[live, _]| live.holds(7)));
    }
    metaset! {
        Static = <heap(4 MiB)>;
        AfterClasses = <def(flat, 3, 4096; 4096), threads(0), heap(4 MiB)>;
        Mapped = <heap(160 MiB)>;
    }
    check::<Static>();
    check::<AfterClasses>();
    check::<Mapped>();
}
