//! Sleepers are served in order of arrival, and none starves.

use std::panic::{AssertUnwindSafe, catch_unwind};

use itertools::iproduct;

use crate::harness::*;
use crate::verbs::*;

/// A sink may be left unpolled, so it is woken along with the others and is never granted a slot.
fn queueing_sends() -> impl Iterator<Item = &'static SendVerb> + Clone {
    SENDS.iter().filter(|&&verb| verb != SendVerb::Sink)
}

/// Polls the tasks for no reason, last first, as `join!` may.
fn poll_spuriously<R>(tasks: &mut [Task<'_, R>]) {
    assert!(tasks.iter_mut().rev().all(|task| task.run().is_none()));
}

#[test]
fn receivers_keep_their_order_when_polled_again_or_overtaken() {
    let verbs = RECVS.iter().filter(|verb| !verb.observes());
    each(
        iproduct!(CAPACITIES, verbs, [false, true]),
        |(capacity, verb, overtaken)| {
            let (tx, rx) = channel(capacity);
            let mut tasks = Vec::from_iter((0..4).map(|_| Task::waiting(verb.recv(&rx))));
            for n in 0..4_u32 {
                poll_spuriously(&mut tasks);
                if overtaken {
                    tx.offer(n).unwrap();
                    rx.poll().unwrap();
                    assert_eq!(tasks[0].run_if_woken(), None);
                }
                tx.offer(n).unwrap();
                assert_eq!(tasks.remove(0).finish(), Ok(n));
                assert!(
                    !tasks.iter().any(Task::is_woken),
                    "one message wakes one receiver"
                );
            }
        },
    );
}

#[test]
fn senders_keep_their_order_when_polled_again_or_overtaken() {
    let verbs = queueing_sends();
    each(
        iproduct!(FILLABLE, verbs, [false, true]),
        |(capacity, verb, overtaken)| {
            let (tx, rx) = full(capacity);
            let mut tasks = Vec::from_iter((0..4).map(|n| Task::waiting(verb.send(&tx, n))));
            while !tasks.is_empty() {
                poll_spuriously(&mut tasks);
                if overtaken {
                    rx.poll().unwrap();
                    tx.offer(0).unwrap();
                    assert_eq!(tasks[0].run_if_woken(), None);
                }
                rx.poll().unwrap();
                assert_eq!(tasks.remove(0).finish(), Ok(()));
                assert!(
                    !tasks.iter().any(Task::is_woken),
                    "one slot wakes one sender"
                );
            }
        },
    );
}

#[test]
fn rendezvous_senders_are_taken_from_in_order() {
    each(SENDS.iter().filter(|verb| !verb.reserves()), |verb| {
        let (tx, rx) = channel(0);
        let mut tasks = Vec::from_iter((0..4_u32).map(|n| Task::waiting(verb.send(&tx, n))));
        poll_spuriously(&mut tasks);
        for (task, n) in tasks.into_iter().zip(0..) {
            assert_eq!(rx.poll(), Ok(n));
            assert_eq!(task.finish(), Ok(()));
        }
    });
}

#[test]
fn a_select_arm_keeps_its_turn_among_rendezvous_senders() {
    let verbs = takes().into_iter();
    // A task's select has no node to wait in while it tries its arms.
    let verbs = verbs.filter(|take| !matches!(take, Take::Task(RecvVerb::Select)));
    each(verbs, |take| {
        let (tx, rx) = channel(0);
        let arm = asleep(
            &tx,
            |tx| segchan::select! { send(tx, 1_u32) -> sent => sent },
        );
        let later = Task::waiting(tx.send(2));
        assert_eq!((take.take(&rx), take.take(&rx)), (Ok(1), Ok(2)));
        assert_eq!((arm.join().unwrap(), later.finish()), (Ok(()), Ok(())));
    });
}

#[test]
fn a_parked_thread_is_served_before_a_task_that_came_later() {
    let verbs = takes().into_iter();
    let verbs = verbs.filter(|take| !matches!(take, Take::Task(verb) if verb.observes()));
    each(iproduct!(CAPACITIES, verbs), |(capacity, take)| {
        let (tx, rx) = channel(capacity);
        let thread = asleep(&rx, move |rx| take.take(rx));
        let task = Task::waiting(rx.recv());
        tx.put(1_u32).unwrap();
        assert_eq!(thread.join().unwrap(), Ok(1));
        tx.put(2).unwrap();
        assert_eq!(task.join(), Ok(2));
    });
}

/// Frees a slot and steals it, again and again, until the freed slot is kept for the sleeper.
fn overtake<R>(tx: &segchan::Sender<u32>, rx: &segchan::Receiver<u32>, sleeper: &mut Task<'_, R>) {
    for _ in 0..=64 {
        rx.poll().unwrap();
        if tx.offer(0).is_err() {
            return;
        }
        assert!(sleeper.is_woken());
        assert!(sleeper.run().is_none(), "the channel is full");
    }
    panic!("the sleeper starves");
}

#[test]
fn a_sender_that_keeps_losing_is_granted_a_slot() {
    each(iproduct!(FILLABLE, queueing_sends()), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut sleeper = Task::waiting(verb.send(&tx, u32::MAX));
        overtake(&tx, &rx, &mut sleeper);
        assert_eq!(sleeper.finish(), Ok(()));
        assert_eq!(tx.len(), capacity as usize);
        assert_eq!(drain(&rx).last(), Some(&u32::MAX));
    });
}

#[test]
fn a_sender_that_a_whole_large_channel_has_overtaken_is_granted_a_slot() {
    let (tx, rx) = full(1 << 16);
    let mut sleeper = Task::waiting(tx.send(1));
    tx.offer_many(&mut drain(&rx).into());
    assert_eq!(sleeper.run(), None);
    rx.poll().unwrap();
    assert!(tx.offer(0).is_err(), "the free slot was not reserved");
    assert_eq!(sleeper.finish(), Ok(()));
}

/// A wake-up for no new slot would make the later sender look like one that the earlier has to leave room for.
#[test]
fn a_starving_sender_is_not_woken_for_a_slot_that_another_has_been_woken_for() {
    let (tx, rx) = full(2);
    let [mut first, mut second, third] = [1, 2, 3].map(|n| Task::waiting(tx.send(n)));
    overtake(&tx, &rx, &mut first);
    rx.poll().unwrap();
    tx.offer(0).unwrap();
    rx.poll().unwrap();
    let permit = tx.try_reserve().unwrap();
    assert!(third.is_woken() && second.run().is_none());

    permit.send(0).unwrap();
    drop(third);
    assert!(!second.is_woken());
    assert_eq!(first.finish(), Ok(()));
}

#[test]
fn a_grant_goes_back_when_its_sender_leaves() {
    each(iproduct!(FILLABLE, queueing_sends()), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut sleeper = Task::waiting(verb.send(&tx, 0));
        overtake(&tx, &rx, &mut sleeper);
        let next = Task::waiting(tx.send(1));
        drop(sleeper);
        assert_eq!(next.finish(), Ok(()));
        assert_eq!((tx.len(), tx.is_full()), (capacity as usize, true));
    });
}

#[test]
fn a_grant_goes_back_though_the_next_senders_waker_panics() {
    each(iproduct!(FILLABLE, queueing_sends()), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut sleeper = Task::waiting(verb.send(&tx, 0));
        overtake(&tx, &rx, &mut sleeper);
        let mut next = Task::new(tx.send(1));
        assert!(next.poll_with(&panicking_waker()).is_pending());
        assert!(catch_unwind(AssertUnwindSafe(|| drop(sleeper))).is_err());
        assert_eq!(tx.offer(2), Ok(()));
    });
}

#[test]
fn an_unused_grant_does_not_keep_a_closed_channel_open() {
    each(iproduct!(FILLABLE, queueing_sends()), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut sleeper = Task::waiting(verb.send(&tx, 7));
        overtake(&tx, &rx, &mut sleeper);
        tx.close();
        drain(&rx);
        assert!(rx.is_finished());
        assert_eq!(sleeper.finish(), Err(segchan::SendError(7)));
    });
}
