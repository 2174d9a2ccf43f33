//! Changing the capacity or the weight limit of a channel in use.

use std::thread;

use segchan::{BlockingQueue, Builder, ResizeError, TrySendError};

use crate::harness::{Task, each};
use crate::support::{bounded_kinds, ids, job, snapshot, weighted};
use crate::verbs::immediate_sends;

#[test]
fn growing_lets_in_as_many_waiting_senders_as_it_has_made_room_for() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(1);
        let [first, second, third] = [1, 2, 3].map(|id| Task::waiting(tx.send(job(id))));
        kind.resize(&rx, 3);
        assert!(first.finish().is_ok() && second.finish().is_ok() && !third.is_woken());
        assert!(tx.is_full());
    });
}

#[test]
fn shrinking_drops_nothing_and_admits_nothing_until_the_channel_is_below_the_bound() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(5);
        kind.resize(&rx, 2);
        let mut send = Task::waiting(tx.send(job(5)));
        for id in 0..4 {
            assert_eq!((rx.len(), snapshot(&rx).len), (5 - id, 5 - id));
            assert!(tx.is_full() && send.run_if_woken().is_none());
            assert!(immediate_sends().iter().all(|send| !send.1(&tx, job(9))));
            assert_eq!(rx.poll(), Ok(job(id as u32)));
        }
        assert_eq!((send.finish(), ids(&rx)), (Ok(()), vec![4, 5]));
    });
}

#[test]
fn shrinking_takes_away_room_that_a_sender_has_already_seen() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.build(100);
        tx.offer(job(0)).unwrap();
        kind.resize(&rx, 2);
        assert_eq!([1, 2].map(|id| tx.offer(job(id)).is_ok()), [true, false]);
    });
}

#[test]
fn shrinking_honours_permits() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.build(3);
        let permits = [(); 3].map(|()| tx.try_reserve().unwrap());
        kind.resize(&rx, 1);
        for (permit, id) in permits.into_iter().zip(0..) {
            permit.send(job(id)).unwrap();
        }
        assert_eq!((rx.len(), ids(&rx)), (3, vec![0, 1, 2]));
    });
}

#[test]
fn after_shrinking_force_offer_evicts_only_once_that_makes_room() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(3);
        kind.resize(&rx, 2);
        assert_eq!(tx.force_offer(job(3)), Err(TrySendError::Full(job(3))));
        assert_eq!(rx.poll(), Ok(job(0)));
        assert_eq!(tx.force_offer(job(4)), Ok(Some(job(1))));
        assert_eq!(ids(&rx), [2, 4]);
    });
}

#[test]
fn growing_back_after_a_shrink_wakes_a_sender() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(3);
        kind.resize(&rx, 1);
        let mut send = Task::waiting(tx.send(job(3)));
        kind.resize(&rx, 3);
        assert_eq!(send.run_if_woken(), None);
        kind.resize(&rx, 4);
        assert_eq!(send.finish(), Ok(()));
    });
}

#[test]
fn every_handle_resizes_a_channel_open_or_closed() {
    let queue = BlockingQueue::from(
        Builder::<u8>::new()
            .capacity(1)
            .weight_limit(1, |_| 1)
            .build(),
    );
    let (tx, rx) = (queue.sender(), queue.receiver());
    let bounds = || {
        (
            queue.capacity().unwrap(),
            snapshot(&rx).weight_limit.unwrap(),
        )
    };
    assert_eq!(
        (tx.set_capacity(2), tx.set_weight_limit(3), bounds()),
        (Ok(()), Ok(()), (2, 3))
    );
    queue.close();
    assert_eq!(
        (rx.set_capacity(4), rx.set_weight_limit(5), bounds()),
        (Ok(()), Ok(()), (4, 5))
    );
    assert_eq!(
        (queue.set_capacity(6), queue.set_weight_limit(7), bounds()),
        (Ok(()), Ok(()), (6, 7))
    );

    let plain = BlockingQueue::<u8>::new(1);
    plain.close();
    assert_eq!(
        (plain.set_capacity(usize::MAX), plain.capacity()),
        (Ok(()), Some(usize::MAX))
    );
}

#[test]
fn a_refused_resize_names_its_cause_and_changes_nothing() {
    let preallocated = Builder::new().capacity(2).preallocate().build();
    let ranked = Builder::new().capacity(2).priority(|_| 0).build();
    let cases = [
        (segchan::bounded(2), Ok(0), ResizeError::Zero, "to 0"),
        (
            segchan::bounded(0),
            Ok(1),
            ResizeError::Rendezvous,
            "capacity 0",
        ),
        (
            segchan::unbounded(),
            Ok(1),
            ResizeError::Unbounded,
            "unbounded",
        ),
        (weighted(2), Ok(1), ResizeError::Unbounded, "no capacity"),
        (
            preallocated,
            Ok(usize::MAX),
            ResizeError::TooLarge,
            "too large",
        ),
        (ranked.clone(), Ok(0), ResizeError::Zero, "to 0"),
        (ranked, Err(1), ResizeError::Unweighted, "without weights"),
        (
            segchan::bounded(2),
            Err(1),
            ResizeError::Unweighted,
            "without weights",
        ),
        (weighted(2), Err(0), ResizeError::Zero, "to 0"),
    ];
    for ((tx, rx), capacity_or_limit, error, cause) in cases {
        let before = snapshot(&rx);
        let result = match capacity_or_limit {
            Ok(capacity) => tx.set_capacity(capacity),
            Err(limit) => tx.set_weight_limit(limit),
        };
        assert_eq!((result, snapshot(&rx)), (Err(error), before));
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn messages_keep_their_order_while_the_receiver_keeps_resizing() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.build(1);
        thread::scope(|scope| {
            scope.spawn(move || (0..2000).for_each(|id| tx.put(job(id)).unwrap()));
            for (job, id) in rx.iter().zip(0..) {
                assert_eq!(job.id, id);
                kind.resize(&rx, 1 + id % 23);
            }
        });
        assert_eq!(snapshot(&rx).received, 2000);
    });
}
