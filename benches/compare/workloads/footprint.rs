//! The heap memory that a channel holds: new, during and after a burst, and after light traffic.

use std::hint::black_box;
use std::time::Duration;

use super::Reading;
use super::message::Message;
use crate::adapters::Blocking;
use crate::allocator::live_bytes;
use crate::cell::{Cell, Footprint, Workload};

const BURST: u64 = 1_000_000;

/// Enough for a channel that grows with its traffic to finish growing.
const LIGHT_TRAFFIC: u64 = 5_000;

/// The allocator's count is exact, so more mailboxes would give the same mean.
const MAILBOXES: usize = 1_000;

/// Has the crate set up whatever it keeps for a thread or a process, which is no channel's memory.
fn warm_up<C: Blocking>(cell: &Cell) {
    let (tx, mut rx) = C::open(cell.capacity.map(|_| 1));
    C::put(&tx, 0_u64);
    C::take::<u64>(&mut rx);
}

pub fn mailbox<C: Blocking, T: Message>(cell: &Cell, _: Duration) -> Reading {
    warm_up::<C>(cell);
    let mut mailboxes = Vec::with_capacity(MAILBOXES);
    let before = live_bytes();
    for _ in 0..MAILBOXES {
        let (tx, mut rx) = C::open::<T>(cell.capacity);
        for id in 0..LIGHT_TRAFFIC {
            C::put(&tx, T::new(id));
            assert_eq!(C::take::<T>(&mut rx).map(|message| message.id()), Some(id));
        }
        mailboxes.push((tx, rx));
    }
    ((live_bytes() - before) as f64 / black_box(&mailboxes).len() as f64).into()
}

pub fn measure<C: Blocking>(cell: &Cell, _: Duration) -> Reading {
    warm_up::<C>(cell);
    let before = live_bytes();
    let held = || (live_bytes() - before) as f64;
    let (tx, mut rx) = black_box(C::open::<u64>(cell.capacity));
    if cell.workload == Workload::Footprint(Footprint::New) {
        return held().into();
    }
    (0..BURST).for_each(|id| C::put(&tx, id));
    let peak = held();
    (0..BURST).for_each(|id| assert_eq!(C::take(&mut rx), Some(id)));
    match cell.workload {
        Workload::Footprint(Footprint::Queued) => (peak / BURST as f64).into(),
        _ => (100.0 * held() / peak).into(),
    }
}
