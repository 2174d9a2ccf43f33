use std::cell::Cell;
use std::error::Error;
use std::hash::{DefaultHasher, Hasher};
use std::marker::PhantomPinned;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::thread;

use futures::executor::block_on;
use futures::future::FusedFuture;
use futures::stream::FusedStream;
use futures::{FutureExt, Sink, SinkExt, Stream, StreamExt};
use segchan::compat::futures_channel as ours;

use crate::driver::{Value, differential, note, traits};
use crate::task::{WakeFlag, panicking_waker};

/// Random calls on an mpsc channel, each handle with a task of its own, whose wake-ups are compared
/// after every call. `$send` is the sender's call that hands a message back.
macro_rules! mpsc_script {
    ($run:ident, $channel:expr, $send:ident, |$tx:ident| $more:expr) => {{
        let (tx, rx) = $channel;
        let mut senders = vec![(tx, WakeFlag::default())];
        let (mut receiver, reader) = (Some(rx), WakeFlag::default());
        // Whether a receiver is woken after its own close or drop is of no consequence.
        let mut closed_itself = false;
        for _ in 0..150 {
            let call = $run.rng.u8(0..200);
            let mut sender = $run.pick(&mut senders);
            // The namesake's refusal of a send forgets the sender's waker. So a poll follows each
            // send, and where that poll would store no waker, the old one is ignored.
            if let (0..70, Some((tx, task))) = (call, &mut sender) {
                if tx.is_closed() {
                    *task = WakeFlag::default();
                }
            }
            match (call, sender, &mut receiver) {
                (0..55, Some((tx, task)), _) => {
                    note!(
                        $run,
                        tx.$send($run.value()),
                        task.enter(|cx| tx.poll_ready(cx))
                    )
                }
                (55..70, Some((tx, task)), _) => note!(
                    $run,
                    Pin::new(&mut *tx).start_send($run.value()),
                    task.enter(|cx| Pin::new(tx).poll_flush(cx)),
                ),
                (70..78, Some((tx, task)), _) => {
                    *task = WakeFlag::default();
                    note!(
                        $run,
                        task.enter(|cx| Sink::<Value>::poll_ready(Pin::new(tx), cx))
                    );
                }
                (78..90, Some((tx, _)), _) => {
                    let clone = tx.clone();
                    note!($run, clone.same_receiver(tx));
                    senders.push((clone, WakeFlag::default()));
                }
                (90..94, ..) => drop($run.remove(&mut senders)),
                (94, Some((tx, _)), _) => tx.disconnect(),
                (95, Some((tx, task)), _) => {
                    note!($run, task.enter(|cx| Pin::new(tx).poll_close(cx)))
                }
                (96, Some((tx, _)), _) => tx.close_channel(),
                (97..110, Some(($tx, _)), rx) => {
                    let connected = rx.as_ref().map(|rx| $tx.is_connected_to(rx));
                    note!($run, &$tx, $tx.is_closed(), connected, $more);
                }
                (110..135, _, Some(rx)) => note!($run, rx.try_recv()),
                #[allow(deprecated)]
                (135..145, _, Some(rx)) => note!($run, rx.try_next()),
                (145..170, _, Some(rx)) => note!($run, reader.enter(|cx| rx.poll_next_unpin(cx))),
                (170..185, _, Some(rx)) => {
                    let mut recv = rx.recv();
                    note!(
                        $run,
                        reader.poll(Pin::new(&mut recv)),
                        recv.is_terminated(),
                        &recv
                    );
                }
                (185..198, _, Some(rx)) => note!($run, &rx, rx.size_hint(), rx.is_terminated()),
                (198, _, Some(rx)) => {
                    rx.close();
                    closed_itself = true;
                }
                (199, ..) => (receiver, closed_itself) = (None, true),
                _ => {}
            }
            let woken = Vec::from_iter(senders.iter().map(|(_, task)| task.is_woken()));
            note!($run, woken, closed_itself || reader.is_woken());
        }
    }};
}

differential!(
    bounded_calls_and_wake_ups_match,
    chan = ours::mpsc | ::futures::channel::mpsc,
    seeds = 400,
    |run| {
        let buffer = run.rng.choice([0, 1, 2, 5]).unwrap();
        mpsc_script!(run, chan::channel(buffer), try_send, |tx| tx
            .same_receiver(tx));
    }
);

differential!(
    unbounded_calls_and_wake_ups_match,
    chan = ours::mpsc | ::futures::channel::mpsc,
    seeds = 200,
    |run| {
        mpsc_script!(run, chan::unbounded(), unbounded_send, |tx| (
            tx.len(),
            tx.is_empty()
        ));
    }
);

differential!(
    oneshot_calls_and_wake_ups_match,
    chan = ours::oneshot | ::futures::channel::oneshot,
    seeds = 1000,
    |run| {
        let (tx, rx) = chan::channel();
        let (mut sender, mut receiver) = (Some(tx), Some(rx));
        let (mut writer, mut reader) = (WakeFlag::default(), WakeFlag::default());
        let mut closed_itself = false;
        for _ in 0..12 {
            match (run.rng.u8(0..16), &mut sender, &mut receiver) {
                (0..2, Some(_), _) => note!(run, sender.take().unwrap().send(run.value())),
                (2, ..) => sender = None,
                (3..5, Some(tx), _) => {
                    writer = WakeFlag::default();
                    note!(run, writer.enter(|cx| tx.poll_canceled(cx)));
                }
                (5, Some(tx), _) => {
                    note!(
                        run,
                        tx.cancellation(),
                        writer.poll(Pin::new(&mut tx.cancellation()))
                    )
                }
                (6..8, Some(tx), rx) => {
                    let connected = rx.as_ref().map(|rx| tx.is_connected_to(rx));
                    let stranger = tx.is_connected_to(&chan::channel().1);
                    note!(run, tx.is_canceled(), connected, stranger);
                }
                (8..11, _, Some(rx)) => {
                    reader = WakeFlag::default();
                    note!(run, reader.poll(Pin::new(rx)));
                }
                (11, _, Some(rx)) => note!(run, rx.try_recv()),
                (12..14, _, Some(rx)) => note!(run, &rx, rx.is_terminated()),
                (14, _, Some(rx)) => {
                    rx.close();
                    closed_itself = true;
                }
                (15, ..) => receiver = None,
                _ => {}
            }
            note!(run, writer.is_woken(), closed_itself || reader.is_woken());
        }
    }
);

differential!(
    errors_limits_and_identities_match,
    chan = ours | ::futures::channel,
    seeds = 1,
    |run| {
        use chan::mpsc::{self, RecvError, TryRecvError};

        let (mut tx, rx) = mpsc::channel(0);
        tx.try_send(0).unwrap();
        let full = tx.try_send(1).unwrap_err();
        drop(rx);
        for error in [full, tx.try_send(2).unwrap_err()] {
            let cause = error.clone().into_send_error();
            note!(
                run,
                &error,
                error.to_string(),
                error.is_full(),
                error.is_disconnected()
            );
            note!(
                run,
                &cause,
                cause.to_string(),
                cause.is_full(),
                cause.is_disconnected()
            );
            note!(run, error.into_inner());
        }
        for error in [TryRecvError::Empty, TryRecvError::Closed] {
            note!(
                run,
                error,
                error.to_string(),
                error.is_empty(),
                error.is_closed()
            );
        }
        let canceled = chan::oneshot::Canceled;
        note!(
            run,
            RecvError,
            RecvError.to_string(),
            canceled,
            canceled.to_string()
        );

        for buffer in [usize::MAX / 4 - 1, usize::MAX / 4, usize::MAX] {
            let sent = catch_unwind(|| mpsc::channel(buffer).0.try_send(1));
            note!(
                run,
                sent.map_err(|panic| panic.downcast_ref::<&str>().copied())
            );
        }

        let hash = |tx: &mpsc::Sender<u8>| {
            let mut hasher = DefaultHasher::new();
            tx.hash_receiver(&mut hasher);
            hasher.finish()
        };
        let ((a, _), (b, b_rx)) = (mpsc::channel(1), mpsc::channel(1));
        note!(run, hash(&a) == hash(&a.clone()), hash(&a) == hash(&b));
        note!(run, a.same_receiver(&b), a.is_connected_to(&b_rx));

        // Closing a borrowed sender closes the channel, where an owned one only disconnects.
        let (tx, rx) = mpsc::unbounded();
        let other = tx.clone();
        note!(
            run,
            block_on((&tx).send(1)),
            block_on((&tx).close()),
            other.is_closed()
        );
        note!(
            run,
            block_on((&tx).send(2)),
            block_on(rx.collect::<Vec<_>>())
        );
    }
);

differential!(
    traits_match,
    chan = ours | ::futures::channel,
    seeds = 1,
    |run| {
        use chan::{mpsc, oneshot};

        macro_rules! with_messages {
        ($($message:ty),+) => {$(note!(
            run,
            traits!(mpsc::Sender<$message>),
            traits!(mpsc::Receiver<$message>),
            traits!(mpsc::UnboundedSender<$message>),
            traits!(mpsc::UnboundedReceiver<$message>),
            traits!(mpsc::Recv<'static, mpsc::Receiver<$message>>),
            traits!(mpsc::TrySendError<$message>),
            traits!(mpsc::TrySendError<$message>: Copy, Eq, Error),
            traits!(oneshot::Sender<$message>),
            traits!(oneshot::Receiver<$message>),
            traits!(oneshot::Cancellation<'static, $message>),
        );)+};
    }
        struct Opaque;
        with_messages!(u8, Cell<u8>, Rc<u8>, PhantomPinned, Opaque);
        note!(
            run,
            traits!(mpsc::SendError: Clone, Copy, Eq, Error, Send, Sync),
            traits!(mpsc::RecvError: Copy, Eq, Error),
            traits!(mpsc::TryRecvError: Copy, Eq, Error),
            traits!(oneshot::Canceled: Copy, Eq, Error),
        );
    }
);

#[test]
fn a_refused_try_send_keeps_the_senders_waker() {
    let (mut tx, mut rx) = ours::mpsc::channel(0);
    let task = WakeFlag::default();
    tx.try_send(1).unwrap();
    assert!(task.enter(|cx| tx.poll_ready(cx)).is_pending());
    assert!(tx.try_send(2).unwrap_err().is_full());
    assert_eq!(rx.try_recv(), Ok(1));
    assert!(task.is_woken());
}

#[test]
fn a_close_wakes_every_sender_though_one_waker_panics() {
    let (mut first, rx) = ours::mpsc::channel(0);
    let (mut second, task) = (first.clone(), WakeFlag::default());
    first.try_send(1).unwrap();
    second.try_send(2).unwrap();
    let waker = panicking_waker();
    assert!(
        first
            .poll_ready(&mut Context::from_waker(&waker))
            .is_pending()
    );
    assert!(task.enter(|cx| second.poll_ready(cx)).is_pending());
    assert!(catch_unwind(AssertUnwindSafe(|| drop(rx))).is_err());
    assert!(task.is_woken());
}

#[test]
fn senders_on_threads_keep_their_order_and_the_bound() {
    const SENDERS: usize = 4;
    const EACH: usize = if cfg!(miri) { 20 } else { 3000 };
    for buffer in [0, 1, 16] {
        let (tx, mut rx) = ours::mpsc::channel(buffer);
        for sender in 0..SENDERS {
            let mut tx = tx.clone();
            thread::spawn(move || (0..EACH).try_for_each(|n| block_on(tx.feed((sender, n)))));
        }
        drop(tx);
        let mut next = [0; SENDERS];
        while let Some((sender, n)) = block_on(rx.next()) {
            assert_eq!(n, next[sender]);
            next[sender] += 1;
            assert!(rx.size_hint().0 <= buffer + SENDERS);
        }
        assert_eq!(next, [EACH; SENDERS]);
    }
}

differential!(
    calls_neither_spend_nor_heed_tokios_budget,
    chan = ours | futures::channel,
    seeds = 1,
    |run| {
        let runtime = tokio::runtime::Builder::new_current_thread().build();
        runtime.unwrap().block_on(async {
            let (mut tx, mut rx) = chan::mpsc::channel(1);
            for _ in 0..2 {
                for n in 0..200 {
                    let (reply, answer) = chan::oneshot::channel();
                    note!(run, tx.send(n).now_or_never(), rx.next().now_or_never());
                    note!(run, reply.send(n), answer.now_or_never());
                }
                note!(run, tokio::task::coop::has_budget_remaining());
                while tokio::task::consume_budget().now_or_never().is_some() {}
            }
        });
    }
);

differential!(
    a_second_send_completes_beside_a_kept_one_once_the_receiver_has_drained_the_channel,
    chan = ours | futures::channel,
    seeds = 1,
    |run| {
        for buffer in [0, 1, 3] {
            let (mut first, mut rx) = chan::mpsc::channel(buffer);
            let (mut second, task) = (first.clone(), WakeFlag::default());
            (0..buffer).for_each(|n| first.try_send(n).unwrap());
            let (mut kept, mut sending) = (first.send(10), second.send(20));
            assert!(task.poll(Pin::new(&mut kept)).is_pending());
            assert!(task.poll(Pin::new(&mut sending)).is_pending());
            note!(
                run,
                Vec::from_iter(std::iter::from_fn(|| rx.try_recv().ok()))
            );
            assert!(task.is_woken());
            assert_eq!(task.poll(Pin::new(&mut sending)), Poll::Ready(Ok(())));
        }
    }
);

#[test]
fn unbounded_handles_convert_to_and_from_native_ones() {
    use ours::mpsc::{UnboundedReceiver, UnboundedSender};

    let (tx, rx) = segchan::unbounded();
    let mut tx = UnboundedSender::try_from(tx).unwrap();
    let mut rx = UnboundedReceiver::try_from(rx).unwrap();
    segchan::Sender::try_from(tx.clone())
        .unwrap()
        .put(1)
        .unwrap();
    tx.unbounded_send(2).unwrap();
    assert_eq!(
        WakeFlag::default().enter(|cx| rx.poll_next_unpin(cx)),
        Poll::Ready(Some(1))
    );
    assert_eq!(segchan::Receiver::from(rx).poll(), Ok(2));
    tx.disconnect();
    assert!(segchan::Sender::try_from(tx).is_err());

    let (tx, rx) = segchan::bounded::<u8>(1);
    assert!(UnboundedSender::try_from(tx).is_err());
    assert!(UnboundedReceiver::try_from(rx).is_err());
}
