//! An interrupt handler that allocates while the main loop does.

use crate::Heap;
use crate::churn::Churn;
use alloc::{boxed::Box, collections::VecDeque};
use core::cell::RefCell;
use cortex_m::peripheral::{Peripherals, syst::SystClkSource};
use cortex_m_rt::exception;
use critical_section::Mutex;

const TICKS: u32 = 3000;
const QUEUE: usize = 8;

type Message = Box<[u32; 6]>;

/// What the handler keeps between ticks.
struct Driver {
    churn: Churn<'static, 8>,
    queue: VecDeque<Message>,
    sent: u32,
}

static DRIVER: Mutex<RefCell<Option<Driver>>> = Mutex::new(RefCell::new(None));

fn with_driver<R>(f: impl FnOnce(&mut Option<Driver>) -> R) -> R {
    critical_section::with(|cs| f(&mut DRIVER.borrow_ref_mut(cs)))
}

#[exception]
fn SysTick() {
    with_driver(|driver| {
        let Some(driver) = driver else { return };
        driver.churn.step();
        if driver.queue.len() < QUEUE {
            driver.queue.push_back(Box::new([driver.sent; 6]));
            driver.sent += 1;
        }
    });
}

/// Both sides allocate, resize and free, and the main loop frees the handler's messages.
pub fn share_the_heap() {
    let driver = Driver { churn: Churn::new(&Heap, 200, 1), queue: VecDeque::new(), sent: 0 };
    with_driver(|slot| *slot = Some(driver));

    let mut timer = Peripherals::take().unwrap().SYST;
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(1499);
    timer.clear_current();
    timer.enable_interrupt();
    timer.enable_counter();

    let (mut churn, mut received) = (Churn::<16>::new(&Heap, 600, 2), 0);
    while received < TICKS {
        churn.step();
        let next = |slot: &mut Option<Driver>| slot.as_mut()?.queue.pop_front();
        if let Some(message) = with_driver(next) {
            assert_eq!(*message, [received; 6]);
            received += 1;
        }
    }

    timer.disable_counter();
    let driver = with_driver(Option::take).unwrap();
    assert!(driver.churn.served > 500 && churn.served > 500, "both sides were served");
}
