//! A task keeps a waiting call unpolled, as it may one that lost a `tokio::select!`, and makes a
//! second call on the same channel. The second call completes, though the first was woken instead.

use std::pin::Pin;
use std::task::Poll;

use futures::future::BoxFuture;
use itertools::iproduct;

use crate::drop_in_verbs::*;
use crate::harness::*;
use crate::task::WakeFlag;
use crate::verbs::*;

/// Two waiting calls that share their task's waker. Only the second is polled again.
struct TwoCalls<'a, R> {
    _kept: BoxFuture<'a, R>,
    second: BoxFuture<'a, R>,
    task: WakeFlag,
}

impl<'a, R> TwoCalls<'a, R> {
    fn waiting(mut kept: BoxFuture<'a, R>, mut second: BoxFuture<'a, R>) -> Self {
        let task = WakeFlag::default();
        assert!(task.poll(Pin::new(&mut kept)).is_pending());
        assert!(task.poll(Pin::new(&mut second)).is_pending());
        Self {
            _kept: kept,
            second,
            task,
        }
    }

    #[track_caller]
    fn finish_second(&mut self) -> R {
        assert!(self.task.is_woken(), "the task was not woken");
        match self.task.poll(Pin::new(&mut self.second)) {
            Poll::Ready(output) => output,
            Poll::Pending => panic!("the second call still waits"),
        }
    }
}

#[test]
fn a_second_send_takes_the_slot_that_a_kept_send_was_woken_for() {
    let verbs = || any_sends().into_iter().filter(|v| !v.queues_strictly());
    each(
        iproduct!(FILLABLE, verbs(), verbs()),
        |(capacity, kept, second)| {
            let (tx, rx) = full(capacity);
            let mut sends = TwoCalls::waiting(kept.send(&tx, 0), second.send(&tx, u32::MAX));
            rx.poll().unwrap();
            sends.finish_second();
            assert_eq!(drain(&rx).last(), Some(&u32::MAX));
        },
    );
}

#[test]
fn a_second_send_completes_once_the_receiver_has_drained_the_channel() {
    let verbs = any_sends().into_iter();
    // As in tokio, the drop-in module's kept send holds the slot that was freed for it.
    #[cfg(all(feature = "compat", feature = "tokio"))]
    let verbs = verbs.filter(|&verb| verb != AnySend::Tokio);
    each(iproduct!(FILLABLE, verbs), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut sends = TwoCalls::waiting(verb.send(&tx, 0), verb.send(&tx, u32::MAX));
        let mut received = drain(&rx);
        sends.finish_second();
        received.extend(drain(&rx));
        assert_eq!(received.last(), Some(&u32::MAX));
    });
}

#[test]
fn a_second_send_meets_a_rendezvous_receiver_despite_a_kept_send() {
    each(iproduct!(SENDS, SENDS), |(kept, second)| {
        let (tx, rx) = channel(0);
        let mut sends = TwoCalls::waiting(kept.send(&tx, 1_u32), second.send(&tx, 2));
        let mut receiver = Task::new(async { while rx.recv().await != Ok(2) {} });
        let has_received = receiver.run().is_some();
        assert_eq!(sends.finish_second(), Ok(()));
        assert!(has_received || receiver.run_if_woken().is_some());
    });
}

#[test]
fn a_second_receive_takes_the_message_that_a_kept_receive_was_woken_for() {
    let cases = CAPACITIES
        .into_iter()
        .flat_map(|capacity| iproduct!([capacity], any_recvs(capacity), any_recvs(capacity)));
    each(cases, |(capacity, kept, second)| {
        let (tx, rx) = channel(capacity);
        let mut receives = TwoCalls::waiting(kept.recv(&rx), second.recv(&rx));
        tx.offer(7).unwrap();
        assert_eq!(receives.finish_second(), 7);
    });
}
