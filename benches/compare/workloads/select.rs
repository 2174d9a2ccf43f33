//! One thread receiving from several channels.

use std::time::Duration;

use super::Reading;
use super::worker::Worker;
use super::workers::Workers;
use crate::adapters::Selecting;
use crate::cell::{Cell, Workload};

pub fn receive<C: Selecting>(cell: &Cell, length: Duration) -> Reading {
    let Workload::Select {
        syntax,
        channels,
        alone,
    } = cell.workload
    else {
        unreachable!("not a select cell")
    };
    let (senders, mut receivers): (Vec<_>, Vec<_>) =
        (0..channels).map(|_| C::open::<u64>(cell.capacity)).unzip();

    let mut workers = Workers::new(cell);
    let mut own_senders = Vec::new();
    if alone {
        own_senders = senders;
    } else {
        workers.thread(move |worker| {
            let mut senders = senders;
            while !senders.is_empty() {
                feed::<C>(&mut senders, worker);
            }
        });
    }
    workers.thread(move |worker| {
        feed::<C>(&mut own_senders, worker);
        C::select_each(syntax, &receivers, |id| {
            worker.receive(id);
            feed::<C>(&mut own_senders, worker);
        });
        drain::<C>(&mut receivers, worker);
    });
    workers.measure(length)
}

/// Receives what is left. A select stops at the first channel that has ended, when the others may
/// still hold messages.
pub fn drain<C: Selecting>(receivers: &mut [C::Rx<u64>], worker: &mut Worker) {
    for rx in receivers {
        while let Some(id) = C::take(rx) {
            worker.receive(id);
        }
    }
}

/// Sends one message to the channel whose turn it is, or drops the senders if the time is up.
#[inline]
fn feed<C: Selecting>(senders: &mut Vec<C::Tx<u64>>, worker: &mut Worker) {
    if !senders.is_empty() {
        match worker.next() {
            Some(id) => C::put(&senders[id as usize % senders.len()], id),
            None => senders.clear(),
        }
    }
}
