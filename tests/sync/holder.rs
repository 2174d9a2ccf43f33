use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use segchan::sync::{Holder, WaitQueue};

use crate::support::{Task, any_way, rounds, together};

#[test]
fn every_value_is_taken_displaced_or_dropped_once() {
    let (holder, value) = (Holder::new(), Rc::new(()));
    assert!(holder.update(value.clone()).is_none());
    assert!(holder.update(value.clone()).is_some());
    assert_eq!(Rc::strong_count(&value), 2);
    drop(holder);
    assert_eq!(Rc::strong_count(&value), 1);

    let nothing = Holder::new();
    assert_eq!(
        [nothing.update(()), nothing.poll(), nothing.poll()],
        [None, Some(()), None]
    );
}

#[test]
fn a_cancelled_taker_leaves_the_value_to_the_next() {
    let holder = Holder::new();
    let [first, second] = [(); 2].map(|()| Task::waiting(holder.recv()));
    holder.update(1);
    drop(first);
    assert_eq!(second.finish(), 1);
}

#[test]
fn displacing_a_value_wakes_a_taker_too() {
    let holder = Holder::new();
    let [_never_polled_again, second] = [(); 2].map(|()| Task::waiting(holder.recv()));
    holder.update(1);
    holder.update(2);
    assert_eq!(second.finish(), 2);
}

/// A lost wake-up, shown on a mailbox that is built to have it: each of the taker's
/// compare-and-swaps loses to an update, which wakes nobody because the slot was not empty. Either
/// half alone is harmless.
#[test]
fn waking_on_the_edge_strands_a_taker_that_gives_up_after_one_race() {
    let stranded = |only_on_the_edge: bool, gives_up: bool| {
        let (queue, slot, races) = (WaitQueue::new(), Cell::new(Some(0)), Cell::new(true));
        let update = |value| {
            if slot.replace(Some(value)).is_none() || !only_on_the_edge {
                queue.notify(1);
            }
        };
        let try_take = || {
            let seen = slot.get()?;
            if races.get() {
                update(seen + 1);
            }
            (slot.get() == Some(seen) || !gives_up).then(|| slot.take())
        };
        let mut taker = Task::new(queue.wait_until(try_take));
        taker.poll_with_new_waker().is_pending() && !taker.is_woken() && slot.get().is_some()
    };
    assert!(stranded(true, true));
    assert!(!stranded(true, false) && !stranded(false, true));
}

/// On the real holder, a taker must not sleep through a burst of updates.
#[test]
fn a_taker_gets_the_last_of_every_burst() {
    let (holder, done) = (Holder::new(), Holder::new());
    together(2, |thread| {
        for _ in 0..rounds(2_000) {
            if thread == 0 {
                (0..=4).for_each(|value| _ = holder.update(value));
                done.take();
            } else {
                while holder.take() != 4 {}
                done.update(());
            }
        }
    });
    assert_eq!(holder.poll(), None);
}

#[test]
fn stress_conserves_values() {
    let (holder, turns) = (Holder::new(), rounds(10_000));
    let finished = [const { AtomicBool::new(false) }; 2];
    let seen = together(5, |thread| {
        let mut seen = Vec::new();
        if let Some(flag) = finished.get(thread) {
            let values = (0..turns).map(|turn| Some(2 * turn + thread));
            seen.extend(values.filter_map(|value| holder.update(value)).flatten());
            flag.store(true, SeqCst);
            if finished.iter().all(|flag| flag.load(SeqCst)) {
                seen.extend(holder.update(None).flatten());
            }
            return seen;
        }
        let take = |turn| {
            let timed = |limit| holder.take_timeout(limit);
            any_way(turn, || holder.take(), timed, || holder.recv())
        };
        seen.extend((thread..).map_while(take));
        holder.update(None);
        seen
    });
    let mut seen = seen.concat();
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..2 * turns));
}
