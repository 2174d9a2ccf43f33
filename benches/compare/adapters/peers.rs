//! The other crates, each used as its documentation suggests.

use super::{Oneshot, Queue};

crossbeam_api!(crossbeam, ::crossbeam_channel);
std_api!(std_mpsc, ::std::sync::mpsc);
flume_api!(flume, ::flume);
async_channel_api!(async_channel, ::async_channel);
futures_channel_api!(futures_channel, ::futures::channel::mpsc);
tokio_api!(tokio_mpsc, ::tokio::sync::mpsc);

oneshot!(TokioOneshot, tokio::sync::oneshot);
queue!(crossbeam_queue::SegQueue<u64>, push, pop, |_| Self::new());

pub mod kanal {
    use crate::adapters::namesakes::prelude::*;

    pub fn entry(cell: &Cell) -> Option<Run> {
        for_threads_and_tasks::<Any, TokioOneshot>(cell)
    }

    channel! {
        Any: kanal::Sender<T>, kanal::Receiver<T>;
        supports: |_| true;
        open: |capacity| capacity.map_or_else(kanal::unbounded, kanal::bounded);
        share: Clone::clone;
    }

    blocking! {
        Any;
        put: send;
        take: |rx| rx.recv().ok();
        poll: |rx| rx.try_recv().ok().flatten();

        fn take_batch(rx: &mut Self::Rx<u64>, batch: &mut Vec<u64>) {
            if !matches!(rx.drain_into(batch), Ok(1..)) {
                batch.extend(rx.recv());
            }
        }
    }

    suspending! {
        Any: kanal::AsyncSender<T>, kanal::AsyncReceiver<T>;
        convert: |handle| handle.to_async();
        send: |tx, value| tx.send(value);
        recv: |rx| rx.recv();
        try_recv: |rx| rx.try_recv().ok().flatten();

        async fn recv_batch(rx: &mut Self::TaskRx<u64>, batch: &mut Vec<u64>) {
            if !matches!(rx.drain_into(batch), Ok(1..)) {
                batch.extend(rx.recv().await);
            }
        }
    }
}

pub mod crossfire {
    use crossfire::mpmc::{self, Array, List};
    use crossfire::{MAsyncRx, MAsyncTx, MRx, MTx};

    use crate::adapters::namesakes::prelude::*;

    pub fn entry(cell: &Cell) -> Option<Run> {
        for_threads_and_tasks::<Bounded, TokioOneshot>(cell)
            .or_else(|| for_threads_and_tasks::<Unbounded, TokioOneshot>(cell))
    }

    channel! {
        Bounded: MTx<Array<T>>, MRx<Array<T>>;
        // It takes a capacity of 0 to mean 1.
        supports: |cell| cell.capacity > Some(0);
        open: |capacity| mpmc::bounded_blocking(capacity.expect("a bound"));
        share: Clone::clone;
    }

    blocking! {
        Bounded;
        put: send;
        take: |rx| rx.recv().ok();
        poll: |rx| rx.try_recv().ok();
    }

    suspending! {
        Bounded: MAsyncTx<Array<T>>, MAsyncRx<Array<T>>;
        convert: |handle| handle.into_async();
        send: |tx, value| tx.send(value);
        recv: |rx| rx.recv();
        try_recv: |rx| rx.try_recv().ok();
    }

    channel! {
        Unbounded: MTx<List<T>>, MRx<List<T>>;
        supports: |cell| cell.capacity.is_none();
        open: |_| mpmc::unbounded_blocking();
        share: Clone::clone;
    }

    blocking! {
        Unbounded;
        put: send;
        take: |rx| rx.recv().ok();
        poll: |rx| rx.try_recv().ok();
    }

    suspending! {
        // Its unbounded sender never waits, so tasks keep it.
        Unbounded: MTx<List<T>>, MAsyncRx<List<T>>;
        convert: |handle| Into::into(handle);
        send: |tx, value| std::future::ready(tx.send(value));
        recv: |rx| rx.recv();
        try_recv: |rx| rx.try_recv().ok();
    }
}

pub mod tachyonix {
    use crate::adapters::namesakes::prelude::*;

    pub fn entry(cell: &Cell) -> Option<Run> {
        for_tasks::<Bounded, TokioOneshot>(cell)
    }

    channel! {
        Bounded: tachyonix::Sender<T>, tachyonix::Receiver<T>;
        supports: |cell| cell.consumers == 1 && cell.capacity > Some(0);
        open: |capacity| tachyonix::channel(capacity.expect("a bound"));
    }

    suspending! {
        Bounded;
        send: |tx, value| tx.send(value);
        recv: |rx| rx.recv();
        try_recv: |rx| rx.try_recv().ok();
    }
}

pub mod rapidfire {
    use crate::adapters::namesakes::prelude::*;

    pub fn entry(cell: &Cell) -> Option<Run> {
        for_tasks::<Any, TokioOneshot>(cell)
    }

    channel! {
        Any: rapidfire::Sender<T>, rapidfire::Receiver<T>;
        supports: |cell| cell.capacity != Some(0);
        open: |capacity| capacity.map_or_else(rapidfire::unbounded, rapidfire::bounded);
        share: Clone::clone;
    }

    suspending! {
        Any;
        send: |tx, value| tx.send(value);
        recv: |rx| rx.recv();
        try_recv: |rx| rx.try_recv().ok();
    }
}
