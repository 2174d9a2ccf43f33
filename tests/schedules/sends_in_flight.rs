//! What other calls see of a send that is stopped at each of its steps in turn.

use std::pin::pin;
use std::sync::Arc;

use futures::SinkExt;
use segchan::{Sender, select};

use crate::scheduler::{SteppedThread, directed};
use crate::task::poll_once;

/// A call that has not returned after this many steps is waiting for the stopped thread.
const MAX_STEPS: usize = 600;

/// What became of a call that was made beside a stopped send.
#[derive(Debug)]
struct Observed<R> {
    /// The steps after which the send was stopped.
    stop: usize,
    #[allow(dead_code, reason = "only the drop-in modules' tests read it")]
    waited: bool,
    result: R,
}

/// For each step of `send`, builds a new `state`, stops `send` at that step, and makes `call`.
fn beside_a_stopped_send<S: Send + Sync + 'static, R: Send + 'static>(
    state: impl Fn() -> S + Copy + Send + Sync + 'static,
    send: impl Fn(&S) + Copy + Send + Sync + 'static,
    call: impl Fn(&S) -> R + Copy + Send + Sync + 'static,
) -> Vec<Observed<R>> {
    let mut all = Vec::new();
    for stop in 0.. {
        let (was_done, observed) = directed(format!("a stop after {stop} steps"), move || {
            let state = Arc::new(state());
            let (senders, callers) = (state.clone(), state.clone());
            let sender = SteppedThread::spawn(move || send(&senders));
            sender.advance(stop);
            let was_done = sender.is_done();
            let caller = SteppedThread::spawn(move || call(&callers));
            caller.advance(MAX_STEPS);
            let waited = !caller.is_done();
            let (sender, caller) = (sender.release(), caller.release());
            sender.join().unwrap();
            let result = caller.join().unwrap();
            (
                was_done,
                Observed {
                    stop,
                    waited,
                    result,
                },
            )
        });
        all.push(observed);
        if was_done {
            break;
        }
    }
    assert!(all.len() > 2, "the send took no steps");
    all
}

/// The stops at which `is_wrong` holds.
fn stops_where<R>(all: &[Observed<R>], is_wrong: impl Fn(&Observed<R>) -> bool) -> Vec<usize> {
    Vec::from_iter(all.iter().filter(|&one| is_wrong(one)).map(|one| one.stop))
}

type Put = fn(&Sender<u32>);

/// The ways to send that take a slot first and fill it afterwards, and the plain one.
const RESERVING_SENDS: &[(&str, Put)] = &[
    ("offer", |tx| tx.offer(0).unwrap()),
    (
        "select!",
        |tx| select! { send(tx, 0) -> sent => sent.unwrap() },
    ),
    ("a permit", |tx| tx.try_reserve().unwrap().send(0).unwrap()),
    ("an owned permit", |tx| {
        tx.try_reserve().unwrap().into_owned().send(0).unwrap();
    }),
    ("a sink", |tx| {
        assert!(poll_once(pin!(tx.clone().into_sink().send(0))).is_ready());
    }),
    #[cfg(feature = "compat")]
    ("the crossbeam module's select", |tx| {
        use segchan::compat::crossbeam_channel::{Select, Sender};

        let tx = Sender::from(tx.clone());
        let mut select = Select::new();
        select.send(&tx);
        select.select().send(&tx, 0).unwrap();
    }),
    #[cfg(all(feature = "compat", feature = "tokio"))]
    ("the tokio module's permit", |tx| {
        let tx = segchan::compat::tokio_mpsc::Sender::try_from(tx.clone()).unwrap();
        tx.try_reserve().unwrap().send(0);
    }),
];

/// A pool has as many objects as its channel has slots. While one is being returned, another thread
/// returns one of its own if the pool has two, and then borrows and returns whichever it can get.
#[test]
fn a_pool_with_a_slot_for_each_object_is_never_full() {
    type Return = fn(&Sender<u32>, u32) -> bool;
    let returns: [Return; 3] = [
        |tx, object| tx.try_send(object).is_ok(),
        |tx, object| tx.offer_many(&mut [object].into()) == 1,
        |tx, object| {
            tx.try_reserve()
                .is_ok_and(|permit| permit.send(object).is_ok())
        },
    ];
    let mut refused = Vec::new();
    for &(name, send) in RESERVING_SENDS {
        for (objects, give_back) in (1..=3).flat_map(|n| returns.map(|way| (n, way))) {
            let observed = beside_a_stopped_send(
                move || segchan::bounded(objects as usize),
                move |(tx, _)| send(tx),
                move |(tx, rx)| {
                    (1..objects).all(|object| give_back(tx, object))
                        && (0..3).all(|_| rx.poll().ok().is_none_or(|object| give_back(tx, object)))
                },
            );
            let stops = stops_where(&observed, |one| !one.result);
            refused.extend((!stops.is_empty()).then_some((name, objects, stops)));
        }
    }
    assert!(refused.is_empty(), "`Full` beside {refused:?}");
}

#[cfg(all(feature = "compat", feature = "tokio"))]
#[test]
fn the_tokio_modules_try_calls_never_wait_for_a_stalled_sender() {
    use std::sync::Mutex;

    use segchan::compat::tokio_mpsc::{Sender, channel};

    type Try = fn(&Sender<u32>) -> bool;
    let tries: [(&str, Try); 4] = [
        ("try_send", |tx| tx.try_send(1).is_ok()),
        ("try_reserve", |tx| tx.try_reserve().is_ok()),
        ("try_reserve_many", |tx| tx.try_reserve_many(1).is_ok()),
        ("try_reserve_owned", |tx| {
            tx.clone().try_reserve_owned().is_ok()
        }),
    ];
    let mut waited = Vec::new();
    for (name, call) in tries {
        for (capacity, has_waiter) in [(1, false), (1, true), (3, false), (3, true)] {
            // Messages and one permit fill the channel, and the permit's send is the one stopped.
            let saturated = move || {
                let (tx, rx) = channel(capacity);
                (1..capacity).for_each(|_| tx.try_send(0).unwrap());
                let permit = tx.clone().try_reserve_owned().unwrap();
                let mut waiter = Box::pin(tx.clone().reserve_owned());
                assert!(!has_waiter || poll_once(waiter.as_mut()).is_pending());
                (tx, Mutex::new(Some(permit)), Mutex::new((waiter, rx)))
            };
            let observed = beside_a_stopped_send(
                saturated,
                |(_, permit, _)| {
                    let permit = permit.lock().unwrap().take();
                    permit.unwrap().send(0);
                },
                move |(tx, _, _)| call(tx),
            );
            let admitted = stops_where(&observed, |one| one.result);
            assert!(admitted.is_empty(), "{name} found room at {admitted:?}");
            let stops = stops_where(&observed, |one| one.waited);
            waited.extend((!stops.is_empty()).then_some((name, capacity, has_waiter, stops)));
        }
    }
    assert!(waited.is_empty(), "these waited: {waited:?}");
}

#[cfg(feature = "compat")]
#[test]
fn the_futures_modules_try_send_never_waits_for_a_stalled_sender() {
    use std::sync::Mutex;

    use segchan::compat::futures_channel::mpsc::channel;

    for buffer in [0, 1, 3] {
        // The stopped send overfills the buffer, and so goes on to register its waker.
        let full = move || {
            let (mut tx, rx) = channel(buffer);
            (0..buffer).for_each(|_| tx.try_send(0).unwrap());
            (tx, Mutex::new(rx))
        };
        let observed = beside_a_stopped_send(
            full,
            |(tx, _)| _ = poll_once(pin!(tx.clone().send(1))),
            |(tx, _)| {
                let mut tx = tx.clone();
                let is_admitted = tx.try_send(2).is_ok();
                _ = tx.try_send(3);
                is_admitted
            },
        );
        let stops = stops_where(&observed, |one| one.waited || !one.result);
        assert!(stops.is_empty(), "with a buffer of {buffer}: {observed:?}");
    }
}

/// A `try_recv` may wait for the send in flight, as those of the namesakes do.
#[cfg(feature = "compat")]
#[test]
fn the_only_receiver_of_a_drop_in_module_gets_as_many_messages_as_len_reports() {
    use segchan::Receiver;
    use segchan::compat::{async_channel, crossbeam_channel, flume, futures_channel};

    /// Whether `len()` calls of `try_recv` all succeed on the given kind of receiver.
    macro_rules! gets_len_messages {
        ($receiver:ty) => {
            |native| {
                #[allow(unused_mut, reason = "only some receivers need it")]
                let mut rx: $receiver = native.clone().try_into().unwrap();
                (0..rx.len()).all(|_| rx.try_recv().is_ok())
            }
        };
    }
    type Check = fn(&Receiver<u32>) -> bool;
    let modules: &[(&str, Check)] = &[
        (
            "async_channel",
            gets_len_messages!(async_channel::Receiver<_>),
        ),
        (
            "crossbeam_channel",
            gets_len_messages!(crossbeam_channel::Receiver<_>),
        ),
        ("flume", gets_len_messages!(flume::Receiver<_>)),
        ("futures_channel", |native| {
            // Its bounded receiver wraps the unbounded one, which alone converts.
            let rx = futures_channel::mpsc::UnboundedReceiver::try_from(native.clone());
            rx.ok().is_none_or(|mut rx| {
                let (len, _) = futures::Stream::size_hint(&rx);
                (0..len).all(|_| rx.try_recv().is_ok())
            })
        }),
        #[cfg(feature = "tokio")]
        ("tokio_mpsc", |native| {
            use segchan::compat::tokio_mpsc as mpsc;

            let check: Check = match native.capacity() {
                Some(_) => gets_len_messages!(mpsc::Receiver<_>),
                None => gets_len_messages!(mpsc::UnboundedReceiver<_>),
            };
            check(native)
        }),
    ];
    let mut short = Vec::new();
    for &(name, check) in modules {
        // Whole messages are sent before the stopped one, and after it.
        for (capacity, before, after) in [
            (Some(1), 0, 0),
            (Some(8), 1, 0),
            (Some(8), 1, 2),
            (None, 0, 0),
            (None, 1, 2),
        ] {
            let holding = move || {
                let (tx, rx) = capacity.map_or_else(segchan::unbounded, segchan::bounded);
                (0..before).for_each(|_| tx.offer(1).unwrap());
                (tx, rx)
            };
            let observed = beside_a_stopped_send(
                holding,
                |(tx, _)| tx.offer(0).unwrap(),
                move |(tx, rx)| {
                    (0..after).for_each(|_| tx.offer(2).unwrap());
                    check(rx)
                },
            );
            let stops = stops_where(&observed, |one| !one.result);
            short.extend((!stops.is_empty()).then_some((name, capacity, before, after, stops)));
        }
    }
    assert!(short.is_empty(), "`Empty` came early: {short:?}");
}
