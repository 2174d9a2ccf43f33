//! Flows with a thread at one end and a task at the other.

use std::time::Duration;

use super::workers::Workers;
use super::{Reading, tasks, threads};
use crate::adapters::{Blocking, Suspending};
use crate::cell::Cell;

pub fn thread_to_task<C: Blocking + Suspending>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, rx) = C::open::<u64>(cell.capacity);
    tasks::consumer::<C, u64>(&mut workers, C::task_rx(rx));
    threads::producer::<C, u64>(&mut workers, tx);
    workers.measure(length)
}

pub fn task_to_thread<C: Blocking + Suspending>(cell: &Cell, length: Duration) -> Reading {
    let mut workers = Workers::new(cell);
    let (tx, rx) = C::open::<u64>(cell.capacity);
    threads::consumer::<C, u64>(&mut workers, rx);
    tasks::producer::<C, u64>(&mut workers, C::task_tx(tx));
    workers.measure(length)
}
