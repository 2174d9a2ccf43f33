//! Adapters for the APIs that more than one crate or module offers.
//!
//! `flume_api!(name, some::path)` makes a module `name` whose `entry` runs `some::path` as it would
//! run flume, and likewise the others.

/// What an adapter's module imports.
pub mod prelude {
    pub use std::collections::VecDeque;

    pub use crate::adapters::peers::TokioOneshot;
    pub use crate::adapters::{BATCH, Blocking, Channel, Item, Selecting, Suspending};
    pub use crate::cell::{Capacity, Cell, Syntax};
    pub use crate::workloads::{Run, for_select, for_tasks, for_threads, for_threads_and_tasks};
}

macro_rules! crossbeam_api {
    ($module:ident, $api:path) => {
        pub mod $module {
            use $api as api;
            use $crate::adapters::namesakes::prelude::*;

            pub fn entry(cell: &Cell) -> Option<Run> {
                for_threads::<Any>(cell).or_else(|| for_select::<Any>(cell))
            }

            channel! {
                Any: api::Sender<T>, api::Receiver<T>;
                supports: |_| true;
                open: |capacity| capacity.map_or_else(api::unbounded, api::bounded);
                share: Clone::clone;
            }

            blocking! {
                Any;
                put: send;
                take: |rx| rx.recv().ok();
                poll: |rx| rx.try_recv().ok();
            }

            impl Selecting for Any {
                fn select_each(syntax: Syntax, all: &[Self::Rx<u64>], mut each: impl FnMut(u64)) {
                    if syntax == Syntax::Macro {
                        while let Some(value) = select_once!(api, all) {
                            each(value);
                        }
                        return;
                    }
                    // This builder can be used again, so it is built once.
                    let mut select = api::Select::new();
                    for rx in all {
                        select.recv(rx);
                    }
                    loop {
                        let operation = select.select();
                        let rx = &all[operation.index()];
                        let Ok(value) = operation.recv(rx) else { break };
                        each(value);
                    }
                }
            }
        }
    };
}

macro_rules! std_api {
    ($module:ident, $api:path) => {
        pub mod $module {
            use $api as api;
            use $crate::adapters::namesakes::prelude::*;

            pub fn entry(cell: &Cell) -> Option<Run> {
                for_threads::<Bounded>(cell).or_else(|| for_threads::<Unbounded>(cell))
            }

            channel! {
                Bounded: api::SyncSender<T>, api::Receiver<T>;
                supports: |cell| cell.consumers == 1 && cell.capacity.is_some();
                open: |capacity| api::sync_channel(capacity.expect("a bound"));
            }

            blocking! {
                Bounded;
                put: send;
                take: |rx| rx.recv().ok();
                poll: |rx| rx.try_recv().ok();
            }

            channel! {
                Unbounded: api::Sender<T>, api::Receiver<T>;
                supports: |cell| cell.consumers == 1 && cell.capacity.is_none();
                open: |_| api::channel();
            }

            blocking! {
                Unbounded;
                put: send;
                take: |rx| rx.recv().ok();
                poll: |rx| rx.try_recv().ok();
            }
        }
    };
}

macro_rules! flume_api {
    ($module:ident, $api:path) => {
        pub mod $module {
            use $api as api;
            use $crate::adapters::namesakes::prelude::*;

            pub fn entry(cell: &Cell) -> Option<Run> {
                for_threads_and_tasks::<Any, TokioOneshot>(cell)
            }

            channel! {
                Any: api::Sender<T>, api::Receiver<T>;
                supports: |_| true;
                open: |capacity| capacity.map_or_else(api::unbounded, api::bounded);
                share: Clone::clone;
            }

            blocking! {
                Any;
                put: send;
                take: |rx| rx.recv().ok();
                poll: |rx| rx.try_recv().ok();

                fn take_batch(rx: &mut Self::Rx<u64>, batch: &mut Vec<u64>) {
                    batch.extend(rx.recv());
                    batch.extend(rx.drain());
                }
            }

            suspending! {
                Any;
                send: |tx, value| tx.send_async(value);
                recv: |rx| rx.recv_async();
                try_recv: |rx| rx.try_recv().ok();

                async fn recv_batch(rx: &mut Self::TaskRx<u64>, batch: &mut Vec<u64>) {
                    batch.extend(rx.recv_async().await);
                    batch.extend(rx.drain());
                }
            }
        }
    };
}

macro_rules! async_channel_api {
    ($module:ident, $api:path) => {
        pub mod $module {
            use $api as api;
            use $crate::adapters::namesakes::prelude::*;

            pub fn entry(cell: &Cell) -> Option<Run> {
                for_threads_and_tasks::<Any, TokioOneshot>(cell)
            }

            channel! {
                Any: api::Sender<T>, api::Receiver<T>;
                supports: |cell| cell.capacity != Some(0);
                open: |capacity| capacity.map_or_else(api::unbounded, api::bounded);
                share: Clone::clone;
            }

            blocking! {
                Any;
                put: send_blocking;
                take: |rx| rx.recv_blocking().ok();
                poll: |rx| rx.try_recv().ok();
            }

            suspending! {
                Any;
                send: |tx, value| tx.send(value);
                recv: |rx| rx.recv();
                try_recv: |rx| rx.try_recv().ok();
            }
        }
    };
}

macro_rules! tokio_api {
    ($module:ident, $api:path) => {
        pub mod $module {
            use $api as api;
            use $crate::adapters::namesakes::prelude::*;

            pub fn entry(cell: &Cell) -> Option<Run> {
                for_threads_and_tasks::<Bounded, TokioOneshot>(cell)
                    .or_else(|| for_threads_and_tasks::<Unbounded, TokioOneshot>(cell))
            }

            channel! {
                Bounded: api::Sender<T>, api::Receiver<T>;
                supports: |cell| cell.consumers == 1 && cell.capacity > Some(0);
                open: |capacity| api::channel(capacity.expect("a bound"));
            }

            blocking! {
                Bounded;
                put: blocking_send;
                take: |rx| rx.blocking_recv();
                poll: |rx| rx.try_recv().ok();

                fn take_batch(rx: &mut Self::Rx<u64>, batch: &mut Vec<u64>) {
                    rx.blocking_recv_many(batch, BATCH);
                }
            }

            suspending! {
                Bounded;
                send: |tx, value| tx.send(value);
                recv: |rx| rx.recv();
                try_recv: |rx| rx.try_recv().ok();

                async fn send_batch(tx: &mut Self::TaskTx<u64>, batch: &mut VecDeque<u64>) {
                    let permits = tx.reserve_many(batch.len()).await.expect("a receiver");
                    permits.zip(batch.drain(..)).for_each(|(permit, value)| permit.send(value));
                }

                async fn recv_batch(rx: &mut Self::TaskRx<u64>, batch: &mut Vec<u64>) {
                    rx.recv_many(batch, BATCH).await;
                }
            }

            channel! {
                Unbounded: api::UnboundedSender<T>, api::UnboundedReceiver<T>;
                supports: |cell| cell.consumers == 1 && cell.capacity.is_none();
                open: |_| api::unbounded_channel();
            }

            blocking! {
                Unbounded;
                put: send;
                take: |rx| rx.blocking_recv();
                poll: |rx| rx.try_recv().ok();

                fn take_batch(rx: &mut Self::Rx<u64>, batch: &mut Vec<u64>) {
                    rx.blocking_recv_many(batch, BATCH);
                }
            }

            suspending! {
                Unbounded;
                send: |tx, value| std::future::ready(tx.send(value));
                recv: |rx| rx.recv();
                try_recv: |rx| rx.try_recv().ok();

                async fn recv_batch(rx: &mut Self::TaskRx<u64>, batch: &mut Vec<u64>) {
                    rx.recv_many(batch, BATCH).await;
                }
            }
        }
    };
}

macro_rules! futures_channel_api {
    ($module:ident, $api:path) => {
        pub mod $module {
            use futures::SinkExt;
            use $api as api;
            use $crate::adapters::namesakes::prelude::*;

            pub fn entry(cell: &Cell) -> Option<Run> {
                for_tasks::<Bounded, TokioOneshot>(cell)
                    .or_else(|| for_tasks::<Unbounded, TokioOneshot>(cell))
            }

            channel! {
                Bounded: api::Sender<T>, api::Receiver<T>;
                supports: |cell| cell.consumers == 1 && cell.capacity.is_some();
                open: |capacity| api::channel(capacity.expect("a bound"));
            }

            suspending! {
                Bounded;
                // It flushes, and so waits until the message has left the sender's own slot.
                send: |tx, value| tx.send(value);
                recv: |rx| rx.recv();
                try_recv: |rx| rx.try_recv().ok();
            }

            channel! {
                Unbounded: api::UnboundedSender<T>, api::UnboundedReceiver<T>;
                supports: |cell| cell.consumers == 1 && cell.capacity.is_none();
                open: |_| api::unbounded();
            }

            suspending! {
                Unbounded;
                send: |tx, value| std::future::ready(tx.unbounded_send(value));
                recv: |rx| rx.recv();
                try_recv: |rx| rx.try_recv().ok();
            }
        }
    };
}
