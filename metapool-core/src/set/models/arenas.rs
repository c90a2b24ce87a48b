//! Arenas: first use, remote frees, and passing from one thread to the next.

use super::{Block, assert_distinct, explore};
use crate::layout::{Def, Growth};
use crate::set::parts::ClassList;
use crate::set::runtime::{Set, SetState, ThreadCache, threads};
use crate::set::spec::{Declaration, Overflow, Spec};
use crate::sync::note_access;
use core::alloc::Layout;
use loom::thread;
use std::sync::Arc;
use std::vec::Vec;

/// A set with `$blocks` blocks in each class of `$pivots`.
macro_rules! spec {
    (threads $threads:literal, blocks $blocks:literal, strides $pivots:expr) => {{
        const DECLARATION: Declaration<'static> = Declaration {
            name: "Model",
            defs: &[Def { growth: Growth::Flat, base_count: $blocks, step: 16, pivots: &$pivots }],
            threads: $threads,
            heap: None,
            overflow: Overflow::NONE,
            parts: &[],
            placed: false,
            on_failure: None,
        };
        crate::set_tables!(DECLARATION, || true, || ());
        __SPEC
    }};
}

const SMALL: Layout = Layout::new::<[u64; 2]>();

struct World {
    set: Set,
    _state: Arc<SetState>,
}

// SAFETY: a set is a static in real programs.
unsafe impl Send for World {}

/// One thread's view of the set.
struct User {
    world: Arc<World>,
    cache: ThreadCache<[ClassList; 2]>,
}

impl User {
    fn new(world: &Arc<World>) -> Self {
        Self { world: world.clone(), cache: ThreadCache::unclaimed() }
    }

    fn cache(&self) -> Option<&ThreadCache> {
        (self.world.set.memory.spec.plan.threads != 0).then_some(&self.cache)
    }

    fn allocate(&self) -> Option<Block> {
        let block = self.world.set.allocate(self.cache(), SMALL, false).ok()?.cast();
        note_access(block);
        Some(Block(block))
    }

    fn free(&self, block: Block) {
        note_access(block.0);
        // SAFETY: the tests free each block once.
        unsafe { self.world.set.free(self.cache(), block.0) };
    }

    fn exhaust(&self) -> Vec<Block> {
        core::iter::from_fn(|| self.allocate()).collect()
    }

    fn exit(self) {
        threads::release(&self.world.set.memory, &self.world.set.threads, &self.cache);
    }
}

fn spawn<R: 'static>(
    world: &Arc<World>,
    f: impl FnOnce(User) -> R + 'static,
) -> thread::JoinHandle<R> {
    let world = world.clone();
    thread::spawn(move || f(User::new(&world)))
}

fn model(spec: &'static Spec, f: fn(&Arc<World>)) {
    explore(spec.plan.static_bytes(), move |memory| {
        let state = Arc::new(SetState::unused());
        // SAFETY: the memory is zeroed and as planned. It and the state outlive every use of the set.
        let set = unsafe { Set::new(spec, memory.as_ptr(), &*Arc::as_ptr(&state)) };
        f(&Arc::new(World { set, _state: state }));
    });
}

/// Three frees overflow the outbox, while the owner flushes it too and unpacks what arrives.
#[test]
fn remote_free_through_an_outbox() {
    model(spec!(threads 1, blocks 3, strides [16]), |world| {
        let owner = User::new(world);
        let blocks = owner.exhaust();
        let freer = spawn(world, move |user| blocks.into_iter().for_each(|block| user.free(block)));
        let mut again: Vec<_> =
            [owner.allocate(), owner.allocate()].into_iter().flatten().collect();
        freer.join().unwrap();
        again.extend(owner.exhaust());
        assert_distinct(again, 3);
    });
}

/// Two threads each free one of the owner's two blocks, which are large and so skip the outbox.
fn two_remote_frees(world: &Arc<World>) {
    let owner = User::new(world);
    let freers: Vec<_> = owner
        .exhaust()
        .into_iter()
        .map(|block| spawn(world, move |user| user.free(block)))
        .collect();
    let mut again = Vec::from_iter(owner.allocate());
    freers.into_iter().for_each(|freer| freer.join().unwrap());
    again.extend(owner.exhaust());
    assert_distinct(again, 2);
}

/// The second class is found again only through the inbox's bits of refilled classes.
#[test]
fn remote_frees_race_for_one_inbox() {
    model(spec!(threads 1, blocks 1, strides [2048, 2064]), two_remote_frees);
}

#[test]
fn two_threads_push_to_one_list() {
    model(spec!(threads 1, blocks 2, strides [2048]), two_remote_frees);
}

/// A free that has returned is seen by fallback, wherever another one on the same list has got to.
#[test]
fn a_finished_remote_free_is_never_refused() {
    model(spec!(threads 1, blocks 2, strides [2048, 2064]), |world| {
        let owner = User::new(world);
        let [.., first, second] = owner.exhaust()[..] else { panic!("four blocks") };
        let slow = spawn(world, move |user| user.free(first));
        spawn(world, move |user| user.free(second)).join().unwrap();
        assert!(owner.allocate().is_some());
        slow.join().unwrap();
    });
}

/// One thread exits with a live block while another arrives, and a block is freed meanwhile.
#[test]
fn arena_hand_over() {
    model(spec!(threads 1, blocks 3, strides [16]), |world| {
        let leaver = User::new(world);
        let [kept, sent, spare] = [(); 3].map(|()| leaver.allocate().unwrap());
        let arriver = spawn(world, move |user| {
            user.free(sent);
            let block = user.allocate().unwrap();
            user.free(block);
            user.exit();
        });
        leaver.free(spare);
        leaver.exit();
        arriver.join().unwrap();
        let heir = User::new(world);
        assert_distinct([heir.exhaust(), std::vec![kept]].concat(), 3);
        assert_eq!(world.set.threads.arenas_used(), 1);
    });
}

/// Two threads set up the memory at once, and each gets an arena.
#[test]
fn first_use() {
    model(spec!(threads 2, blocks 1, strides [16]), |world| {
        let other = spawn(world, |user| user.exhaust());
        let mine = User::new(world).exhaust();
        assert_distinct([mine, other.join().unwrap()].concat(), 2);
    });
}

/// Statistics may be read while another thread formats its arena.
#[test]
fn first_use_beside_a_reader() {
    model(spec!(threads 1, blocks 1, strides [16]), |world| {
        let user = spawn(world, |user| user.allocate().unwrap());
        let touched =
            || world.set.arenas().map(|arena| arena.states()[0].high_water.get()).sum::<usize>();
        assert!(touched() <= 16);
        user.join().unwrap();
        assert_eq!(touched(), 16);
    });
}

#[test]
fn shared_arena() {
    model(spec!(threads 0, blocks 2, strides [16]), |world| {
        let cycle = |user: User| {
            user.free(user.allocate().unwrap());
            user.allocate().unwrap()
        };
        let other = spawn(world, cycle);
        let mine = cycle(User::new(world));
        assert_distinct(std::vec![mine, other.join().unwrap()], 2);
        assert_eq!(User::new(world).allocate(), None);
    });
}
