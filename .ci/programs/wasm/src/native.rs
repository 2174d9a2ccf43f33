//! The native channels, selects and synchronizers.

use std::collections::VecDeque;
use std::future::pending;
use std::rc::Rc;
use std::time::Duration;

use futures_util::future::join;
use futures_util::{FutureExt, StreamExt, stream};
use segchan::sync::{CountDownLatch, Mutex, RwLock, Semaphore};
use segchan::{
    BlockingQueue, Builder, Receiver, RecvTimeoutError, Select, SendTimeoutError, Sender,
    TryRecvError, oneshot, select,
};

use crate::executor::{MESSAGES, run, transfer};

const ZERO: Duration = Duration::ZERO;

/// Every kind of channel but one with due times, which follow the clock.
fn flavours() -> [(Sender<u32>, Receiver<u32>); 7] {
    let [a, b, c] = [0, 1, 64].map(segchan::bounded);
    let small = || Builder::new().capacity(8);
    let [d, e, f] = [
        small().preallocate().name("preallocated"),
        small().priority(|&n| i64::from(n % 3)),
        small().weight_limit(100, |_| 1),
    ]
    .map(Builder::build);
    [a, b, c, d, e, f, segchan::unbounded()]
}

/// On each flavour, three tasks run `send` and one drains the stream that `receive` makes.
fn transfer_on_each<S, R>(send: impl Fn(Sender<u32>) -> S, receive: impl Fn(Receiver<u32>) -> R)
where
    S: Future<Output = ()> + 'static,
    R: stream::Stream<Item = u32> + 'static,
{
    for (tx, rx) in flavours() {
        transfer([tx.clone(), tx.clone(), tx].map(&send), receive(rx));
    }
}

async fn send_each(tx: Sender<u32>) {
    for n in 0..MESSAGES {
        tx.send(n).await.unwrap();
    }
}

fn recv_each(rx: Receiver<u32>) -> impl stream::Stream<Item = u32> {
    stream::unfold(rx, async |rx| Some((rx.recv().await.ok()?, rx)))
}

checks! {
    fn send_and_recv() {
        transfer_on_each(send_each, recv_each);
    }

    fn sends_and_receives_until_another_future_completes() {
        let send = async |tx: Sender<u32>| {
            for n in 0..MESSAGES {
                tx.send_until(n, pending::<()>()).await.unwrap();
            }
        };
        let next = async |rx: Receiver<u32>| Some((rx.recv_until(pending::<()>()).await.ok()?, rx));
        transfer_on_each(send, |rx| stream::unfold(rx, next));

        let stopped = async {
            let (tx, rx) = segchan::bounded(0);
            assert_eq!(tx.send_until(1, yield_with(())).await, Err(SendTimeoutError::Timeout(1)));
            assert_eq!(rx.recv_until(yield_with(())).await, Err(RecvTimeoutError::Timeout));
        };
        run(vec![stopped.boxed_local()]);
    }

    fn sinks_and_streams() {
        let send = async |tx: Sender<u32>| {
            stream::iter(0..MESSAGES).map(Ok).forward(tx.into_sink()).await.unwrap();
        };
        transfer_on_each(send, Receiver::into_stream);
    }

    fn permits() {
        let send = async |tx: Sender<u32>| {
            for n in 0..MESSAGES {
                tx.reserve().await.unwrap().send(n).unwrap();
            }
        };
        transfer_on_each(send, recv_each);
    }

    fn batches() {
        let send = async |tx: Sender<u32>| {
            tx.send_many(&mut VecDeque::from_iter(0..MESSAGES)).await.unwrap();
        };
        let batch = async |rx: Receiver<u32>| {
            let mut values = Vec::new();
            (rx.recv_many(&mut values, 10).await > 0).then(|| (stream::iter(values), rx))
        };
        transfer_on_each(send, |rx| stream::unfold(rx, batch).flatten());
    }

    fn awaited_selects() {
        let send = async |tx: Sender<u32>| {
            let (_open, idle) = segchan::bounded::<()>(0);
            for n in 0..MESSAGES {
                let mut value = Some(n);
                let select = Select::new().recv(&idle, |_| false);
                assert!(select.send(&tx, &mut value, |sent| sent.is_ok()).await);
            }
        };
        let next = async |rx: Receiver<u32>| {
            let (_open, idle) = segchan::unbounded();
            let n = Select::new().recv(&idle, Result::ok).recv(&rx, Result::ok).await?;
            Some((n, rx))
        };
        transfer_on_each(send, |rx| stream::unfold(rx, next));
    }

    fn cancelling_and_closing() {
        for (tx, rx) in flavours() {
            assert_eq!(rx.recv().now_or_never(), None);
            assert_eq!(tx.closed().now_or_never(), None);
            let closed = async move { tx.closed().await };
            run(vec![closed.boxed_local(), async { drop(rx) }.boxed_local()]);
        }
    }

    fn oneshots() {
        let exchanges = async {
            for n in 0..MESSAGES {
                let (tx, rx) = oneshot::channel();
                assert_eq!(join(rx, async { tx.send(n) }).await, (Ok(n), Ok(())));
            }
            let (tx, mut rx) = oneshot::channel::<u32>();
            assert_eq!(rx.try_recv(), Err(TryRecvError::Empty));
            join(tx.closed(), async { drop(rx) }).await;
        };
        run(vec![exchanges.boxed_local()]);
    }

    fn calls_that_never_wait() {
        for (tx, rx) in flavours() {
            let has_room = tx.capacity() != Some(0);
            for n in 0..MESSAGES {
                assert_eq!(rx.poll(), Err(TryRecvError::Empty));
                assert_eq!(tx.offer(n).is_ok(), has_room);
                assert_eq!(rx.poll().ok(), has_room.then_some(n));
            }
            assert_eq!(tx.try_reserve().is_ok(), has_room);
            let sent = tx.offer_many(&mut VecDeque::from_iter(0..100));
            assert_eq!(sent, tx.capacity().unwrap_or(100));
            assert_eq!(tx.force_offer(7).is_ok(), has_room);
            let len = rx.stats().len;
            assert_eq!(rx.poll_many(&mut Vec::new(), 200), len);
        }
    }

    fn resizing_and_monitoring() {
        for (tx, _rx) in flavours() {
            let is_resizable = tx.capacity() > Some(0);
            assert_eq!(tx.set_capacity(3).is_ok(), is_resizable);
            assert_eq!(tx.monitor().snapshot().unwrap().capacity == Some(3), is_resizable);
        }
    }

    fn selects_that_never_wait() {
        for (tx, rx) in flavours() {
            let has_room = tx.capacity() != Some(0);
            assert_eq!(Select::new().recv(&rx, Result::ok).try_wait(), None);
            let sent = select! {
                recv(rx) -> _ => unreachable!("the channel is empty"),
                send(tx, 1) -> sent => sent.is_ok(),
                default => false,
            };
            assert_eq!(sent, has_room);
            let received = Select::new().recv(&rx, Result::unwrap).try_wait();
            assert_eq!(received, has_room.then_some(1));
        }
    }

    fn a_zero_limit_on_a_channel_times_out() {
        for (tx, rx) in flavours() {
            assert_eq!(rx.take_timeout(ZERO), Err(RecvTimeoutError::Timeout));
            if let Some(capacity) = tx.capacity() {
                (0..capacity).for_each(|_| tx.put_timeout(0, ZERO).unwrap());
                assert_eq!(tx.put_timeout(1, ZERO), Err(SendTimeoutError::Timeout(1)));
            }
        }
        let queue = BlockingQueue::<u32>::new(1);
        assert_eq!(queue.take_timeout(ZERO), Err(RecvTimeoutError::Timeout));
    }

    fn a_zero_limit_on_a_oneshot_times_out() {
        let (_tx, mut rx) = oneshot::channel::<u32>();
        assert_eq!(rx.take_timeout(ZERO), Err(RecvTimeoutError::Timeout));
    }

    fn a_zero_limit_on_a_select_times_out() {
        for (_tx, rx) in flavours() {
            assert_eq!(Select::new().recv(&rx, drop).wait_timeout(ZERO), None);
            select! {
                recv(rx) -> _ => unreachable!("the channel is empty"),
                default(ZERO) => {}
            }
        }
    }

    fn synchronizers() {
        let shared = Rc::new((Semaphore::new(1), Mutex::new(0), RwLock::new(0), CountDownLatch::new(3)));
        let task = async |shared: Rc<(Semaphore, Mutex<u32>, RwLock<u32>, CountDownLatch)>| {
            let (semaphore, mutex, lock, latch) = &*shared;
            // Each guard is held across a yield, so that the other tasks have to wait for it.
            for _ in 0..100 {
                drop(yield_with(semaphore.acquire(1).await).await);
                *yield_with(mutex.lock().await).await += 1;
                *yield_with(lock.write().await).await += 1;
            }
            latch.count_down();
            latch.wait().await;
            assert_eq!((*mutex.lock().await, *lock.read().await), (300, 300));
        };
        run(Vec::from_iter((0..3).map(|_| task(shared.clone()).boxed_local())));
    }
}

/// Lets the other tasks run, and gives `guard` back.
async fn yield_with<G>(guard: G) -> G {
    let mut yielded = false;
    std::future::poll_fn(|cx| {
        cx.waker().wake_by_ref();
        match std::mem::replace(&mut yielded, true) {
            true => std::task::Poll::Ready(()),
            false => std::task::Poll::Pending,
        }
    })
    .await;
    guard
}
