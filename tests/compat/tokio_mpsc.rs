//! `tokio_mpsc` beside tokio and its companion crates, and then what only ours does.

use std::cell::Cell;
use std::panic::catch_unwind;
use std::pin::pin;
use std::rc::Rc;
use std::sync::Barrier;
use std::task::Poll;
use std::thread;
use std::time::Duration;

use futures::{FutureExt, Stream, StreamExt};
use segchan::compat::tokio_mpsc as ours;

use crate::driver::{Run, Value, differential, note, traits};
use crate::task::{Task, WakeFlag};

mod theirs {
    pub use tokio::sync::mpsc::*;
    pub use tokio_stream::wrappers::{ReceiverStream, UnboundedReceiverStream};
    pub use tokio_util::sync::{PollSendError, PollSender};
}

/// A message. Those sent on permits do not note their drops, which come earlier than tokio's once the
/// receiver has gone.
type Message = Result<Value, u8>;

/// Calls in progress, each with a waker of its own.
#[derive(Default)]
struct Calls(Vec<Task<'static, String>>);

impl Calls {
    fn start(&mut self, run: &Run, call: impl Future<Output = String> + 'static) {
        self.0.push(Task::new(call));
        self.poll(run, self.0.len() - 1);
    }

    fn poll(&mut self, run: &Run, index: usize) {
        let outcome = self.0[index].poll();
        run.note(&format!("call {index}"), &outcome);
        if outcome.is_ready() {
            drop(self.0.remove(index));
        }
    }

    fn poll_any(&mut self, run: &mut Run) {
        if let Some(index) = run.rng.choice(0..self.0.len()) {
            self.poll(run, index);
        }
    }

    fn woken(&self) -> Vec<bool> {
        self.0.iter().map(Task::is_woken).collect()
    }
}

/// Polls the receiver, and checks that what lets it go on also wakes it. Spurious wake-ups are
/// allowed, so they are not compared one for one.
#[derive(Default)]
struct Listener {
    flag: WakeFlag,
    is_waiting: bool,
}

impl Listener {
    fn poll<R>(&mut self, poll: impl FnOnce(&mut std::task::Context<'_>) -> Poll<R>) -> Poll<R> {
        let is_asleep = self.is_waiting && !self.flag.is_woken();
        self.flag = WakeFlag::default();
        let outcome = self.flag.enter(poll);
        assert!(outcome.is_pending() || !is_asleep, "a wake-up was lost");
        self.is_waiting = outcome.is_pending();
        outcome
    }
}

/// One random call of those that both kinds of channel have.
macro_rules! common_step {
    ($run:ident, $senders:ident, $weak:ident, $receiver:ident, $listener:ident, $calls:ident) => {
        let (sender, limit) = ($run.pick(&mut $senders).cloned(), $run.rng.usize(0..4));
        let mut batch = Vec::new();
        match ($run.rng.u8(0..120), sender, &mut $receiver) {
            (0..30, ..) => $calls.poll_any($run),
            (30..36, ..) => drop($run.remove(&mut $calls.0)),
            (36..40, Some(tx), _) => $senders.push(tx),
            (40..44, ..) => drop($run.remove(&mut $senders)),
            (44..47, Some(tx), _) => $weak.push(tx.downgrade()),
            (47..49, ..) => drop($run.remove(&mut $weak)),
            (49..53, ..) => {
                if let Some(handle) = $run.pick(&mut $weak).cloned() {
                    note!($run, handle.strong_count(), handle.weak_count());
                    $senders.extend(handle.upgrade());
                }
            }
            (53..55, Some(tx), _) => {
                $calls.start($run, async move { format!("{:?}", tx.closed().await) })
            }
            (55..60, Some(tx), _) => {
                note!($run, tx.is_closed(), tx.strong_count(), tx.weak_count())
            }
            (60..75, _, Some(rx)) => note!($run, rx.try_recv()),
            (75..90, _, Some(rx)) => note!($run, $listener.poll(|cx| rx.poll_recv(cx))),
            (90..100, _, Some(rx)) => note!($run, $listener.poll(|cx| pin!(rx.recv()).poll(cx))),
            (100..110, _, Some(rx)) => {
                $listener.is_waiting &= limit > 0;
                note!(
                    $run,
                    $listener.poll(|cx| rx.poll_recv_many(cx, &mut batch, limit)),
                    batch
                );
            }
            (110..117, _, Some(rx)) => {
                note!(
                    $run,
                    rx.is_closed(),
                    rx.sender_strong_count(),
                    rx.sender_weak_count()
                );
            }
            (117..119, _, Some(rx)) if limit == 0 => {
                $listener.is_waiting = false;
                rx.close();
            }
            (119, _, receiver) if limit == 0 => *receiver = None,
            _ => {}
        }
        note!(
            $run,
            $calls.woken(),
            $receiver.as_ref().map(|rx| (rx.len(), rx.is_empty()))
        );
    };
}

differential!(
    bounded,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 300,
    |run| {
        let capacity = run.rng.usize(1..6);
        let (tx, rx) = mpsc::channel::<Message>(capacity);
        let (mut senders, mut weak, mut receiver) = (vec![tx.clone(), tx], Vec::new(), Some(rx));
        let (mut listener, mut calls, mut permits) =
            (Listener::default(), Calls::default(), Vec::new());
        for _ in 0..250 {
            let (count, tag) = (run.rng.usize(0..capacity + 2), run.rng.u8(..));
            match (run.rng.u8(0..36), run.pick(&mut senders).cloned()) {
                (0..3, Some(tx)) => note!(run, tx.try_send(Ok(run.value()))),
                (3..6, Some(tx)) => {
                    let value = run.value();
                    calls.start(
                        run,
                        async move { format!("{:?}", tx.send(Ok(value)).await) },
                    );
                }
                (6, Some(tx)) => calls.start(run, async move {
                    let Ok(slots) = tx.reserve_many(count).await else {
                        return "refused".into();
                    };
                    for permit in slots {
                        futures::pending!();
                        permit.send(Err(tag));
                    }
                    "sent".into()
                }),
                (7, Some(tx)) => calls.start(run, async move {
                    let permit = tx.reserve_owned().await;
                    futures::pending!();
                    format!(
                        "{:?}",
                        permit.map(|permit| permit.send(Err(tag)).strong_count())
                    )
                }),
                (8, Some(tx)) => note!(run, tx.try_reserve_many(count).map(|slots| slots.len())),
                (9, Some(tx)) => note!(run, tx.try_reserve().map(|permit| permit.send(Err(tag)))),
                (10, Some(tx)) => match tx.try_reserve_owned() {
                    Ok(permit) => permits.push(permit),
                    Err(refusal) => note!(run, refusal),
                },
                (11..13, _) => match (run.remove(&mut permits), tag % 3) {
                    (Some(permit), 0) => senders.push(permit.send(Err(tag))),
                    (Some(permit), 1) => senders.push(permit.release()),
                    _ => {}
                },
                (_, tx) => {
                    drop(tx);
                    common_step!(run, senders, weak, receiver, listener, calls);
                }
            }
            let room = receiver
                .as_ref()
                .map(|rx| (rx.capacity(), rx.max_capacity()));
            note!(run, room, calls.woken());
        }
    }
);

differential!(
    unbounded,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 100,
    |run| {
        let (tx, rx) = mpsc::unbounded_channel();
        let (mut senders, mut weak, mut receiver) = (vec![tx.clone(), tx], Vec::new(), Some(rx));
        let (mut listener, mut calls) = (Listener::default(), Calls::default());
        for _ in 0..250 {
            if let (0, Some(tx)) = (run.rng.u8(0..3), run.pick(&mut senders)) {
                note!(run, tx.send(run.value()));
            }
            common_step!(run, senders, weak, receiver, listener, calls);
        }
    }
);

differential!(
    adapters,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 200,
    |run| {
        let (tx, rx) = mpsc::channel(run.rng.usize(1..4));
        let (mut stream, mut listener) = (mpsc::ReceiverStream::from(rx), Listener::default());
        let sink = mpsc::PollSender::new(tx);
        let mut sinks =
            [sink.clone(), sink.clone(), sink].map(|sink| (sink, WakeFlag::default(), false));
        for step in 0..100 {
            let other = run.rng.usize(..sinks.len());
            let (sink, flag, reserved) = run.pick(&mut sinks).unwrap();
            match run.rng.u8(0..60) {
                0..20 => {
                    let outcome = flag.enter(|cx| sink.poll_reserve(cx));
                    *reserved = outcome.is_ready();
                    note!(run, outcome);
                }
                20..35 if std::mem::take(reserved) => note!(run, sink.send_item(step)),
                35..39 => {
                    *reserved = false;
                    note!(run, sink.abort_send());
                }
                39 => sink.close(),
                40 => sinks[other] = (sink.clone(), WakeFlag::default(), false),
                41 if other == 0 => {
                    listener.is_waiting = false;
                    stream.close();
                }
                _ => note!(run, listener.poll(|cx| stream.poll_next_unpin(cx))),
            }
            note!(
                run,
                stream.size_hint(),
                stream.as_ref().sender_strong_count()
            );
            for (sink, flag, _) in &sinks {
                note!(
                    run,
                    (sink.is_closed(), sink.get_ref().is_some(), flag.is_woken())
                );
            }
        }
    }
);

/// The message of the panic that `call` ends in.
fn panic_of<R>(call: impl FnOnce() -> R) -> Option<String> {
    let payload = catch_unwind(std::panic::AssertUnwindSafe(call)).err()?;
    let text = payload.downcast_ref::<&str>().map(|text| text.to_string());
    Some(text.unwrap_or_else(|| *payload.downcast().unwrap()))
}

differential!(
    texts_and_traits,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 1,
    |run| {
        use mpsc::error::{SendError, SendTimeoutError, TryRecvError, TrySendError};
        let errors: [&dyn std::error::Error; 7] = [
            &SendError(()),
            &TrySendError::Full(()),
            &TrySendError::from(SendError(())),
            &SendTimeoutError::Timeout(()),
            &SendTimeoutError::Closed(()),
            &TryRecvError::Empty,
            &TryRecvError::Disconnected,
        ];
        for error in errors {
            note!(run, error, error.to_string());
        }
        macro_rules! traits_for {
        ($($item:ty),*) => {$(note!(
            run,
            traits!(mpsc::Sender<$item>),
            traits!(mpsc::WeakSender<$item>),
            traits!(mpsc::Receiver<$item>),
            traits!(mpsc::UnboundedSender<$item>),
            traits!(mpsc::WeakUnboundedSender<$item>),
            traits!(mpsc::UnboundedReceiver<$item>),
            traits!(mpsc::Permit<'static, $item>),
            traits!(mpsc::PermitIterator<'static, $item>),
            traits!(mpsc::OwnedPermit<$item>),
            traits!(mpsc::ReceiverStream<$item>),
            traits!(mpsc::UnboundedReceiverStream<$item>),
            traits!(mpsc::PollSender<$item>: Send, Sync, Unpin, Clone, std::fmt::Debug),
            traits!(mpsc::PollSendError<$item>),
        );)*};
    }
        traits_for!(u8, Cell<u8>, Rc<u8>, std::marker::PhantomPinned);

        fn shareable(_: impl Send + Sync) {}
        let (tx, mut rx) = mpsc::channel::<Cell<u8>>(1);
        shareable((
            rx.recv(),
            tx.closed(),
            tx.reserve(),
            tx.reserve_many(1),
            tx.clone().reserve_owned(),
        ));
        let (tx, _rx) = mpsc::channel(1);
        shareable((tx.send(1), tx.send_timeout(1, Duration::ZERO)));
        note!(
            run,
            tx.downgrade(),
            panic_of(|| mpsc::PollSender::new(tx).send_item(1))
        );
        for capacity in [0, usize::MAX >> 3, (usize::MAX >> 3) + 1] {
            note!(run, panic_of(|| mpsc::channel::<u8>(capacity)));
        }
    }
);

differential!(
    closed_spends_no_budget,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 1,
    |run| {
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        runtime.unwrap().block_on(async {
            let (bounded, _) = mpsc::channel::<u8>(1);
            let (unbounded, _) = mpsc::unbounded_channel::<u8>();
            note!(
                run,
                (0..1000)
                    .map_while(|_| bounded.closed().now_or_never())
                    .count(),
                (0..1000)
                    .map_while(|_| unbounded.closed().now_or_never())
                    .count(),
                tokio::task::coop::has_budget_remaining()
            );
            // `closed` also completes once the budget is spent.
            while tokio::task::consume_budget().now_or_never().is_some() {}
            note!(
                run,
                bounded.closed().now_or_never(),
                unbounded.closed().now_or_never()
            );
        });
    }
);

differential!(
    close_does_not_wake_the_receiver_that_calls_it,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 1,
    |run| {
        macro_rules! close_while_waiting {
            ($new:expr) => {
                let ((_tx, mut rx), flag) = ($new, WakeFlag::default());
                note!(run, flag.enter(|cx| rx.poll_recv(cx)));
                rx.close();
                note!(run, flag.is_woken(), flag.enter(|cx| rx.poll_recv(cx)));
            };
        }
        close_while_waiting!(mpsc::channel::<u8>(1));
        close_while_waiting!(mpsc::unbounded_channel::<u8>());

        // The drop of the last permit still wakes the receiver.
        let ((tx, mut rx), flag) = (mpsc::channel::<u8>(1), WakeFlag::default());
        let permit = tx.try_reserve().unwrap();
        note!(run, flag.enter(|cx| rx.poll_recv(cx)));
        rx.close();
        note!(run, flag.is_woken());
        drop(permit);
        note!(run, flag.is_woken(), flag.enter(|cx| rx.poll_recv(cx)));
    }
);

differential!(
    in_a_runtime,
    mpsc = segchan::compat::tokio_mpsc | crate::tokio_mpsc::theirs,
    seeds = 1,
    |run| {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).build().unwrap();
        runtime.block_on(async {
            let (tx, mut rx) = mpsc::channel(1);
            note!(
                run,
                panic_of(|| tx.blocking_send(1)),
                panic_of(|| rx.blocking_recv_many(&mut vec![], 0))
            );
            let blocking = tx.clone();
            note!(
                run,
                tokio::task::spawn_blocking(move || blocking.blocking_send(2))
                    .await
                    .unwrap()
            );

            let (start, hour) = (tokio::time::Instant::now(), Duration::from_secs(3600));
            note!(
                run,
                tx.send_timeout(3, hour).await,
                start.elapsed() >= hour,
                rx.recv().await
            );
            note!(run, tx.send_timeout(4, Duration::ZERO).await);
            rx.close();
            note!(run, tx.send_timeout(5, Duration::MAX).await);

            // The budget runs out after as many calls.
            let (tx, mut rx) = mpsc::channel(1000);
            tokio::task::yield_now().await;
            note!(
                run,
                (0..1000).map_while(|n| tx.send(n).now_or_never()).count(),
                rx.poll_recv(&mut std::task::Context::from_waker(std::task::Waker::noop()))
            );
            tokio::task::yield_now().await;
            note!(
                run,
                (0..1000).map_while(|_| rx.recv().now_or_never()).count()
            );
        });
    }
);

#[test]
fn native_receivers_serve_queued_senders() {
    let (tx, rx) = segchan::bounded(1);
    let tx = ours::Sender::try_from(tx).unwrap();
    tx.try_send(0).unwrap();
    let (flag, mut send) = (WakeFlag::default(), pin!(tx.send(1)));
    assert!(flag.poll(send.as_mut()).is_pending());
    assert_eq!(rx.stats().waiting_senders, 1);
    assert_eq!(rx.clone().take(), Ok(0));
    assert!(flag.is_woken() && segchan::Sender::from(tx.clone()).offer(2).is_err());
    assert_eq!(flag.poll(send), Poll::Ready(Ok(())));
    assert_eq!(ours::Receiver::try_from(rx).unwrap().try_recv(), Ok(1));
}

#[test]
fn a_native_permit_delays_queued_senders_until_it_is_dropped() {
    let (tx, _rx) = ours::channel::<()>(3);
    let native = segchan::Sender::from(tx.clone());
    let permit = native.try_reserve().unwrap();
    assert!(tx.try_reserve_many(3).is_err());
    assert_eq!(tx.try_reserve_many(2).map(|slots| slots.len()), Ok(2));
    let (flag, mut all) = (WakeFlag::default(), pin!(tx.reserve_many(3)));
    assert!(flag.poll(all.as_mut()).is_pending());
    drop(permit);
    assert!(flag.is_woken() && flag.poll(all).is_ready());
}

#[test]
fn an_idle_receiver_leaves_wake_ups_to_native_ones() {
    let (tx, native) = segchan::unbounded();
    let mut idle = ours::UnboundedReceiver::try_from(native.clone()).unwrap();
    assert!(idle.recv().now_or_never().is_none());
    let (flag, mut recv) = (WakeFlag::default(), pin!(native.recv()));
    assert!(flag.poll(recv.as_mut()).is_pending());
    ours::UnboundedSender::try_from(tx.clone())
        .unwrap()
        .send(1)
        .unwrap();
    assert!(flag.is_woken());
    assert_eq!(flag.poll(recv), Poll::Ready(Ok(1)));
}

#[test]
fn handles_of_the_wrong_kind_are_given_back() {
    for (tx, rx) in [segchan::bounded::<()>(0), segchan::unbounded()] {
        assert!(ours::WeakSender::try_from(tx.downgrade()).is_err());
        assert!(!ours::Sender::try_from(tx).unwrap_err().is_closed());
        assert!(ours::Receiver::try_from(rx).is_err());
    }
    let (tx, rx) = segchan::bounded::<()>(1);
    let weak = ours::WeakSender::try_from(tx.downgrade()).unwrap();
    assert_eq!(weak.weak_count(), 1);
    assert!(segchan::WeakSender::from(weak).upgrade().is_some());
    assert!(ours::UnboundedSender::try_from(tx).is_err());
    assert!(ours::UnboundedReceiver::try_from(rx).is_err());
}

#[test]
#[cfg_attr(miri, ignore = "a million permits")]
fn the_limit_on_permits_is_as_documented() {
    const MOST: usize = 1_048_575;
    let (tx, _rx) = ours::channel::<()>(2 * MOST);
    let panic = panic_of(|| tx.reserve_many(MOST + 1).now_or_never());
    assert!(panic.unwrap().contains("more than 1048575 slots"));
    let mut slots = tx.try_reserve_many(MOST).unwrap();
    assert_eq!(tx.capacity(), MOST);
    let (flag, mut one_more) = (WakeFlag::default(), pin!(tx.reserve()));
    assert!(flag.poll(one_more.as_mut()).is_pending());
    slots.next().unwrap().send(());
    assert!(flag.is_woken() && flag.poll(one_more).is_ready());
}

#[test]
fn a_channel_with_a_slot_for_each_sender_refuses_none() {
    let (tx, mut rx) = ours::channel(2);
    let (turn, rounds) = (Barrier::new(2), if cfg!(miri) { 10 } else { 2_000 });
    let refusals = |mut after_round: Box<dyn FnMut() + '_>| {
        let round = |_: &usize| {
            turn.wait();
            let refused = tx.try_reserve().map(|permit| permit.send(())).is_err();
            turn.wait();
            after_round();
            refused
        };
        (0..rounds).filter(round).count()
    };
    thread::scope(|scope| {
        let other = scope.spawn(|| refusals(Box::new(|| ())));
        assert_eq!(refusals(Box::new(|| while rx.try_recv().is_ok() {})), 0);
        assert_eq!(other.join().unwrap(), 0);
    });
}

#[test]
fn stress_keeps_each_senders_order() {
    let rounds = if cfg!(miri) { 10 } else { 2_000 };
    let (tx, mut rx) = ours::channel(3);
    thread::scope(|scope| {
        for sender in 0..4 {
            let tx = tx.clone();
            scope.spawn(move || {
                for n in 0..rounds {
                    drop(tx.reserve_many(3).now_or_never());
                    let send = |permit: ours::Permit<'_, _>| permit.send((sender, n));
                    match (sender + n) % 3 {
                        0 => tx.blocking_send((sender, n)).unwrap(),
                        1 => futures::executor::block_on(tx.send((sender, n))).unwrap(),
                        _ => futures::executor::block_on(tx.reserve_many(2))
                            .unwrap()
                            .take(1)
                            .for_each(send),
                    }
                }
            });
        }
        drop(tx);
        let mut next = [0; 4];
        while let Some((sender, n)) = rx.blocking_recv() {
            assert_eq!(std::mem::replace(&mut next[sender], n + 1), n);
        }
        assert_eq!((next, rx.capacity()), ([rounds; 4], 3));
    });
}
