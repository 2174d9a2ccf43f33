use std::cell::Cell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;
use std::thread;
use std::time::{Duration, Instant};

use futures::future::FusedFuture;
use futures::stream::FusedStream;
use futures::{SinkExt, StreamExt};
use segchan::compat::flume as ours;

use crate::driver::{differential, note, traits};
use crate::executor::Executor;
use crate::task::WakeFlag;

/// The queries that every handle, future, stream and sink has.
macro_rules! status {
    ($of:expr) => {{
        let of = &$of;
        (
            of.len(),
            of.is_empty(),
            of.is_full(),
            of.capacity(),
            of.is_disconnected(),
        )
    }};
}

differential!(
    waiting_sends_arrive_without_being_polled,
    chan = ours | ::flume,
    seeds = 300,
    |run| {
        let (tx, rx) = chan::bounded(run.rng.usize(0..4));
        let mut receiver = Some(rx);
        let mut executor = Executor::default();
        for _ in 0..100 {
            match (run.rng.u8(0..100), &receiver) {
                (0..40, _) => {
                    let send = tx.clone().into_send_async(run.value());
                    executor.spawn(run, send);
                }
                (40..50, _) => note!(run, tx.try_send(run.value()), tx.len()),
                (50..70, Some(rx)) => note!(run, rx.try_recv()),
                (70..72, Some(rx)) => note!(run, Vec::from_iter(rx.try_iter())),
                (72..82, _) => executor.poll_any(run),
                (82..94, _) => executor.cancel_any(run),
                (94..99, _) => executor.settle(run),
                (99, _) => receiver = None,
                _ => {}
            }
        }
    }
);

differential!(calls_match, chan = ours | ::flume, seeds = 600, |run| {
    let capacity = run
        .rng
        .choice([Some(0), Some(1), Some(2), Some(5), None])
        .unwrap();
    let (tx, rx) = capacity.map_or_else(chan::unbounded, chan::bounded);
    let weak = tx.downgrade();
    let (mut senders, mut receivers) = (vec![tx], vec![rx]);
    let (_idle_tx, idle) = chan::unbounded::<()>();
    let mut executor = Executor::default();
    // Which of a stream and a future is woken first is not specified, so a run has only one kind.
    let streams = run.rng.bool();

    for _ in 0..120 {
        match (
            run.rng.u8(0..100),
            run.pick(&mut senders).cloned(),
            run.pick(&mut receivers).cloned(),
        ) {
            (0..8, Some(tx), _) => note!(run, tx.try_send(run.value())),
            (8..12, Some(tx), _) if !tx.is_full() || tx.is_disconnected() => {
                note!(run, tx.send(run.value()));
            }
            (12..15, Some(tx), _) => {
                note!(
                    run,
                    tx.send_timeout(run.value(), Duration::ZERO)
                        .map_err(|e| e.to_string())
                );
            }
            (15..18, Some(tx), _) => {
                note!(
                    run,
                    tx.send_deadline(run.value(), Instant::now())
                        .map_err(|e| e.into_inner())
                );
            }
            (18..32, Some(tx), _) => {
                let value = run.value();
                match run.rng.u8(0..3) {
                    0 => executor.spawn(run, async move { tx.send_async(value).await }),
                    1 => executor.spawn(run, tx.into_send_async(value)),
                    _ => executor.spawn(run, async move { tx.sink().send(value).await }),
                }
            }
            (32..35, Some(tx), _) if !tx.is_full() || tx.is_disconnected() => {
                let selector = chan::Selector::new().recv(&idle, |_| None);
                note!(run, selector.send(&tx, run.value(), Some).wait());
            }
            (35..43, _, Some(rx)) => note!(run, rx.try_recv()),
            (43..47, _, Some(rx)) if !rx.is_empty() || rx.is_disconnected() => {
                note!(run, rx.recv())
            }
            (47..50, _, Some(rx)) => note!(run, rx.recv_timeout(Duration::ZERO)),
            (50..53, _, Some(rx)) => note!(run, rx.recv_deadline(Instant::now())),
            (53..56, _, Some(rx)) => {
                let selector = chan::Selector::new().recv(&idle, |_| None);
                note!(run, selector.recv(&rx, Some).wait_timeout(Duration::ZERO));
            }
            (56..58, _, Some(rx)) => {
                note!(run, Vec::from_iter(rx.try_iter()))
            }
            (58..60, _, Some(rx)) => {
                note!(run, rx.drain());
                // After a drain, flume wakes waiting senders only at the next call.
                rx.len();
            }
            (60..76, _, Some(rx)) => match (streams, run.rng.bool()) {
                (true, true) => executor.spawn(run, async move { rx.stream().next().await }),
                (true, false) => executor.spawn(run, async { rx.into_stream().next().await }),
                (false, true) => executor.spawn(run, async move { rx.recv_async().await }),
                (false, false) => executor.spawn(run, rx.into_recv_async()),
            },
            (76..80, ..) => executor.poll_any(run),
            (80..84, ..) => executor.cancel_any(run),
            (84..87, ..) => senders.extend(weak.clone().upgrade()),
            (87..90, _, rx) => receivers.extend(rx),
            (90..92, ..) => drop(run.remove(&mut senders)),
            (92..94, ..) => drop(run.remove(&mut receivers)),
            (94..97, Some(tx), _) => note!(
                run,
                (
                    status!(tx),
                    status!(tx.sink()),
                    status!(tx.send_async(run.value()))
                ),
                (
                    tx.sender_count(),
                    tx.receiver_count(),
                    tx.send_async(run.value()).is_terminated()
                ),
                (
                    tx.same_channel(tx.sink().sender()),
                    tx.sink().same_channel(&tx.sink().clone())
                ),
            ),
            (97..100, _, Some(rx)) => note!(
                run,
                (status!(rx), status!(rx.stream()), status!(rx.recv_async())),
                (
                    rx.sender_count(),
                    rx.receiver_count(),
                    rx.recv_async().is_terminated()
                ),
                (
                    rx.stream().is_terminated(),
                    rx.stream().same_channel(&rx.stream().clone())
                ),
                rx.same_channel(&chan::unbounded().1),
            ),
            _ => {}
        }
        executor.settle(run);
    }
    note!(run, drop(executor), receivers, senders, weak.upgrade());
});

differential!(
    a_receive_gets_past_one_that_is_not_polled,
    chan = ours | ::flume,
    seeds = 1,
    |run| {
        let (tx, rx) = chan::unbounded();
        let (mut first, mut second) = (rx.recv_async(), rx.recv_async());
        let flag = WakeFlag::default();
        note!(
            run,
            flag.poll(Pin::new(&mut first)),
            flag.poll(Pin::new(&mut second)),
            tx.send(1)
        );
        note!(
            run,
            flag.poll(Pin::new(&mut second)),
            flag.poll(Pin::new(&mut first))
        );
    }
);

differential!(
    a_sink_holds_a_message_until_it_is_polled,
    chan = ours | ::flume,
    seeds = 1,
    |run| {
        let (tx, rx) = chan::bounded(1);
        let (mut sink, flag) = (tx.into_sink(), WakeFlag::default());
        note!(
            run,
            sink.start_send_unpin(run.value()),
            rx.len(),
            flag.enter(|cx| sink.poll_ready_unpin(cx))
        );
        note!(
            run,
            sink.start_send_unpin(run.value()),
            flag.enter(|cx| sink.poll_close_unpin(cx))
        );
        note!(
            run,
            rx.recv(),
            flag.is_woken(),
            flag.enter(|cx| sink.poll_close_unpin(cx))
        );
        note!(
            run,
            rx.is_disconnected(),
            sink.start_send_unpin(run.value()),
            sink,
            Vec::from_iter(rx)
        );
    }
);

differential!(types_match, chan = ours | ::flume, seeds = 1, |run| {
    macro_rules! with_messages {
        ($($message:ty),+) => {$(
            note!(
                run,
                traits!(chan::Sender<$message>),
                traits!(chan::Receiver<$message>),
                traits!(chan::WeakSender<$message>),
                traits!(chan::Iter<'static, $message>),
                traits!(chan::TryIter<'static, $message>),
                traits!(chan::IntoIter<$message>),
                traits!(chan::Drain<'static, $message>),
                traits!(chan::r#async::SendFut<'static, $message>),
                traits!(chan::r#async::SendSink<'static, $message>),
                traits!(chan::r#async::RecvFut<'static, $message>),
                traits!(chan::r#async::RecvStream<'static, $message>),
                traits!(chan::select::Selector<'static, $message>),
                traits!(chan::SendError<$message>: Copy, Eq, std::error::Error),
                traits!(chan::TrySendError<$message>: Copy, Eq, std::error::Error),
                traits!(chan::SendTimeoutError<$message>: Copy, Eq, std::error::Error),
            );
        )+};
    }
    with_messages!(u8, Cell<u8>, Rc<u8>, std::marker::PhantomPinned);

    let (unsent, ended) = (chan::SendError(1), chan::RecvError::Disconnected);
    let errors: [&dyn std::error::Error; 11] = [
        &unsent,
        &chan::TrySendError::Full(1),
        &chan::TrySendError::from(unsent),
        &chan::SendTimeoutError::Timeout(1),
        &chan::SendTimeoutError::from(unsent),
        &ended,
        &chan::TryRecvError::Empty,
        &chan::TryRecvError::from(ended),
        &chan::RecvTimeoutError::Timeout,
        &chan::RecvTimeoutError::from(ended),
        &chan::select::SelectError::Timeout,
    ];
    note!(run, errors.map(|error| format!("{error} {error:?}")));

    let (tx, rx) = chan::unbounded();
    note!(
        run,
        tx.downgrade(),
        tx.send_async(1),
        tx.sink(),
        chan::Selector::<()>::default()
    );
    note!(
        run,
        rx.recv_async(),
        rx.stream(),
        rx.iter(),
        rx.try_iter(),
        rx.into_iter()
    );
});

#[test]
fn a_selector_carries_out_exactly_one_operation() {
    const ROUNDS: usize = if cfg!(miri) { 10 } else { 500 };
    let channels = [0, 0, 1].map(ours::bounded);
    let receivers = channels
        .clone()
        .map(|(_, rx)| thread::spawn(|| Vec::from_iter(rx)));
    // The closures need not be `Send`.
    let wins = Rc::new(Cell::new(0));
    for n in 0..ROUNDS {
        let count = |result| wins.set(wins.get() + usize::from(result == Ok(())));
        let selector = ours::Selector::new();
        channels
            .iter()
            .fold(selector, |selector, (tx, _)| selector.send(tx, n, count))
            .wait();
    }
    drop(channels);
    let mut received = receivers.map(|thread| thread.join().unwrap()).concat();
    received.sort_unstable();
    assert_eq!((wins.get(), received), (ROUNDS, Vec::from_iter(0..ROUNDS)));
}

#[test]
fn an_empty_selector_waits_out_its_limit() {
    let deadline = Instant::now() + Duration::from_millis(2);
    let result = ours::Selector::<()>::new().wait_deadline(deadline);
    assert_eq!(result, Err(ours::select::SelectError::Timeout));
    assert!(Instant::now() >= deadline);
}

#[test]
fn a_drain_wakes_waiting_senders_and_knows_its_size() {
    let (tx, rx) = ours::bounded(1000);
    (0..1000).for_each(|n| tx.send(n).unwrap());
    let (mut waiting, flag) = (tx.send_async(1000), WakeFlag::default());
    assert!(flag.poll(Pin::new(&mut waiting)).is_pending());
    let drained = rx.drain();
    assert_eq!(drained.size_hint(), (1000, Some(1000)));
    assert!(drained.eq(0..1000) && flag.is_woken());
    assert_eq!(flag.poll(Pin::new(&mut waiting)), Poll::Ready(Ok(())));
}

#[test]
fn handles_convert() {
    let (tx, rx) = ours::bounded(1);
    let (tx, rx) = (segchan::Sender::from(tx), segchan::Receiver::from(rx));
    ours::Sender::from(tx).send(1).unwrap();
    assert_eq!(Vec::from_iter(ours::Receiver::from(rx)), [1]);
}

#[test]
fn weak_senders_convert_while_the_channel_lives() {
    let (tx, rx) = segchan::bounded(1);
    let weak = ours::WeakSender::from(tx.downgrade());
    let native = segchan::WeakSender::try_from(weak.clone()).unwrap();
    weak.upgrade().unwrap().send(1).unwrap();
    assert!(native.upgrade().unwrap().same_channel(&tx));
    assert_eq!((rx.poll(), rx.sender_count()), (Ok(1), 1));
    drop((tx, rx, native));
    assert!(segchan::WeakSender::try_from(weak).is_err());
}

#[test]
fn tasks_and_threads_keep_their_order_under_contention() {
    const EACH: usize = if cfg!(miri) { 20 } else { 3000 };
    for capacity in [0, 1, 3] {
        let (tx, rx) = ours::bounded(capacity);
        for sender in 0..4 {
            let tx = tx.clone();
            thread::spawn(move || {
                (0..EACH).try_for_each(|n| match sender {
                    0 => tx.send((sender, n)),
                    _ => futures::executor::block_on(tx.send_async((sender, n))),
                })
            });
        }
        drop(tx);
        // A native receiver serves waiting sends too.
        let native = segchan::Receiver::from(rx.clone());
        let other = thread::spawn(|| Vec::from_iter(native));
        let mut all = Vec::new();
        for mut received in [Vec::from_iter(rx), other.join().unwrap()] {
            received.sort_by_key(|&(sender, _)| sender);
            assert!(received.is_sorted());
            all.append(&mut received);
        }
        all.sort_unstable();
        assert!(
            all.into_iter()
                .eq((0..4).flat_map(|sender| (0..EACH).map(move |n| (sender, n))))
        );
    }
}
