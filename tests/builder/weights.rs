//! Channels bounded by weight: who is admitted, and who is woken.

use futures::SinkExt;
use segchan::{Builder, Select, Sender, TrySendError};

use crate::harness::Task;
use crate::support::{Ends, Job, ids, job, snapshot, weighted};

type Sending<'a> = Task<'a, bool>;

fn waiting(tx: &Sender<Job>, job: Job) -> Sending<'_> {
    Task::waiting(async move { tx.send(job).await.is_ok() })
}

fn selecting(tx: &Sender<Job>, job: Job) -> Sending<'_> {
    Task::waiting(async move {
        Select::new()
            .send(tx, &mut Some(job), |sent| sent.is_ok())
            .await
    })
}

fn woken(tasks: &[Sending<'_>]) -> Vec<bool> {
    tasks.iter().map(Task::is_woken).collect()
}

/// A channel at its limit of 10, with two jobs of weight 5.
fn at_limit() -> Ends {
    let (tx, rx) = weighted(10);
    (0..2).for_each(|id| tx.offer(job(id).weighing(5)).unwrap());
    (tx, rx)
}

/// Overtakes `send`, which waits at the limit of 10, until it has a grant. The channel is left at its limit.
pub fn starve<R>((tx, rx): &Ends, send: &mut Task<'_, R>) {
    for _ in 0..8 {
        tx.offer(rx.poll().unwrap()).unwrap();
        assert!(send.run_if_woken().is_none());
    }
}

#[test]
fn a_send_is_admitted_while_the_weight_is_below_the_limit() {
    let (tx, rx) = weighted(10);
    tx.offer(job(0).weighing(9)).unwrap();
    assert!(!tx.is_full());
    tx.offer(job(1)).unwrap();
    assert!(tx.is_full() && rx.is_full());
    let weightless = job(2).weighing(0);
    assert_eq!(tx.offer(weightless), Err(TrySendError::Full(weightless)));
    assert!(tx.try_reserve().is_err());
    rx.poll().unwrap();
    tx.offer(job(3).weighing(1000)).unwrap();
    assert_eq!((snapshot(&rx).weight, tx.capacity()), (Some(1001), None));
}

#[test]
fn weightless_messages_are_bounded_only_by_a_capacity() {
    let (tx, rx) = weighted(1);
    (0..1000).for_each(|id| tx.offer(job(id).weighing(0)).unwrap());
    assert_eq!((rx.len(), snapshot(&rx).weight), (1000, Some(0)));

    let (tx, _rx) = Builder::new().weight_limit(1, |_| 0).capacity(2).build();
    assert_eq!([1, 2, 3].map(|n| tx.offer(n).is_ok()), [true, true, false]);
}

#[test]
fn sums_of_the_greatest_weight_saturate_in_a_snapshot_but_stay_exact() {
    let (tx, rx) = weighted(u64::MAX);
    let permits = [(); 3].map(|()| tx.try_reserve().unwrap());
    tx.offer(job(0).weighing(u64::MAX - 1)).unwrap();
    for (permit, weight) in permits.into_iter().zip([u64::MAX, u64::MAX, 7]) {
        permit.send(job(1).weighing(weight)).unwrap();
    }
    for _ in 0..3 {
        assert!(tx.is_full() && snapshot(&rx).weight == Some(u64::MAX));
        rx.poll().unwrap();
    }
    assert!(!tx.is_full() && snapshot(&rx).weight == Some(7));
}

#[test]
fn a_receive_wakes_as_many_senders_as_fit_into_its_room() {
    for wait in [waiting, selecting] {
        let (tx, rx) = at_limit();
        let sends = [0, 2, 2, 2, 2].map(|weight| wait(&tx, job(9).weighing(weight)));
        rx.poll().unwrap();
        assert_eq!(woken(&sends), [true, true, true, true, false]);
        assert!(sends.into_iter().take(4).all(Task::finish));
    }
}

#[test]
fn room_that_is_added_before_woken_senders_have_run_wakes_as_many_more_as_fit() {
    let (tx, rx) = at_limit();
    let sends = [(); 14].map(|()| waiting(&tx, job(9)));
    let count = || sends.iter().filter(|send| send.is_woken()).count();
    rx.poll().unwrap();
    assert_eq!(count(), 5);
    rx.poll().unwrap();
    assert_eq!(count(), 10);
    rx.set_weight_limit(13).unwrap();
    assert_eq!(count(), 13);
}

#[test]
fn a_receive_that_leaves_the_weight_at_the_limit_wakes_nobody() {
    let (tx, rx) = weighted(10);
    [1, 10]
        .into_iter()
        .for_each(|weight| tx.offer(job(0).weighing(weight)).unwrap());
    let send = waiting(&tx, job(1));
    rx.poll().unwrap();
    assert!(!send.is_woken());
    rx.poll().unwrap();
    assert!(send.finish());
}

#[test]
fn a_heavy_sender_that_leaves_passes_its_room_to_several_light_ones() {
    for (wait, weight) in itertools::iproduct!([waiting, selecting], [5, u64::MAX]) {
        let (tx, rx) = &at_limit();
        let heavy = wait(tx, job(2).weighing(weight));
        let light = [3, 4, 5, 6, 7].map(|id| waiting(tx, job(id)));
        rx.poll().unwrap();
        assert_eq!(woken(&light), [false; 5]);
        drop(heavy);
        assert!(light.into_iter().all(Task::finish));
    }
}

#[test]
fn a_heavy_select_arm_that_loses_passes_its_room_on() {
    let ((tx, rx), (other_tx, other_rx)) = (at_limit(), segchan::unbounded());
    let mut heavy = Some(job(2).weighing(100));
    let select =
        Select::new()
            .biased()
            .recv(&other_rx, |_| "other")
            .send(&tx, &mut heavy, |_| "heavy");
    let select = Task::waiting(select);
    let light = [3, 4].map(|id| waiting(&tx, job(id)));
    other_tx.offer(()).unwrap();
    rx.poll().unwrap();
    assert_eq!(select.finish(), "other");
    assert!(light.into_iter().all(Task::finish));
}

#[test]
fn a_woken_sender_that_is_never_polled_does_not_keep_later_room() {
    let (tx, rx) = at_limit();
    let [_kept, next] = [100, 1].map(|weight| waiting(&tx, job(2).weighing(weight)));
    assert_eq!(ids(&rx), [0, 1]);
    assert!(next.finish());
}

#[test]
fn permits_and_sinks_weigh_nothing_until_they_send() {
    let (tx, rx) = at_limit();
    let mut sink = tx.clone().into_sink();
    let sinking = Task::waiting(sink.send(job(2).weighing(20)));
    let reserve = Task::waiting(tx.reserve());
    rx.poll().unwrap();
    let permit = reserve.finish().unwrap();
    sinking.finish().unwrap();
    permit.send(job(3).weighing(30)).unwrap();
    assert_eq!(snapshot(&rx).weight, Some(55));
}

#[test]
fn light_messages_cannot_starve_a_heavy_one() {
    for wait in [waiting, selecting] {
        let ends @ (tx, rx) = &at_limit();
        let mut heavy = wait(tx, job(2).weighing(1000));
        starve(ends, &mut heavy);
        rx.poll().unwrap();
        assert!(tx.offer(job(3)).is_err());
        assert!(heavy.finish());
        assert_eq!(ids(rx), [1, 2]);
        assert!(!tx.is_full());
    }
}

#[test]
fn those_whom_a_starving_sender_barred_are_woken_when_it_sends_or_leaves() {
    for sends in [true, false] {
        let ends @ (tx, rx) = &at_limit();
        let mut starving = waiting(tx, job(2));
        starve(ends, &mut starving);
        assert_eq!(ids(rx).len(), 2);
        let barred = [3, 4, 5].map(|id| waiting(tx, job(id)));
        match sends {
            true => assert!(starving.finish()),
            false => drop(starving),
        }
        assert!(barred.into_iter().all(Task::finish));
    }
}

#[test]
fn force_offer_evicts_the_first_sent_only_if_that_makes_room() {
    let (tx, rx) = at_limit();
    assert_eq!(
        tx.force_offer(job(2).weighing(10)),
        Ok(Some(job(0).weighing(5)))
    );
    assert_eq!(tx.force_offer(job(3)), Err(TrySendError::Full(job(3))));
    let seen = snapshot(&rx);
    assert_eq!((seen.weight, seen.sent, seen.discarded), (Some(15), 3, 1));
    assert_eq!(ids(&rx), [1, 2]);
}

#[test]
fn evicting_a_heavy_message_for_a_light_one_wakes_senders() {
    let (tx, _rx) = at_limit();
    let sends = [2, 3].map(|id| waiting(&tx, job(id)));
    assert!(tx.force_offer(job(4)).unwrap().is_some());
    assert!(sends.into_iter().all(Task::finish));
}
