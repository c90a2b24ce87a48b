//! Large classes: address order after scattered frees, and no block lost or doubled on the way.

use crate::{Block, exhaust, layout, on_thread};
use metapool::{Metaset, metaset};
use std::collections::BTreeSet;

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }

    fn pick(&mut self, blocks: &mut Vec<Block>) -> Block {
        blocks.swap_remove(self.below(blocks.len()))
    }
}

fn dealloc<S: Metaset>(block: Block) {
    unsafe { S::default().dealloc(block.ptr().as_ptr(), layout(block.len(), 8)) };
}

#[test]
fn a_batch_freed_in_random_order_comes_back_in_address_order() {
    metaset! { Set = <def(flat, 20_000, 8; 40), threads(1)>; }
    let (mut dice, mut blocks) = (Dice(1), exhaust::<Set>(40, 8));
    for _ in 0..3 {
        while !blocks.is_empty() {
            dealloc::<Set>(dice.pick(&mut blocks));
        }
        blocks = exhaust::<Set>(40, 8);
        let in_order =
            blocks.windows(2).filter(|pair| pair[1].addr() == pair[0].addr() + 40).count();
        assert_eq!(blocks.len(), 20_000);
        assert!(in_order > 18_000, "{in_order}");
    }
}

#[test]
fn bursts_of_every_shape_keep_each_block_exactly_once() {
    metaset! { Set = <def(flat, 9001, 8; 24), def(flat, 700, 8; 200), threads(1)>; }
    let (mut dice, mut live, mut addresses, mut peak) = (Dice(2), Vec::new(), BTreeSet::new(), 0);
    for _ in 0..150 {
        let count = [1, 40, 700, 9701][dice.below(4)];
        let (count, shape) = (1 + dice.below(count), dice.below(9));
        if shape < 4 {
            for _ in 0..count.min(9701 - live.len()) {
                let block = Block::new::<Set>(24, 8).expect("room");
                assert!(addresses.insert(block.addr()));
                unsafe { block.ptr().cast::<[usize; 3]>().write([block.addr(); 3]) };
                live.push(block);
            }
            peak = peak.max(live.len());
            continue;
        }
        let count = count.min(live.len());
        let freed: Vec<_> = match shape {
            4 => live.drain(..count).collect(),
            5 => live.drain(live.len() - count..).rev().collect(),
            _ => (0..count).map(|_| dice.pick(&mut live)).collect(),
        };
        for block in &freed {
            assert_eq!(unsafe { block.ptr().cast::<[usize; 3]>().read() }, [block.addr(); 3]);
            addresses.remove(&block.addr());
        }
        match shape {
            8 => on_thread(move || freed.into_iter().for_each(dealloc::<Set>)),
            _ => freed.into_iter().for_each(dealloc::<Set>),
        }
    }
    assert_eq!(Set::stats().classes()[0].high_water, peak.min(9001));
    assert_eq!(exhaust::<Set>(24, 8).len(), 9701 - live.len());
    unsafe { Set::reset() };
    assert_eq!(exhaust::<Set>(24, 8).len(), 9701);
}
