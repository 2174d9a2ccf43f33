//! The traits that workloads are written against, and each competitor's implementation of them.
//!
//! Calls are dispatched statically, so each competitor is inlined as it would be in a program.
//! Receivers outlive senders in every workload, so a failed send panics.

#[macro_use]
mod macros;
#[macro_use]
pub mod namesakes;

pub mod built;
#[cfg(feature = "compat")]
pub mod compat;
pub mod fanout;
pub mod mutex;
pub mod ours;
pub mod peers;
mod then;

use std::collections::VecDeque;

use then::then;

use crate::cell::{Capacity, Cell, Syntax};

pub const BATCH: usize = 64;

/// What every competitor can carry.
pub trait Item: Send + Unpin + 'static {}

impl<T: Send + Unpin + 'static> Item for T {}

pub trait Channel: 'static {
    type Tx<T: Item>: Clone + Send + 'static;
    type Rx<T: Item>: Send + 'static;

    /// Whether it has the cell's capacity and number of consumers.
    fn supports(cell: &Cell) -> bool;

    fn open<T: Item>(capacity: Capacity) -> (Self::Tx<T>, Self::Rx<T>);

    /// Another receiver, for a channel that supports several.
    fn share<T: Item>(_: &Self::Rx<T>) -> Self::Rx<T> {
        unreachable!("this channel has a single consumer")
    }
}

/// A channel that parks threads.
pub trait Blocking: Channel {
    fn put<T: Item>(tx: &Self::Tx<T>, value: T);

    fn take<T: Item>(rx: &mut Self::Rx<T>) -> Option<T>;

    fn poll<T: Item>(rx: &mut Self::Rx<T>) -> Option<T>;

    fn put_batch(tx: &Self::Tx<u64>, batch: &mut VecDeque<u64>) {
        batch.drain(..).for_each(|value| Self::put(tx, value));
    }

    /// Waits for one value and adds what else is there. Adds nothing once the channel has ended.
    fn take_batch(rx: &mut Self::Rx<u64>, batch: &mut Vec<u64>) {
        batch.extend(Self::take(rx));
        batch.extend((1..BATCH).map_while(|_| Self::poll(rx)));
    }
}

/// A channel that suspends tasks, through handles that may be of other types.
pub trait Suspending: Channel {
    type TaskTx<T: Item>: Send + 'static;
    type TaskRx<T: Item>: Send + 'static;

    fn task_tx<T: Item>(tx: Self::Tx<T>) -> Self::TaskTx<T>;

    fn task_rx<T: Item>(rx: Self::Rx<T>) -> Self::TaskRx<T>;

    fn send<T: Item>(tx: &mut Self::TaskTx<T>, value: T) -> impl Future<Output = ()> + Send;

    fn recv<T: Item>(rx: &mut Self::TaskRx<T>) -> impl Future<Output = Option<T>> + Send;

    fn try_recv<T: Item>(rx: &mut Self::TaskRx<T>) -> Option<T>;

    fn send_batch(
        tx: &mut Self::TaskTx<u64>,
        batch: &mut VecDeque<u64>,
    ) -> impl Future<Output = ()> + Send {
        async {
            while let Some(value) = batch.pop_front() {
                Self::send(tx, value).await;
            }
        }
    }

    /// As [`Blocking::take_batch`].
    fn recv_batch(
        rx: &mut Self::TaskRx<u64>,
        batch: &mut Vec<u64>,
    ) -> impl Future<Output = ()> + Send {
        async {
            batch.extend(Self::recv(rx).await);
            batch.extend((1..BATCH).map_while(|_| Self::try_recv(rx)));
        }
    }
}

pub trait Selecting: Blocking {
    /// Gives `each` the values of all the receivers, until it finds one that has ended.
    fn select_each(syntax: Syntax, receivers: &[Self::Rx<u64>], each: impl FnMut(u64));
}

pub trait Oneshot: 'static {
    type Tx: Item;

    fn open() -> (Self::Tx, impl Future<Output = Option<u64>> + Send);

    fn send(tx: Self::Tx, value: u64);
}

/// An unbounded queue that never waits.
pub trait Queue: Send + Sync + 'static {
    /// A queue whose segments are fixed ignores `segment_len`.
    fn open(segment_len: Option<usize>) -> Self;

    fn offer(&self, value: u64);

    fn poll(&self) -> Option<u64>;
}
