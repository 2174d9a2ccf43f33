//! No wake-up is lost, whatever the other waiters do.

use itertools::iproduct;

use crate::harness::*;
use crate::verbs::*;

#[test]
fn every_way_of_sending_wakes_every_receiver() {
    each(
        iproduct!(CAPACITIES, tries(), RECVS),
        |(capacity, offer, verb)| {
            let (tx, rx) = channel(capacity);
            let receiver = Task::waiting(verb.recv(&rx));
            assert_eq!(offer.offer(&tx, 1_u32), Ok(()));
            assert_eq!(receiver.finish(), Ok(1));
        },
    );
    each(iproduct!(CAPACITIES, RECVS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let receiver = Task::waiting(verb.recv(&rx));
        assert_eq!(tx.force_offer(1_u32), Ok(None));
        assert_eq!(receiver.finish(), Ok(1));
    });
}

#[test]
fn every_way_of_receiving_wakes_every_sender() {
    each(
        iproduct!(FILLABLE, tries(), SENDS),
        |(capacity, poll, verb)| {
            let (tx, rx) = full(capacity);
            let sender = Task::waiting(verb.send(&tx, capacity));
            assert_eq!(poll.poll(&rx), Ok(0));
            assert_eq!(sender.finish(), Ok(()));
            assert_eq!(drain(&rx), Vec::from_iter(1..=capacity));
        },
    );
}

#[test]
fn a_receiver_dropped_after_its_wake_up_wakes_the_next() {
    each(iproduct!(CAPACITIES, RECVS, RECVS), |(capacity, a, b)| {
        let (tx, rx) = channel(capacity);
        let (a, b) = (Task::waiting(a.recv(&rx)), Task::waiting(b.recv(&rx)));
        tx.offer(1_u32).unwrap();
        drop(a);
        assert_eq!(b.finish(), Ok(1));
    });
}

#[test]
fn a_sender_dropped_after_its_wake_up_wakes_the_next() {
    each(iproduct!(FILLABLE, SENDS, SENDS), |(capacity, a, b)| {
        let (tx, rx) = full(capacity);
        let a = Task::waiting(a.send(&tx, u32::MAX));
        let b = Task::waiting(b.send(&tx, capacity));
        assert_eq!(rx.poll(), Ok(0));
        drop(a);
        assert_eq!(b.finish(), Ok(()));
        assert_eq!(drain(&rx), Vec::from_iter(1..=capacity));
    });
}

#[test]
fn a_dropped_task_passes_its_wake_up_to_a_thread() {
    each(iproduct!(CAPACITIES, takes()), |(capacity, take)| {
        let (tx, rx) = channel(capacity);
        let task = Task::waiting(rx.recv());
        let thread = asleep(&rx, move |rx| take.take(rx));
        tx.offer(1_u32).unwrap();
        drop(task);
        assert_eq!(thread.join().unwrap(), Ok(1));
    });
    each(iproduct!(FILLABLE, puts()), |(capacity, put)| {
        let (tx, rx) = full(capacity);
        let task = Task::waiting(tx.send(0));
        let thread = asleep(&tx, move |tx| put.put(tx, 1));
        rx.poll().unwrap();
        drop(task);
        assert_eq!(thread.join().unwrap(), Ok(()));
    });
}

#[test]
fn two_sends_wake_two_threads() {
    each(iproduct!(CAPACITIES, takes()), |(capacity, take)| {
        let (tx, rx) = channel(capacity);
        let threads = [(); 2].map(|()| asleep(&rx, move |rx| take.take(rx)));
        (1..=2_u32).for_each(|n| tx.put(n).unwrap());
        let got = threads.map(|thread| thread.join().unwrap().unwrap());
        assert!(got == [1, 2] || got == [2, 1]);
    });
}

#[test]
fn two_receives_wake_two_threads() {
    each(iproduct!(BOUNDED, puts()), |(capacity, put)| {
        let (tx, rx) = full(capacity);
        let threads = [0, 1].map(|n| asleep(&tx, move |tx| put.put(tx, capacity + n)));
        let mut got = vec![rx.take().unwrap(), rx.take().unwrap()];
        assert_eq!(
            threads.map(|thread| thread.join().unwrap()),
            [Ok(()), Ok(())]
        );
        got.extend(rx.try_iter());
        got.sort_unstable();
        assert_eq!(got, Vec::from_iter(0..capacity + 2));
    });
}

#[test]
fn a_sender_that_is_never_polled_again_holds_up_nobody() {
    each(
        iproduct!([2, LARGE], SENDS, SENDS),
        |(capacity, idle, busy)| {
            let (tx, rx) = full(capacity);
            let _idle = Task::waiting(idle.send(&tx, 0));
            let busy = Task::waiting(busy.send(&tx, 1));
            assert_eq!([rx.poll(), rx.poll()], [Ok(0), Ok(1)]);
            assert_eq!(busy.finish(), Ok(()));
        },
    );
}

#[test]
fn a_receiver_that_is_never_polled_again_holds_up_nobody() {
    let capacities = [Some(0), Some(2), None];
    each(
        iproduct!(capacities, RECVS, RECVS),
        |(capacity, idle, busy)| {
            let (tx, rx) = channel(capacity);
            let _idle = Task::waiting(idle.recv(&rx));
            let busy = Task::waiting(busy.recv(&rx));
            tx.offer(1_u32).unwrap();
            // At capacity 0 the first offer may already have been the busy receiver's.
            assert!(tx.offer(2).is_ok() || capacity == Some(0));
            assert_eq!(busy.finish(), Ok(1));
        },
    );
}

#[test]
fn a_receiver_that_is_overtaken_waits_for_the_next_value() {
    each(iproduct!(CAPACITIES, RECVS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let mut receiver = Task::waiting(verb.recv(&rx));
        for n in 0..3_u32 {
            tx.offer(n).unwrap();
            assert_eq!(rx.poll(), Ok(n));
            assert_eq!(receiver.run_if_woken(), None);
        }
        tx.offer(3).unwrap();
        assert_eq!(receiver.finish(), Ok(3));
    });
}

#[test]
fn the_latest_waker_is_the_one_woken() {
    each(iproduct!(CAPACITIES, RECVS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let mut receiver = Task::new(verb.recv(&rx));
        assert!(receiver.poll_with(std::task::Waker::noop()).is_pending());
        assert_eq!(receiver.run(), None);
        tx.offer(1_u32).unwrap();
        assert_eq!(receiver.finish(), Ok(1));
    });
    each(iproduct!(BOUNDED, SENDS), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut sender = Task::new(verb.send(&tx, capacity));
        assert!(sender.poll_with(std::task::Waker::noop()).is_pending());
        assert_eq!(sender.run(), None);
        let _receiver = Task::new(rx.recv()).run();
        assert!(sender.is_woken());
    });
}

#[test]
#[cfg(all(target_os = "linux", not(miri)))]
fn a_waiting_thread_stops_running() {
    use std::{fs, thread};

    /// Runs `wait` on a thread, and `release` once the kernel has left that thread asleep a while.
    fn rests(wait: impl FnOnce() + Send, release: impl FnOnce()) {
        let (tell, told) = std::sync::mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(move || {
                let status = fs::canonicalize("/proc/thread-self/status");
                tell.send(status.unwrap()).unwrap();
                wait();
            });
            let path = told.recv().unwrap();
            let activity = || {
                let status = fs::read_to_string(&path).unwrap();
                let lines = status.lines();
                let lines = lines.filter(|line| line.contains("State:") || line.contains("ctxt"));
                lines.collect::<String>()
            };
            until(|| {
                let before = activity();
                thread::sleep(4 * MOMENT);
                before.contains("sleeping") && activity() == before
            });
            release();
        });
    }

    each(iproduct!([Some(0), None], takes()), |(capacity, take)| {
        let (tx, rx) = channel(capacity);
        rests(
            || assert_eq!(take.take(&rx), Ok(1_u32)),
            || tx.put(1).unwrap(),
        );
    });
    each(iproduct!([0, 1], puts()), |(capacity, put)| {
        let (tx, rx) = full(capacity);
        rests(
            || put.put(&tx, capacity).unwrap(),
            || assert_eq!(rx.take(), Ok(0)),
        );
    });
}
