//! `send_until` and `recv_until`, which give up when another future completes.

use std::future::{pending, poll_fn, ready};
use std::panic::{self, AssertUnwindSafe};
use std::task::Poll;

use segchan::{RecvTimeoutError, SendTimeoutError, TryRecvError, oneshot};

use crate::harness::*;

async fn never_polled() {
    panic!("`stop` was polled although the channel was ready");
}

#[test]
fn the_channel_is_tried_before_stop() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let receiver = Task::waiting(rx.recv_until(pending::<()>()));
        assert_eq!(Task::ready(tx.send_until(1, never_polled())), Ok(()));
        assert_eq!(receiver.finish(), Ok(1));

        let mut sender = Task::new(tx.send(2));
        sender.run();
        assert_eq!(Task::ready(rx.recv_until(never_polled())), Ok(2));

        tx.close();
        let sent = Task::ready(tx.send_until(3, never_polled()));
        assert_eq!(sent, Err(SendTimeoutError::Closed(3)));
        let received = Task::ready(rx.recv_until(never_polled()));
        assert_eq!(received, Err(RecvTimeoutError::Closed));
    });
}

#[test]
fn stop_wakes_the_task_and_ends_the_wait() {
    each(BOUNDED, |capacity| {
        let (tx, rx) = full(capacity);
        let (signal, stop) = oneshot::channel::<()>();
        let sender = Task::waiting(tx.send_until(LARGE, stop));
        drop(signal);
        assert_eq!(sender.finish(), Err(SendTimeoutError::Timeout(LARGE)));
        assert!(drain(&rx).into_iter().eq(0..capacity));

        let received = Task::ready(rx.recv_until(ready("any output")));
        assert_eq!(received, Err(RecvTimeoutError::Timeout));
        assert_eq!(rx.stats(), segchan::Stats::default());
    });
}

#[test]
fn the_channel_is_tried_once_more_on_giving_up() {
    each(BOUNDED, |capacity| {
        let (tx, rx) = channel(capacity);
        let sends = async { tx.offer(1).unwrap() };
        assert_eq!(Task::ready(rx.recv_until(sends)), Ok(1));

        let (tx, rx) = full(capacity);
        let mut received = Vec::new();
        let takes = async { received.push(rx.poll().unwrap()) };
        assert_eq!(Task::ready(tx.send_until(capacity, takes)), Ok(()));
        received.extend(drain(&rx));
        assert!(received.into_iter().eq(0..=capacity));
    });
}

#[test]
fn a_dropped_receive_passes_its_wake_up_on() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let first = Task::waiting(rx.recv_until(pending::<()>()));
        let second = Task::waiting(rx.recv());
        tx.offer(1).unwrap();
        drop(first);
        assert_eq!(second.finish(), Ok(1));
    });
}

#[test]
fn a_send_whose_stop_panics_sends_nothing() {
    each([0, 1], |capacity| {
        let counts = DropCounts::new(capacity + 1);
        let (tx, rx) = channel(capacity);
        (0..capacity).for_each(|id| assert!(tx.offer(counts.message(id)).is_ok()));
        let stop = poll_fn(|_| -> Poll<()> { panic::resume_unwind(Box::new(())) });
        let send = || Task::ready(tx.send_until(counts.message(capacity), stop)).is_ok();
        assert!(panic::catch_unwind(AssertUnwindSafe(send)).is_err());
        assert_eq!(drain(&rx).len(), capacity as usize);
        assert_eq!(rx.poll().err(), Some(TryRecvError::Empty));
        counts.assert_each_dropped_once();
    });
}
