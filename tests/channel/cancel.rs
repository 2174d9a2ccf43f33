//! Dropping or forgetting a future loses no message and sends none twice.

use std::sync::Mutex;
use std::sync::atomic::AtomicPtr;

use itertools::iproduct;
use segchan::TryRecvError;

use crate::harness::*;
use crate::verbs::*;

#[derive(Clone, Copy, Debug)]
enum Abandon {
    Drop,
    Forget,
}

const ABANDONS: [Abandon; 2] = [Abandon::Drop, Abandon::Forget];

/// As `mem::forget`, but the task stays reachable, so leak checkers report only real leaks.
fn forget<R>(task: Task<'_, R>) {
    static FORGOTTEN: Mutex<Vec<AtomicPtr<()>>> = Mutex::new(Vec::new());
    let task = AtomicPtr::new(Box::into_raw(Box::new(task)).cast());
    FORGOTTEN.lock().unwrap().push(task);
}

impl Abandon {
    fn apply<R>(self, task: Task<'_, R>) {
        match self {
            Self::Drop => drop(task),
            Self::Forget => forget(task),
        }
    }
}

#[test]
fn a_dropped_or_forgotten_receive_loses_no_message() {
    each(
        iproduct!(CAPACITIES, RECVS, ABANDONS),
        |(capacity, verb, abandon)| {
            let (tx, rx) = channel(capacity);
            let receiver = Task::waiting(verb.recv(&rx));
            tx.offer(1_u32).unwrap();
            abandon.apply(receiver);
            let mut second = Task::new(tx.send(2));
            let sent = second.run();
            assert_eq!(rx.poll(), Ok(1));
            let sent = sent.or_else(|| second.run_if_woken());
            assert_eq!(rx.poll(), Ok(2));
            assert_eq!(sent.unwrap_or_else(|| second.finish()), Ok(()));
            assert_eq!(rx.poll(), Err(TryRecvError::Empty));
        },
    );
}

#[test]
fn a_future_that_is_never_polled_does_nothing() {
    each(iproduct!(BUFFERED, SENDS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(1);
        drop(verb.send(&tx, drop_counts.message(0)));
        assert!(rx.is_empty());
        drop_counts.assert_each_dropped_once();
    });
    each(iproduct!(BUFFERED, RECVS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        tx.offer(1_u32).unwrap();
        drop(verb.recv(&rx));
        assert_eq!(drain(&rx), [1]);
    });
}

#[test]
fn a_send_dropped_after_its_wake_up_has_sent_nothing() {
    each(iproduct!(FILLABLE, SENDS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(capacity + 1);
        (0..capacity).for_each(|id| tx.offer(drop_counts.message(id)).unwrap());
        let sender = Task::waiting(verb.send(&tx, drop_counts.message(capacity)));
        assert_eq!(rx.poll().unwrap().id, 0);
        assert!(sender.is_woken());
        drop(sender);
        assert_eq!(drop_counts.drops(capacity), 1);
        assert!(!tx.is_full());
        assert!(rx.try_iter().map(|message| message.id).eq(1..capacity));
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn a_send_dropped_while_it_waits_leaves_no_trace() {
    each(iproduct!(BOUNDED, SENDS), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let sender = Task::waiting(verb.send(&tx, capacity));
        assert_eq!(tx.sleepers(), 1);
        drop(sender);
        assert_eq!(tx.sleepers(), 0);
        assert_eq!(drain(&rx), Vec::from_iter(0..capacity));
    });
}

#[test]
fn a_receive_dropped_while_it_waits_leaves_no_trace() {
    each(iproduct!(CAPACITIES, RECVS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        let receiver = Task::waiting(verb.recv(&rx));
        assert_eq!(rx.sleepers(), 1);
        drop(receiver);
        assert_eq!(rx.sleepers(), 0);
        assert_eq!(tx.offer(1_u32).is_ok(), capacity != Some(0));
    });
}

/// The borrowed deque and `Option` are freed here while the channel may still list the waiter.
#[test]
fn a_forgotten_send_does_not_reach_into_what_it_borrowed() {
    each(BOUNDED, |capacity| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(capacity + 3);
        (0..capacity).for_each(|id| tx.offer(drop_counts.message(id)).unwrap());
        let mut batch = [0, 1].map(|n| drop_counts.message(capacity + n)).into();
        let mut slot = Box::new(Some(drop_counts.message(capacity + 2)));
        forget(Task::waiting(tx.send_many(&mut batch)));
        forget(Task::waiting(
            segchan::Select::new().send(&tx, &mut *slot, drop),
        ));
        drop((batch, slot));

        for message in rx.try_iter() {
            assert_eq!(drop_counts.drops(message.id), 0);
        }
        drop((tx, rx));
        assert!((0..capacity + 3).all(|id| drop_counts.drops(id) <= 1));
    });
}

#[test]
fn a_send_that_waits_and_then_succeeds_delivers_once() {
    each(iproduct!(BOUNDED, puts()), |(capacity, put)| {
        let (tx, rx) = channel(capacity);
        let drop_counts = DropCounts::new(capacity + 1);
        (0..capacity).for_each(|id| tx.offer(drop_counts.message(id)).unwrap());
        let last = drop_counts.message(capacity);
        let sender = asleep(&tx, move |tx| put.put(tx, last));
        drop(tx);
        let received: Vec<_> = rx.iter().collect();
        assert!(sender.join().unwrap().is_ok());
        assert!(received.iter().map(|message| message.id).eq(0..=capacity));
        assert_eq!(drop_counts.drops(capacity), 0);
        drop(received);
        drop_counts.assert_each_dropped_once();
    });
}
