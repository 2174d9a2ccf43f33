//! Every way to send and to receive, on every combination of options.

use std::collections::VecDeque;
use std::fmt;
use std::future::pending;
use std::thread;
use std::time::{Duration, Instant};

use futures::executor::block_on;
use futures::{SinkExt, StreamExt};
use itertools::iproduct;
use segchan::{
    BlockingQueue, Receiver, RecvTimeoutError, Select, SendTimeoutError, Sender, TryRecvError,
};

use crate::harness::{HOUR, Task, each};
use crate::support::{Job, bounded_kinds, ids, job, kinds, snapshot, wait_until};
use crate::task::assert_starving_sender_keeps_its_slot;

/// A call, and its source text to name it by.
#[derive(Clone, Copy)]
pub struct Verb<F>(&'static str, pub F);

impl<F> fmt::Debug for Verb<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

/// It says whether the job was sent.
pub type Send = Verb<fn(&Sender<Job>, Job) -> bool>;
pub type Recv = Verb<fn(&Receiver<Job>) -> Option<Job>>;

macro_rules! verbs {
    ($kind:ident: $($call:expr,)*) => {{
        let verbs: Vec<$kind> = vec![$(Verb(stringify!($call), $call)),*];
        verbs
    }};
}

#[cfg(any(feature = "tokio", feature = "timer"))]
pub fn on_tokio<F: Future>(future: F) -> F::Output {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build();
    runtime.unwrap().block_on(future)
}

#[cfg(not(any(feature = "tokio", feature = "timer")))]
use block_on as on_tokio;

fn batch_of_one<R>(receive: impl FnOnce(&mut Vec<Job>) -> R) -> Option<Job> {
    let mut jobs = Vec::new();
    receive(&mut jobs);
    assert!(jobs.len() <= 1);
    jobs.pop()
}

pub fn waiting_sends() -> Vec<Send> {
    let untimed = verbs! { Send:
        |tx, job| tx.put(job).is_ok(),
        |tx, job| tx.put_timeout(job, HOUR).is_ok(),
        |tx, job| tx.put_deadline(job, Instant::now() + HOUR).is_ok(),
        |tx, job| tx.put_many(&mut VecDeque::from([job])).is_ok(),
        |tx, job| block_on(tx.send(job)).is_ok(),
        |tx, job| block_on(tx.send_until(job, pending::<()>())).is_ok(),
        |tx, job| block_on(tx.send_many(&mut VecDeque::from([job]))).is_ok(),
        |tx, job| block_on(tx.reserve()).is_ok_and(|permit| permit.send(job).is_ok()),
        |tx, job| block_on(tx.reserve()).is_ok_and(|permit| permit.into_owned().send(job).is_ok()),
        |tx, job| block_on(tx.clone().into_sink().send(job)).is_ok(),
        |tx, job| Select::new().send(tx, &mut Some(job), |sent| sent.is_ok()).wait(),
        |tx, job| block_on(Select::new().send(tx, &mut Some(job), |sent| sent.is_ok()).into_future()),
        |tx, job| segchan::select! { send(tx, job) -> sent => sent.is_ok() },
    };
    let timed = verbs! { Send: };
    #[cfg(any(feature = "tokio", feature = "timer"))]
    let timed = [
        timed,
        verbs! { Send: |tx, job| on_tokio(tx.send_timeout(job, HOUR)).is_ok(), },
    ]
    .concat();
    [untimed, timed].concat()
}

pub fn immediate_sends() -> Vec<Send> {
    verbs! { Send:
        |tx, job| tx.offer(job).is_ok(),
        |tx, job| tx.offer_many(&mut VecDeque::from([job])) == 1,
        |tx, job| tx.put_timeout(job, Duration::ZERO).is_ok(),
        |tx, job| block_on(tx.send_until(job, async {})).is_ok(),
        |tx, job| tx.try_reserve().is_ok_and(|permit| permit.send(job).is_ok()),
        |tx, job| Select::new().send(tx, &mut Some(job), |sent| sent.is_ok()).try_wait() == Some(true),
        |tx, job| segchan::select! { send(tx, job) -> sent => sent.is_ok(), default => false },
    }
}

pub fn thread_receives() -> Vec<Recv> {
    verbs! { Recv:
        |rx| rx.take().ok(),
        |rx| rx.take_timeout(HOUR).ok(),
        |rx| rx.take_deadline(Instant::now() + HOUR).ok(),
        |rx| rx.iter().next(),
        |rx| batch_of_one(|jobs| rx.take_many(jobs, 1)),
        |rx| batch_of_one(|jobs| rx.take_batch(jobs, 1, HOUR)),
        |rx| Select::new().recv(rx, Result::ok).wait(),
        |rx| Select::new().recv(rx, Result::ok).wait_timeout(HOUR).flatten(),
        |rx| Select::new().recv_open(rx, Some).finished(|| None).wait(),
        |rx| segchan::select! { recv(rx) -> job => job.ok() },
    }
}

pub fn task_receives() -> Vec<Recv> {
    let untimed = verbs! { Recv:
        |rx| on_tokio(rx.recv()).ok(),
        |rx| on_tokio(rx.recv_until(pending::<()>())).ok(),
        |rx| on_tokio(rx.stream().next()),
        |rx| on_tokio(rx.clone().into_stream().next()),
        |rx| batch_of_one(|jobs| on_tokio(rx.recv_many(jobs, 1))),
        |rx| on_tokio(Select::new().recv(rx, Result::ok).into_future()),
        |rx| on_tokio(Select::new().recv_open(rx, Some).finished(|| None).into_future()),
    };
    let timed = verbs! { Recv: };
    #[cfg(any(feature = "tokio", feature = "timer"))]
    let timed = [
        timed,
        verbs! { Recv:
            |rx| on_tokio(rx.recv_timeout(HOUR)).ok(),
            |rx| batch_of_one(|jobs| on_tokio(rx.recv_batch(jobs, 1, HOUR))),
        },
    ]
    .concat();
    [untimed, timed].concat()
}

pub fn immediate_receives() -> Vec<Recv> {
    verbs! { Recv:
        |rx| rx.poll().ok(),
        |rx| rx.try_iter().next(),
        |rx| rx.take_timeout(Duration::ZERO).ok(),
        |rx| batch_of_one(|jobs| rx.poll_many(jobs, 1)),
        |rx| Select::new().recv(rx, Result::ok).try_wait().flatten(),
        |rx| segchan::select! { recv(rx) -> job => job.ok(), default => None },
    }
}

pub fn all_sends() -> Vec<Send> {
    let force = verbs! { Send: |tx, job| tx.force_offer(job) == Ok(None), };
    [waiting_sends(), immediate_sends(), force].concat()
}

fn waiting_receives() -> Vec<Recv> {
    [thread_receives(), task_receives()].concat()
}

#[test]
fn every_pair_of_verbs_keeps_the_order_and_the_totals() {
    let receives = [waiting_receives(), immediate_receives()].concat();
    each(
        iproduct!(kinds(), all_sends(), receives),
        |(kind, send, recv)| {
            let (tx, rx) = kind.build(9);
            let jobs = [
                job(0),
                job(1)
                    .weighing(3)
                    .due_at(job(1).due - Duration::from_millis(1)),
                job(2).ranked(1),
            ];
            jobs.iter().for_each(|&job| assert!(send.1(&tx, job)));
            assert!(snapshot(&rx).weight.is_none_or(|weight| weight == 5));
            let expected = match (kind.is_ranked, kind.has_due_times) {
                (false, false) => [0, 1, 2],
                (true, false) => [2, 0, 1],
                (false, true) => [1, 0, 2],
                (true, true) => [2, 1, 0],
            };
            assert_eq!([(); 3].map(|()| recv.1(&rx).unwrap().id), expected);
            let seen = snapshot(&rx);
            assert_eq!(
                (seen.sent, seen.received, seen.len, seen.permits),
                (3, 3, 0, 0)
            );
            assert_eq!(seen.weight.unwrap_or(0), 0);
        },
    );
}

#[test]
fn a_full_channel_refuses_every_immediate_send() {
    each(
        iproduct!(bounded_kinds(), immediate_sends()),
        |(kind, send)| {
            let (tx, rx) = kind.full(2);
            assert!(tx.is_full() && !send.1(&tx, job(9).ranked(9)));
            assert_eq!(ids(&rx), [0, 1]);
        },
    );
}

#[test]
fn a_receive_a_resize_or_a_close_ends_every_waiting_send() {
    let cases = iproduct!(
        bounded_kinds(),
        waiting_sends(),
        ["receive", "resize", "close"]
    );
    each(cases, |(kind, send, event)| {
        let (tx, rx) = kind.full(1);
        let sender = thread::spawn(move || send.1(&tx, job(1)));
        wait_until(&rx.monitor(), |seen| seen.waiting_senders == 1);
        let left: &[u32] = match event {
            "receive" => (rx.poll().unwrap(), &[1]).1,
            "resize" => (kind.resize(&rx, 2), &[0, 1]).1,
            _ => (rx.close(), &[0]).1,
        };
        assert_eq!(sender.join().unwrap(), event != "close");
        assert_eq!(ids(&rx), left);
    });
}

#[test]
fn a_message_or_a_close_ends_every_waiting_receive() {
    each(
        iproduct!(kinds(), waiting_receives(), [Some(job(7)), None]),
        |(kind, recv, message)| {
            let (tx, rx) = kind.build(1);
            let receiver = thread::spawn(move || recv.1(&rx));
            wait_until(&tx.monitor(), |seen| seen.waiting_receivers == 1);
            match message {
                Some(job) => tx.offer(job).unwrap(),
                None => assert!(tx.close()),
            }
            assert_eq!(receiver.join().unwrap(), message);
        },
    );
}

#[test]
fn a_closed_channel_refuses_every_send_and_delivers_what_it_holds() {
    each(iproduct!(kinds(), all_sends()), |(kind, send)| {
        let (tx, rx) = kind.build(2);
        tx.offer(job(0)).unwrap();
        assert!(rx.close() && !tx.close() && !send.1(&tx, job(1)));
        assert_eq!(
            (rx.poll(), rx.poll()),
            (Ok(job(0)), Err(TryRecvError::Closed))
        );
    });
}

#[test]
fn a_call_that_times_out_changes_nothing() {
    each(bounded_kinds(), |kind| {
        let ((tx, rx), limit) = (kind.full(1), Duration::from_millis(1));
        assert_eq!(
            tx.put_timeout(job(1), limit),
            Err(SendTimeoutError::Timeout(job(1)))
        );
        assert_eq!(rx.poll(), Ok(job(0)));
        assert_eq!(rx.take_timeout(limit), Err(RecvTimeoutError::Timeout));
        let seen = snapshot(&rx);
        assert_eq!(
            (seen.sent, seen.waiting_senders, seen.waiting_receivers),
            (1, 0, 0)
        );
    });
}

#[test]
fn a_batch_stops_at_the_bound_and_goes_on_as_room_comes() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.build(3);
        let (mut jobs, mut received) = (VecDeque::from_iter((0..8).map(job)), Vec::new());
        assert_eq!(tx.offer_many(&mut jobs), 3);
        let mut rest = Task::waiting(tx.send_many(&mut jobs));
        assert_eq!(rx.poll_many(&mut received, usize::MAX), 3);
        assert_eq!(rest.run_if_woken(), None);
        assert_eq!(rx.take_many(&mut received, 2), 2);
        assert_eq!(rest.finish(), Ok(()));
        assert_eq!(rx.take_many(&mut received, 9), 3);
        assert!(received.into_iter().eq((0..8).map(job)));
    });
}

#[test]
fn a_permit_outlasts_a_close_but_not_the_last_receiver() {
    each(kinds(), |kind| {
        let (tx, rx) = kind.build(3);
        let [first, second] = [(); 2].map(|()| tx.try_reserve().unwrap());
        tx.close();
        let receive = Task::waiting(rx.recv());
        first.send(job(0)).unwrap();
        assert_eq!(
            (receive.finish(), rx.poll()),
            (Ok(job(0)), Err(TryRecvError::Empty))
        );
        drop(rx);
        assert_eq!(second.send(job(1)).unwrap_err().into_inner(), job(1));
    });
}

#[test]
fn the_last_unused_permit_of_a_closed_channel_wakes_every_receiver() {
    each(kinds(), |kind| {
        let (tx, rx) = kind.build(1);
        let permit = tx.try_reserve().unwrap();
        tx.close();
        let receives = [(); 3].map(|()| Task::waiting(rx.recv()));
        drop(permit);
        assert!(
            receives
                .into_iter()
                .all(|receive| receive.finish().is_err())
        );
    });
}

#[test]
fn a_future_that_is_dropped_after_its_wake_up_passes_it_on() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(1);
        let [first, second] = [1, 2].map(|id| Task::waiting(tx.send(job(id))));
        rx.poll().unwrap();
        drop(first);
        assert_eq!((second.finish(), ids(&rx)), (Ok(()), vec![2]));

        let [first, second] = [(); 2].map(|()| Task::waiting(rx.recv()));
        tx.offer(job(3)).unwrap();
        drop(first);
        assert_eq!(second.finish(), Ok(job(3)));
    });
}

#[test]
fn an_abandoned_sink_or_stream_does_not_swallow_a_wake_up() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(1);
        let (mut sink, mut stream) = (tx.clone().into_sink(), rx.stream());
        drop(Task::waiting(sink.send(job(9))));
        let send = Task::waiting(tx.send(job(1)));
        rx.poll().unwrap();
        assert_eq!((send.finish(), ids(&rx)), (Ok(()), vec![1]));

        drop(Task::waiting(stream.next()));
        let receive = Task::waiting(rx.recv());
        tx.offer(job(2)).unwrap();
        assert_eq!(receive.finish(), Ok(job(2)));
    });
}

#[test]
fn a_starving_sender_keeps_its_slot_from_another_that_runs_first() {
    each(
        iproduct!(bounded_kinds(), [false, true]),
        |(kind, selects)| {
            let (tx, rx) = kind.full(2);
            let send = async || match selects {
                true => {
                    Select::new()
                        .send(&tx, &mut Some(job(0)), Result::unwrap)
                        .await
                }
                false => tx.send(job(0)).await.unwrap(),
            };
            assert_starving_sender_keeps_its_slot(
                || Task::waiting(send()),
                || _ = (rx.poll(), tx.offer(job(0))),
            );
        },
    );
}

#[test]
fn a_blocking_queue_can_be_made_of_any_kind() {
    each(kinds(), |kind| {
        let queue = BlockingQueue::from(kind.build(2));
        (0..2).for_each(|rank| queue.put(job(rank).ranked(rank.into())).unwrap());
        assert_eq!(queue.take().unwrap().id, u32::from(kind.is_ranked));
        assert_eq!(queue.monitor().snapshot().unwrap().received, 1);
    });
}
