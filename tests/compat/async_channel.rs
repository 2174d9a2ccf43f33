use std::panic::catch_unwind;
use std::pin::pin;
use std::task::Poll;
use std::thread;

use futures::StreamExt;
use futures::stream::FusedStream;
use segchan::compat::async_channel as ours;

use crate::driver::{differential, note, traits};
use crate::executor::Executor;
use crate::task::WakeFlag;

differential!(
    calls_match,
    chan = ours | ::async_channel,
    seeds = 600,
    |run| {
        let capacity = run.rng.choice([Some(1), Some(2), Some(5), None]).unwrap();
        let (tx, rx) = capacity.map_or_else(chan::unbounded, chan::bounded);
        let (mut weak_tx, mut weak_rx) = (tx.downgrade(), rx.downgrade());
        let (mut senders, mut receivers) = (vec![tx], vec![rx]);
        let mut executor = Executor::default();
        // Futures are polled either when any is woken, which checks the wake-ups, or only at random.
        // Which one is woken is not compared: async-channel keeps no order among them.
        let settles = run.rng.bool();

        for _ in 0..120 {
            match (
                run.rng.u8(0..100),
                run.pick(&mut senders).cloned(),
                run.pick(&mut receivers).cloned(),
            ) {
                (0..10, Some(tx), _) => note!(run, tx.try_send(run.value())),
                (10..15, Some(tx), _) => note!(run, tx.force_send(run.value())),
                (15..20, Some(tx), _) if !tx.is_full() || tx.is_closed() => {
                    note!(run, tx.send_blocking(run.value()));
                }
                (20..33, Some(tx), _) => {
                    let value = run.value();
                    executor.spawn(run, async move { tx.send(value).await });
                }
                (33, Some(tx), _) => executor.spawn(run, async move { tx.closed().await }),
                (34..44, _, Some(rx)) => note!(run, rx.try_recv()),
                (44..49, _, Some(rx)) if !rx.is_empty() || rx.is_closed() => {
                    note!(run, rx.recv_blocking())
                }
                (49..64, _, Some(rx)) => match run.rng.bool() {
                    true => executor.spawn(run, async move { pin!(rx).next().await }),
                    false => executor.spawn(run, async move { rx.recv().await }),
                },
                (64..78, ..) => executor.poll_any(run),
                (78..82, ..) => executor.cancel_any(run),
                (82..85, tx, _) => {
                    weak_tx = tx.map_or(weak_tx.clone(), |tx| tx.downgrade());
                    senders.extend(weak_tx.upgrade());
                }
                (85..88, _, rx) => {
                    weak_rx = rx.map_or(weak_rx.clone(), |rx| rx.downgrade());
                    receivers.extend(weak_rx.upgrade());
                }
                (88, ..) => drop(run.remove(&mut senders)),
                (89, ..) => drop(run.remove(&mut receivers)),
                (90, Some(tx), _) if run.rng.u8(0..4) == 0 => note!(run, tx.close()),
                (91, _, Some(rx)) if run.rng.u8(0..4) == 0 => note!(run, rx.close()),
                (92..96, Some(tx), _) => note!(
                    run,
                    (
                        tx.len(),
                        tx.is_empty(),
                        tx.is_full(),
                        tx.capacity(),
                        tx.is_closed()
                    ),
                    (
                        tx.sender_count(),
                        tx.receiver_count(),
                        tx.same_channel(&senders[0])
                    ),
                ),
                (96..100, _, Some(rx)) => note!(
                    run,
                    (
                        rx.len(),
                        rx.is_empty(),
                        rx.is_full(),
                        rx.capacity(),
                        rx.is_closed(),
                        rx.is_terminated()
                    ),
                    (
                        rx.sender_count(),
                        rx.receiver_count(),
                        rx.same_channel(&chan::unbounded().1)
                    ),
                ),
                _ => {}
            }
            if settles {
                executor.settle_together(run);
            }
        }
        note!(run, drop(executor), receivers, senders, weak_tx, weak_rx);
    }
);

differential!(
    types_match,
    chan = ours | ::async_channel,
    seeds = 1,
    |run| {
        macro_rules! with_messages {
        ($($message:ty),+) => {$(
            note!(
                run,
                traits!(chan::Sender<$message>),
                traits!(chan::Receiver<$message>),
                traits!(chan::WeakSender<$message>),
                traits!(chan::WeakReceiver<$message>),
                traits!(chan::Send<'static, $message>),
                traits!(chan::Recv<'static, $message>),
                traits!(chan::Closed<'static, $message>),
                traits!(chan::SendError<$message>: Copy, Eq, std::error::Error),
                traits!(chan::TrySendError<$message>: Copy, Eq, std::error::Error),
            );
        )+};
    }
        with_messages!(
            u8,
            std::cell::Cell<u8>,
            std::rc::Rc<u8>,
            std::marker::PhantomPinned
        );

        note!(
            run,
            chan::SendError(1),
            chan::SendError(1).to_string(),
            chan::SendError(1).into_inner()
        );
        note!(run, chan::RecvError, chan::RecvError.to_string());
        for error in [chan::TrySendError::Full(1), chan::TrySendError::Closed(2)] {
            note!(
                run,
                error,
                error.to_string(),
                error.is_full(),
                error.is_closed(),
                error.into_inner()
            );
        }
        for error in [chan::TryRecvError::Empty, chan::TryRecvError::Closed] {
            note!(
                run,
                error,
                error.to_string(),
                error.is_empty(),
                error.is_closed()
            );
        }
        note!(
            run,
            catch_unwind(|| chan::bounded::<u8>(0))
                .unwrap_err()
                .downcast::<&str>()
        );
    }
);

differential!(
    a_sender_that_keeps_losing_reserves_nothing,
    chan = ours | ::async_channel,
    seeds = 1,
    |run| {
        let (tx, rx) = chan::bounded(1);
        tx.try_send(0).unwrap();
        let (flag, mut loser) = (WakeFlag::default(), pin!(tx.send(-1)));
        for n in 1..100 {
            note!(
                run,
                flag.poll(loser.as_mut()),
                rx.try_recv(),
                flag.is_woken(),
                tx.try_send(n)
            );
        }
        note!(
            run,
            rx.try_recv(),
            tx.force_send(100),
            rx.try_recv(),
            flag.poll(loser)
        );
    }
);

differential!(
    a_future_borrows_its_handle_only_until_its_last_use,
    chan = ours | ::async_channel,
    seeds = 1,
    |run| {
        let ((full, _full_rx), (_empty_tx, empty)) = (chan::bounded(1), chan::bounded::<u8>(1));
        full.try_send(run.value()).unwrap();
        let (send, recv) = (pin!(full.send(run.value())), pin!(empty.recv()));
        let flag = WakeFlag::default();
        note!(run, flag.poll(send), flag.poll(recv));
        // Both futures are still waiting when their handles move.
        note!(run, drop((full, empty)), flag.is_woken());

        fn _shorter<'a>(
            futures: (chan::Send<'static, u8>, chan::Recv<'static, u8>),
        ) -> (chan::Send<'a, u8>, chan::Recv<'a, u8>) {
            futures
        }
    }
);

differential!(
    a_completed_future_keeps_no_message_alive,
    chan = ours | ::async_channel,
    seeds = 1,
    |run| {
        let (tx, rx) = chan::bounded(1);
        let flag = WakeFlag::default();
        let mut recv = pin!(rx.recv());
        note!(run, flag.poll(recv.as_mut()), tx.try_send(run.value()));
        let mut send = pin!(tx.send(run.value()));
        note!(run, flag.poll(send.as_mut()), flag.poll(recv));
        note!(run, flag.poll(send), drop((tx, rx)));
    }
);

#[test]
fn racing_force_sends_keep_the_capacity_and_every_message() {
    const EACH: usize = if cfg!(miri) { 20 } else { 5000 };
    let (tx, rx) = ours::bounded(1);
    let mut seen: Vec<_> = thread::scope(|scope| {
        let tx = &tx;
        let force = |first| (first..first + EACH).filter_map(|n| tx.force_send(n).unwrap());
        let threads =
            [0, EACH, 2 * EACH].map(|first| scope.spawn(move || Vec::from_iter(force(first))));
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    seen.push(rx.try_recv().unwrap());
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..3 * EACH));
}

#[test]
fn force_send_outwaits_a_native_permit() {
    let (native, rx) = segchan::bounded(1);
    let tx = ours::Sender::try_from(native.clone()).unwrap();
    let permit = native.try_reserve().unwrap();
    let forcing = thread::spawn(move || tx.force_send(2));
    permit.send(1).unwrap();
    assert_eq!(forcing.join().unwrap(), Ok(Some(1)));
    assert_eq!(rx.poll(), Ok(2));
}

#[test]
fn handles_convert_unless_the_capacity_is_zero() {
    let (tx, rx) = segchan::bounded::<u8>(0);
    let (tx, rx) = (ours::Sender::try_from(tx), ours::Receiver::try_from(rx));
    assert!(!tx.unwrap_err().is_closed() && rx.is_err());

    let (tx, rx) = ours::bounded(1);
    let mut stream = pin!(ours::Receiver::try_from(segchan::Receiver::from(rx)).unwrap());
    let flag = WakeFlag::default();
    assert!(flag.poll(pin!(stream.next())).is_pending());
    segchan::Sender::from(tx).put(1).unwrap();
    assert!(flag.is_woken());
    assert_eq!(flag.poll(pin!(stream.next())), Poll::Ready(Some(1)));
}

#[test]
fn weak_senders_convert_unless_the_capacity_is_zero() {
    let (tx, _rx) = segchan::bounded::<u8>(0);
    assert!(ours::WeakSender::try_from(tx.downgrade()).is_err());

    let (tx, rx) = segchan::bounded(1);
    let weak = ours::WeakSender::try_from(tx.downgrade()).unwrap();
    weak.upgrade().unwrap().try_send(1).unwrap();
    let native = segchan::WeakSender::from(weak);
    assert!(native.upgrade().unwrap().same_channel(&tx));
    assert_eq!((rx.poll(), rx.sender_count()), (Ok(1), 1));
}
