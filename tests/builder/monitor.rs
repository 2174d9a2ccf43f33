//! What monitors see, and the list of named channels.

use std::sync::Arc;
use std::thread;

use futures::StreamExt;
use segchan::monitor::{self, Snapshot};
use segchan::{Builder, Select};

use crate::harness::{CAPACITIES, Task, channel, each};
use crate::support::{Job, bounded_kinds, job, kinds, snapshot, wait_until};

/// Sent, received, discarded and queued.
fn totals(seen: Snapshot) -> [u64; 4] {
    [seen.sent, seen.received, seen.discarded, seen.len as u64]
}

#[test]
fn a_snapshot_shows_every_field_on_one_line() {
    let builder = Builder::<Job>::new()
        .capacity(3)
        .weight_limit(50, |job| job.weight);
    let (tx, rx) = builder.name("line\nbreak").build();
    let (_second, _weak, _permit) = (tx.clone(), tx.downgrade(), tx.try_reserve().unwrap());
    (0..6).for_each(|id| assert!(tx.force_offer(job(id).weighing(7)).is_ok()));
    tx.offer(rx.poll().unwrap()).unwrap();
    let _send = Task::waiting(tx.send(job(9)));
    assert_eq!(
        snapshot(&rx).to_string(),
        "\"line\\nbreak\": 2 of 3 queued, weight 14 of 50, 1 permit, 2 senders (1 waiting), \
         1 receiver (0 waiting), 7 sent, 1 received, 4 discarded"
    );

    let (_, rx) = segchan::unbounded::<u8>();
    let seen = snapshot(&rx);
    assert_eq!(
        (seen.capacity, seen.weight, seen.weight_limit, &seen.name),
        (None, None, None, &None)
    );
    assert_eq!(
        seen.to_string(),
        "unnamed channel: 0 queued, 0 senders (0 waiting), 1 receiver (0 waiting), 0 sent, 0 received, closed"
    );
}

#[test]
fn a_monitor_is_neither_end_and_outlives_both() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel::<u8>(capacity);
        let (monitor, _weak) = (tx.monitor().clone(), tx.downgrade());
        assert_eq!((tx.sender_count(), tx.receiver_count()), (1, 1));
        drop(tx);
        assert!(rx.is_finished() && monitor.snapshot().unwrap().closed);
        drop(rx);
        assert!(monitor.snapshot().is_none());
    });
}

#[test]
fn a_monitor_keeps_neither_a_message_nor_a_function_alive() {
    let counted = Arc::new(0);
    let captured = counted.clone();
    let ranked = Builder::new().priority(move |_| *captured).name("kept");
    let monitors = [Builder::new(), ranked].map(|builder| {
        let (tx, _rx) = builder.build();
        tx.offer(counted.clone()).unwrap();
        tx.monitor()
    });
    // Another test's call of `all` may hold the named channel for a moment.
    let (_tx, rx) = segchan::unbounded::<()>();
    wait_until(&rx.monitor(), |_| Arc::strong_count(&counted) == 1);
    assert!(monitors.iter().all(|monitor| monitor.snapshot().is_none()));
}

#[test]
fn the_totals_count_from_creation_and_follow_every_exit() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(4);
        (0..500).for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
        let monitor = tx.monitor();
        let now = || totals(monitor.snapshot().unwrap());
        assert_eq!(now(), [504, 500, 0, 4]);

        assert!(tx.offer(job(0)).is_err());
        drop(Task::waiting(tx.send(job(0))));
        assert!(tx.force_offer(job(0)).unwrap().is_some());
        assert_eq!(now(), [505, 500, 1, 4]);

        assert_eq!(rx.poll_many(&mut Vec::new(), 3), 3);
        let [used, unused, late] = [(); 3].map(|()| tx.try_reserve().unwrap());
        assert_eq!((now(), snapshot(&rx).permits), ([505, 503, 1, 1], 3));
        used.send(job(0)).unwrap();
        drop((unused, rx));
        assert!(late.send(job(0)).is_err() && tx.offer(job(0)).is_err());
        assert_eq!(now(), [506, 503, 3, 0]);
        let seen = monitor.snapshot().unwrap();
        assert_eq!((seen.permits, seen.weight.unwrap_or(0)), (0, 0));
    });
}

#[test]
fn refused_calls_on_an_unbounded_channel_count_for_nothing() {
    let (tx, rx) = segchan::unbounded();
    (0..9).for_each(|_| assert!(rx.poll().is_err()));
    tx.offer(0).unwrap();
    let permit = tx.try_reserve().unwrap();
    tx.close();
    (0..9).for_each(|n| assert!(tx.offer(n).is_err()));
    assert_eq!(
        (totals(snapshot(&rx)), snapshot(&rx).permits),
        ([1, 0, 0, 1], 1)
    );
    permit.send(1).unwrap();
    drop(rx);
    assert_eq!(totals(tx.monitor().snapshot().unwrap()), [2, 0, 2, 0]);
}

#[test]
fn at_capacity_0_a_message_is_sent_once_it_is_received_or_discarded() {
    let (tx, rx) = segchan::bounded(0);
    let monitor = tx.monitor();
    let now = || totals(monitor.snapshot().unwrap());
    let send = Task::waiting(tx.send(0));
    assert_eq!((now(), snapshot(&rx).waiting_senders), ([0; 4], 1));
    assert_eq!(
        (rx.poll(), send.finish(), now()),
        (Ok(0), Ok(()), [1, 1, 0, 0])
    );

    thread::scope(|scope| {
        scope.spawn(|| rx.take().unwrap());
        wait_until(&monitor, |seen| seen.waiting_receivers == 1);
        tx.offer(1).unwrap();
    });
    assert_eq!(now(), [2, 2, 0, 0]);

    let receive = Task::waiting(rx.recv());
    tx.offer(2).unwrap();
    drop(receive);
    assert_eq!(now(), [2, 2, 0, 0]);
    drop(rx);
    assert_eq!(now(), [3, 2, 1, 0]);
}

#[test]
fn waiters_of_every_kind_are_counted_until_they_leave() {
    each(kinds(), |kind| {
        let (_tx, rx) = kind.build(1);
        let mut stream = rx.stream();
        let waiters = (
            Task::waiting(rx.recv()),
            Task::waiting(Select::new().recv(&rx, drop)),
        );
        drop(Task::waiting(stream.next()));
        assert_eq!(snapshot(&rx).waiting_receivers, 3);
        drop((waiters, stream));
        assert_eq!(snapshot(&rx).waiting_receivers, 0);
    });
}

/// Pollers that race overshoot the tail of an unbounded channel, and break the cells of senders that they catch up with.
#[test]
fn the_totals_are_exact_after_contention() {
    each([None, Some(2), Some(64)], |capacity| {
        let (tx, rx) = channel(capacity);
        let work = || {
            let (mut counts, mut batch) = ([0; 3], Vec::new());
            for n in 0..20_000 {
                if let Ok(evicted) = tx.force_offer(n) {
                    counts[0] += 1;
                    counts[2] += u64::from(evicted.is_some());
                }
                counts[1] += u64::from(n % 3 != 0 && rx.poll().is_ok());
                counts[1] += rx.poll_many(&mut batch, usize::from(n % 8 == 0) * 3) as u64;
            }
            counts
        };
        let counts = thread::scope(|scope| {
            [(); 4]
                .map(|()| scope.spawn(work))
                .map(|thread| thread.join().unwrap())
        });
        let [sent, received, evicted] =
            [0, 1, 2].map(|index| counts.iter().map(|counts| counts[index]).sum());
        assert_eq!(
            totals(snapshot(&rx)),
            [sent, received, evicted, sent - received - evicted]
        );
    });
}

#[test]
fn all_lists_the_live_named_channels_oldest_first() {
    let listed = || {
        let names = monitor::all().into_iter().map(|seen| seen.name.unwrap());
        Vec::from_iter(names.filter_map(|name| Some(name.strip_prefix("listed ")?.to_owned())))
    };
    let built_last = Builder::<u8>::new().name("listed a");
    let (first, _) = Builder::<u8>::new().name("listed z").build();
    let second = Builder::<String>::new()
        .capacity(0)
        .name(String::from("listed m"))
        .build();
    let (_, third) = Builder::<u8>::new()
        .priority(|_| 0)
        .name("listed z")
        .build();
    let (_last, _unnamed) = (built_last.build(), segchan::unbounded::<u8>());
    assert_eq!(listed(), ["z", "m", "z", "a"]);
    let _not_ends = (second.0.downgrade(), second.0.monitor());
    drop(second);
    assert_eq!(listed(), ["z", "z", "a"]);
    drop((first, third));
    assert_eq!(listed(), ["a"]);
}

#[test]
fn a_destructor_may_use_the_registry() {
    struct Reenters(#[expect(dead_code, reason = "only dropped")] segchan::Sender<()>);

    impl Drop for Reenters {
        fn drop(&mut self) {
            assert!(!monitor::all().is_empty());
        }
    }

    each([()], |()| {
        let reenters = || Reenters(Builder::new().name("inner").build().0);
        let captured = reenters();
        let builder = Builder::new().priority(move |_| size_of_val(&captured) as i64);
        let (tx, rx) = builder.name("outer").build();
        tx.offer(reenters()).unwrap();
        let monitor = tx.monitor();
        drop((tx, rx));
        assert!(monitor.snapshot().is_none());
    });
}
