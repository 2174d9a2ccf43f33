//! Broadcast and watch receivers as the sources of a select.

use std::sync::Arc;
use std::thread;

use segchan::broadcast::{RecvError, Slow};
use segchan::{Select, select, watch};

use crate::support::{BRIEF, HUNG, POLICIES, drain, full, offer_all, subscribed};
use crate::task::Task;

#[test]
fn an_arm_gets_messages_gaps_and_the_end() {
    let (tx, mut rx) = subscribed(1, Slow::Skip);
    assert_eq!(Select::new().on(&mut rx, |got| got).try_wait(), None);
    offer_all(&tx, 0..3);
    drop(tx);
    for expected in [Err(RecvError::Lagged(2)), Ok(2), Err(RecvError::Closed)] {
        assert_eq!(select! { recv(&mut rx) -> got => got }, expected);
    }

    let (tx, mut rx) = watch::channel(0);
    assert_eq!(Select::new().on(&mut rx, |got| got).try_wait(), None);
    (1..3).for_each(|n| tx.set(n));
    drop(tx);
    for expected in [Ok(Arc::new(2)), Err(segchan::RecvError)] {
        assert_eq!(select! { recv(&mut rx) -> got => got }, expected);
    }
}

#[test]
fn an_arm_that_is_woken_and_loses_takes_nothing() {
    for slow in POLICIES {
        let (events, mut subscriber) = subscribed(1, slow);
        let (config, mut watcher) = watch::channel(0);
        let (jobs, queue) = segchan::bounded(1);
        let select = Select::new().biased().recv(&queue, |job| job.unwrap());
        let select = select.on(&mut subscriber, |_| 0).on(&mut watcher, |_| 0);
        let task = Task::waiting(select);
        offer_all(&events, [1]);
        config.set(2);
        jobs.offer(3).unwrap();
        assert_eq!(task.finish(), 3);
        assert_eq!(
            (subscriber.poll(), watcher.poll()),
            (Ok(1), Ok(Arc::new(2)))
        );
    }
}

#[test]
fn a_select_that_times_out_or_is_cancelled_takes_nothing() {
    let (tx, mut subscriber) = subscribed(1, Slow::Skip);
    let (config, mut watcher) = watch::channel(0);
    select! {
        recv(&mut subscriber) -> _ => panic!("nothing was sent"),
        recv(&mut watcher) -> _ => panic!("nothing was set"),
        default(BRIEF) => {}
    }
    let task = Task::waiting(
        Select::new()
            .on(&mut subscriber, drop)
            .on(&mut watcher, drop),
    );
    offer_all(&tx, [0, 1]);
    config.set(1);
    assert!(task.is_woken());
    drop(task);
    assert!(subscriber.take() == Err(RecvError::Lagged(1)) && watcher.has_changed());
}

#[test]
fn an_arm_that_wins_frees_a_waiting_sender() {
    let (tx, mut rx) = full();
    let send = Task::waiting(tx.send(1));
    assert_eq!(Select::new().on(&mut rx, |got| got).wait(), Ok(0));
    assert_eq!((send.finish(), drain(&mut rx)), (Ok(1), vec![1]));
}

#[test]
fn a_thread_selects_every_message_and_the_last_value() {
    const LAST: u32 = 2000;
    let (events, mut subscriber) = subscribed(2, Slow::Wait);
    let (config, mut watcher) = watch::channel(0);
    thread::scope(|scope| {
        scope.spawn(|| (1..=LAST).for_each(|n| assert_eq!(events.put_timeout(n, HUNG), Ok(1))));
        scope.spawn(|| (1..=LAST).for_each(|n| config.set(n)));
        let (mut event, mut value) = (0, 0);
        while (event, value) != (LAST, LAST) {
            select! {
                recv(&mut subscriber) -> next => {
                    event += 1;
                    assert_eq!(next, Ok(event));
                }
                recv(&mut watcher) -> next => {
                    assert!(std::mem::replace(&mut value, *next.unwrap()) < value);
                }
                default(HUNG) => panic!("a wake-up was lost"),
            }
        }
    });
}
