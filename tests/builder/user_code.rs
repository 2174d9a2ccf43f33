//! The builder's functions, wakers and destructors: when they run, and what their panics leave behind.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use itertools::iproduct;
use segchan::monitor::Monitor;
use segchan::{Builder, TryRecvError};

use crate::harness::{Task, each, panicking_waker};
use crate::support::{Job, bounded_kinds, ids, job, snapshot, weighted};
use crate::verbs::all_sends;
use crate::weights::starve;

const OPTIONS: [&str; 3] = ["weight_limit", "priority", "due"];

/// A builder whose function for `option` runs `hook`.
fn hooked<T>(option: &str, hook: impl Fn(&T) + Send + Sync + 'static) -> Builder<T> {
    match option {
        "weight_limit" => Builder::new().weight_limit(9, move |value| (hook(value), 1).1),
        "priority" => Builder::new().priority(move |value| (hook(value), 0).1),
        _ => Builder::new().due(move |value| (hook(value), Instant::now()).1),
    }
}

fn panic_quietly_if(condition: bool) {
    if condition {
        resume_unwind(Box::new(()));
    }
}

fn panics<R>(call: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(call)).is_err()
}

#[test]
fn a_function_that_panics_leaves_the_channel_as_it_was() {
    each(iproduct!(OPTIONS, all_sends()), |(option, send)| {
        let (tx, rx) = hooked(option, |job: &Job| panic_quietly_if(job.id == 13))
            .capacity(2)
            .build();
        tx.offer(job(0)).unwrap();
        let before = snapshot(&rx);
        assert!(panics(|| send.1(&tx, job(13))));
        assert_eq!(snapshot(&rx), before);
        assert!(send.1(&tx, job(1)));
        drop(tx);
        assert_eq!(
            (ids(&rx), rx.poll()),
            (vec![0, 1], Err(TryRecvError::Closed))
        );
    });
}

#[test]
fn a_batch_keeps_the_value_that_a_function_panics_on_and_those_behind_it() {
    each(OPTIONS, |option| {
        let (tx, rx) = hooked(option, |id: &u32| panic_quietly_if(*id == 13)).build();
        let mut values = VecDeque::from([1, 13, 2]);
        assert!(panics(|| tx.offer_many(&mut values)));
        assert_eq!(
            (values, Vec::from_iter(rx.try_iter())),
            ([13, 2].into(), vec![1])
        );
    });
}

#[test]
fn a_woken_sender_whose_function_panics_passes_its_wake_up_on() {
    each(OPTIONS, |option| {
        let is_armed = Arc::new(AtomicBool::new(false));
        let armed = is_armed.clone();
        let hook = move |job: &Job| panic_quietly_if(job.id == 13 && armed.load(SeqCst));
        let (tx, rx) = hooked(option, hook).capacity(1).build();
        tx.offer(job(0)).unwrap();
        let [doomed, next] = [13, 1].map(|id| Task::waiting(tx.send(job(id))));
        is_armed.store(true, SeqCst);
        rx.poll().unwrap();
        assert!(panics(|| doomed.finish()));
        assert_eq!((next.finish(), ids(&rx)), (Ok(()), vec![1]));
    });
}

/// A snapshot takes the channel's lock, so under that lock it would hang.
#[test]
fn functions_run_outside_the_lock_and_not_once_their_message_is_in() {
    each(iproduct!(OPTIONS, all_sends()), |(option, send)| {
        let shared = Arc::new((OnceLock::<Monitor>::new(), AtomicUsize::new(0)));
        let inner = shared.clone();
        let hook = move |job: &Job| {
            let seen = inner.0.get().unwrap().snapshot().unwrap();
            assert_eq!(seen.sent, u64::from(job.id));
            inner.1.fetch_add(1, SeqCst);
        };
        let (tx, rx) = hooked(option, hook).capacity(3).build();
        shared.0.set(rx.monitor()).unwrap();
        (0..3).for_each(|id| assert!(send.1(&tx, job(id))));
        assert_eq!(tx.force_offer(job(3)), Ok(Some(job(0))));
        assert_eq!((ids(&rx), shared.1.load(SeqCst)), (vec![1, 2, 3], 4));
    });
}

#[test]
fn a_message_that_changes_inside_the_channel_keeps_its_weight_and_rank() {
    let (tx, rx) = Builder::<Arc<AtomicI64>>::new()
        .weight_limit(99, |number| number.load(SeqCst) as u64)
        .priority(|number| number.load(SeqCst))
        .build();
    let [low, high] = [1, 2].map(|number| Arc::new(AtomicI64::new(number)));
    [&low, &high]
        .into_iter()
        .for_each(|number| tx.offer(number.clone()).unwrap());
    low.store(50, SeqCst);
    high.store(0, SeqCst);
    assert!(Arc::ptr_eq(&rx.poll().unwrap(), &high));
    assert_eq!(snapshot(&rx).weight, Some(1));
}

#[test]
fn the_last_receiver_drops_every_message_outside_the_lock_even_if_one_panics() {
    struct Message(Monitor, Arc<AtomicUsize>);

    impl Drop for Message {
        fn drop(&mut self) {
            assert_eq!(self.0.snapshot().unwrap().discarded, 40);
            panic_quietly_if(self.1.fetch_add(1, SeqCst) == 3);
        }
    }

    each(OPTIONS, |option| {
        let ((tx, rx), drops) = (
            hooked(option, |_| {}).build(),
            Arc::new(AtomicUsize::new(0)),
        );
        _ = tx.set_weight_limit(40);
        (0..40).for_each(|_| tx.offer(Message(tx.monitor(), drops.clone())).unwrap());
        assert!(panics(|| drop(rx)));
        assert_eq!(
            (drops.load(SeqCst), tx.len(), tx.is_closed()),
            (40, 0, true)
        );
    });
}

#[test]
fn a_waker_that_panics_in_a_resize_keeps_no_other_sender_asleep() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(1);
        let mut first = Task::waiting(tx.send(job(1)));
        assert!(first.poll_with(&panicking_waker()).is_pending());
        let second = Task::waiting(tx.send(job(2)));
        assert!(panics(|| kind.resize(&rx, 3)));
        assert_eq!((first.run(), second.finish()), (Some(Ok(())), Ok(())));
    });
}

#[test]
fn a_waker_that_panics_as_a_starving_sender_sends_leaves_the_next_its_grant() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(2);
        let [mut first, mut second] = [2, 3].map(|id| Task::waiting(tx.send(job(id))));
        for _ in 0..4 {
            (0..2).for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
            assert!(first.poll().is_pending() && second.poll().is_pending());
        }
        assert_eq!(ids(&rx).len(), 2);
        let mut receive = Task::new(rx.recv());
        assert!(receive.poll_with(&panicking_waker()).is_pending());
        assert!(panics(|| first.finish()));
        assert!(tx.offer(job(4)).is_err(), "the second grant has gone");
        second.finish().unwrap();
    });
}

#[test]
fn a_starving_select_whose_function_panics_leaves_nobody_asleep_beside_room() {
    let is_armed = Arc::new(AtomicBool::new(false));
    let armed = is_armed.clone();
    let builder = hooked("priority", move |_: &u32| {
        panic_quietly_if(armed.swap(false, SeqCst))
    });
    let ((tx, rx), mut value) = (builder.capacity(2).build(), Some(1));
    (0..2).for_each(|_| tx.offer(0).unwrap());
    let mut select = Task::waiting(segchan::Select::new().send(&tx, &mut value, drop));
    let mut send = Task::waiting(tx.send(2));
    for _ in 0..4 {
        (0..2).for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
        assert!(select.run().is_none() && send.run().is_none());
    }
    rx.poll().unwrap();
    is_armed.store(true, SeqCst);
    assert!(panics(|| select.poll()));
    assert!(select.poll().is_ready() || send.is_woken());
}

/// A starving sender bars the others, so taking its permit wakes them.
#[test]
fn a_waker_that_panics_while_a_permit_is_taken_does_not_leak_the_permit() {
    let ends @ (tx, rx) = &weighted(10);
    tx.offer(job(0).weighing(10)).unwrap();
    let mut reserve = Task::waiting(tx.reserve());
    starve(ends, &mut reserve);
    rx.poll().unwrap();
    let mut barred = Task::waiting(tx.send(job(1)));
    assert!(barred.poll_with(&panicking_waker()).is_pending());
    assert!(panics(|| reserve.finish()));
    assert_eq!((snapshot(rx).permits, barred.run()), (0, Some(Ok(()))));
}

/// The receive takes another's message, which wakes a sender. That one's waker sends, so the receive leaves with a
/// wake-up to forward.
#[cfg(feature = "timer")]
#[test]
fn a_waker_that_panics_as_a_receive_forwards_its_wake_up_leaves_no_timer_armed() {
    use crate::harness::{HOUR, until};
    use crate::task::{Hook, WakeFlag};

    let (tx, rx) = Builder::<Job>::new().capacity(2).due(|job| job.due).build();
    tx.offer(job(0).due_in(HOUR)).unwrap();
    let _first = Task::waiting(rx.recv());
    let (flag, mut second) = (WakeFlag::default(), Box::pin(rx.recv()));
    assert!(flag.poll(second.as_mut()).is_pending());
    let mut third = Task::new(rx.recv());
    assert!(third.poll_with(&panicking_waker()).is_pending());
    tx.offer(job(1)).unwrap();
    let (other, mut send) = (tx.clone(), Task::new(tx.send(job(2))));
    assert!(
        send.poll_with(&Hook::waker(move || _ = other.offer(job(3))))
            .is_pending()
    );

    assert!(panics(|| flag.poll(second.as_mut())));
    drop(second);
    let start = Instant::now();
    until(|| flag.live_wakers() == 0 || start.elapsed().as_secs() > 20);
    assert_eq!(flag.live_wakers(), 0);
}
