use std::time::Duration;

use segchan::compat::std_mpsc;

use crate::driver::{differential, note, traits};

/// Random calls on a channel whose senders are used by `$send`.
macro_rules! exercise {
    ($run:ident, $channel:expr, |$tx:ident| $send:expr) => {{
        let (tx, rx) = $channel;
        let (mut senders, mut receiver) = (vec![tx], Some(rx));
        for _ in 0..100 {
            match ($run.rng.u8(0..100), $run.pick(&mut senders), &receiver) {
                (0..45, Some($tx), _) => $send,
                (45..50, Some(tx), _) => {
                    let clone = tx.clone();
                    senders.push(clone);
                }
                (50..55, ..) => drop($run.remove(&mut senders)),
                (55..75, _, Some(rx)) => note!($run, rx.try_recv()),
                (75..85, _, Some(rx)) => note!($run, rx.recv_timeout(Duration::ZERO)),
                (85..90, _, Some(rx)) => note!($run, rx.try_iter().take(3).collect::<Vec<_>>()),
                (90..95, None, Some(rx)) => note!($run, rx.recv(), rx.iter().next()),
                (95..99, None, Some(rx)) => note!($run, rx.recv_timeout(Duration::MAX)),
                (99, ..) => note!($run, receiver.take()),
                _ => {}
            }
        }
        drop(senders);
        note!($run, receiver.into_iter().flatten().collect::<Vec<_>>());
    }};
}

differential!(
    unbounded_calls_match,
    mpsc = std_mpsc | std::sync::mpsc,
    seeds = 300,
    |run| {
        exercise!(run, mpsc::channel(), |tx| note!(
            run,
            tx.send(run.value()).map_err(|error| error.0)
        ));
    }
);

differential!(
    bounded_calls_match,
    mpsc = std_mpsc | std::sync::mpsc,
    seeds = 300,
    |run| {
        let bound = run.rng.choice([0, 1, 2, 5, 40]).unwrap();
        exercise!(
            run,
            mpsc::sync_channel(bound),
            |tx| match tx.try_send(run.value()) {
                Err(mpsc::TrySendError::Disconnected(value)) => {
                    note!(run, tx.send(value).map_err(|error| error.0));
                }
                result => note!(run, result),
            }
        );
    }
);

differential!(
    threads_deliver_the_same,
    mpsc = std_mpsc | std::sync::mpsc,
    seeds = 6,
    |run| {
        let (tx, rx) = mpsc::sync_channel(run.rng.usize(0..3));
        for sender in 0..3 {
            let tx = tx.clone();
            std::thread::spawn(move || (0..100).try_for_each(|n| tx.send((sender, n))));
        }
        drop(tx);
        let mut received: Vec<_> = rx.into_iter().collect();
        received.sort_by_key(|&(sender, _)| sender);
        note!(run, received);
    }
);

differential!(
    types_match,
    mpsc = std_mpsc | std::sync::mpsc,
    seeds = 1,
    |run| {
        macro_rules! with_messages {
        ($($message:ty),+) => {$(
            note!(
                run,
                traits!(mpsc::Sender<$message>),
                traits!(mpsc::SyncSender<$message>),
                traits!(mpsc::Receiver<$message>),
                traits!(mpsc::Iter<'static, $message>),
                traits!(mpsc::TryIter<'static, $message>),
                traits!(mpsc::IntoIter<$message>),
            );
        )+};
    }
        with_messages!(
            u8,
            std::cell::Cell<u8>,
            std::rc::Rc<u8>,
            std::marker::PhantomPinned
        );

        let (tx, rx) = mpsc::channel::<u8>();
        note!(
            run,
            tx,
            &rx,
            rx.iter(),
            rx.try_iter(),
            rx.into_iter(),
            mpsc::sync_channel::<u8>(1)
        );
    }
);

#[test]
fn handles_convert_where_the_kind_of_channel_fits() {
    let (tx, rx) = segchan::bounded(1);
    let tx = std_mpsc::Sender::try_from(tx).expect_err("its `send` must never wait");
    let tx = std_mpsc::SyncSender::try_from(tx).unwrap();
    let rx = std_mpsc::Receiver::from(rx);
    tx.send(1).unwrap();
    assert_eq!(rx.recv(), Ok(1));
    segchan::Sender::from(tx).put(2).unwrap();
    assert_eq!(segchan::Receiver::from(rx).iter().collect::<Vec<_>>(), [2]);

    let (tx, rx) = std_mpsc::channel();
    let tx = std_mpsc::SyncSender::try_from(segchan::Sender::from(tx)).unwrap_err();
    std_mpsc::Sender::try_from(tx).unwrap().send(3).unwrap();
    assert_eq!(rx.recv(), Ok(3));
}

#[test]
fn a_channel_with_only_a_weight_limit_converts_to_the_sender_that_may_wait() {
    let (tx, _rx) = segchan::Builder::new().weight_limit(1, |_| 1).build();
    let tx = std_mpsc::Sender::try_from(tx).expect_err("its `send` must never wait");
    let tx = std_mpsc::SyncSender::try_from(tx).unwrap();
    assert_eq!([1, 2].map(|n| tx.try_send(n).is_ok()), [true, false]);

    let (tx, _rx) = segchan::Builder::new().priority(|&n| n).build();
    std_mpsc::Sender::try_from(tx).unwrap().send(1).unwrap();
}
