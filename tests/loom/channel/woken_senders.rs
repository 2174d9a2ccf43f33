//! Senders that were woken in vain, and grants, leave no slot unused. Under loom, a sender that loses one
//! slot to another is granted the next.

use futures::FutureExt;

use super::*;

/// A send that is waiting for room.
type Sleeper<'a> = Task<'a, ()>;

fn sleeper(tx: &segchan::Sender<u32>) -> Sleeper<'_> {
    let mut sleeper = Task::new(tx.send(1).map(Result::unwrap));
    assert!(sleeper.poll().is_pending());
    sleeper
}

fn sends_if_woken(sleeper: &mut Sleeper<'_>) -> bool {
    sleeper.is_woken() && sleeper.poll().is_ready()
}

/// Fills the channel, and has the first two of four senders woken in vain.
fn overtaken_senders<'a>(
    tx: &'a segchan::Sender<u32>,
    rx: &segchan::Receiver<u32>,
) -> Vec<Sleeper<'a>> {
    tx.offer(0).unwrap();
    let sleepers = Vec::from_iter((0..4).map(|_| sleeper(tx)));
    for _ in 0..2 {
        tx.offer(rx.poll().unwrap()).unwrap();
    }
    sleepers
}

/// A slot is freed while `resume` polls or drops the two woken senders, and some sender must
/// then get it. `resume` returns whether one of those two has.
fn race_with_woken_senders(resume: fn(&mut Vec<Sleeper<'_>>) -> bool) {
    crate::explore(2, move || {
        let (tx, rx) = segchan::bounded(1);
        let mut sleepers = overtaken_senders(&tx, &rx);
        let receiver = thread::spawn(move || (rx.poll(), rx));
        let sent = resume(&mut sleepers);
        let (received, _rx) = receiver.join().unwrap();
        assert_eq!(received, Ok(0));
        assert!(sent || sleepers.iter_mut().any(sends_if_woken));
    });
}

#[test]
fn a_freed_slot_is_used_while_the_woken_senders_retry() {
    race_with_woken_senders(|sleepers| sleepers[..2].iter_mut().any(sends_if_woken));
}

#[test]
fn a_freed_slot_is_used_while_the_woken_senders_are_dropped() {
    race_with_woken_senders(|sleepers| {
        sleepers.drain(..2);
        false
    });
}

#[test]
fn a_freed_slot_is_used_while_one_woken_sender_earns_a_grant() {
    race_with_woken_senders(|sleepers| sends_if_woken(&mut sleepers[0]));
}

#[test]
fn a_waiting_receiver_wakes_another_sender_if_the_woken_ones_are_never_polled() {
    crate::explore(3, || {
        let (tx, rx) = segchan::bounded(1);
        let mut sleepers = overtaken_senders(&tx, &rx);
        let other = rx.clone();
        let other_thread = thread::spawn(move || other.poll().is_ok());
        let mut receives = [Box::pin(rx.recv()), Box::pin(rx.recv())];
        assert!((receives.iter_mut()).any(|receive| poll_once(receive.as_mut()).is_pending()));
        other_thread.join().unwrap();
        assert!(sends_if_woken(&mut sleepers[2]));
    });
}

/// Fills the channel, and has a sender lose often enough to be granted the next slot.
fn granted<'a>(tx: &'a segchan::Sender<u32>, rx: &segchan::Receiver<u32>) -> Sleeper<'a> {
    tx.offer(0).unwrap();
    let mut sleeper = sleeper(tx);
    tx.offer(rx.poll().unwrap()).unwrap();
    assert!(!sends_if_woken(&mut sleeper));
    sleeper
}

#[test]
fn a_grant_that_is_given_back_wakes_a_sender_that_it_barred() {
    crate::explore(3, || {
        let (tx, rx) = segchan::bounded(1);
        let leaver = granted(&tx, &rx);
        rx.poll().unwrap();
        let other = tx.clone();
        let barred = thread::spawn(move || other.put(2));
        drop(leaver);
        assert_eq!((barred.join().unwrap(), rx.poll()), (Ok(()), Ok(2)));
    });
}

#[test]
fn an_eviction_that_gives_up_wakes_the_granted_sender_that_it_barred() {
    crate::explore(2, || {
        let (tx, rx) = segchan::bounded(1);
        let mut sleeper = granted(&tx, &rx);
        rx.poll().unwrap();
        let other = tx.clone();
        let evictor = thread::spawn(move || other.force_offer(2));
        let sent = sends_if_woken(&mut sleeper);
        // The eviction may also break the sleeper's cell, and take the slot.
        let forced = evictor.join().unwrap().is_ok();
        assert!(sent || forced || sends_if_woken(&mut sleeper));
    });
}

/// The first sender has been woken for the free slot. The second leaves that to it, and must be woken if the first is
/// dropped, or if it sends and a second slot is freed.
#[test]
fn a_starving_sender_that_leaves_a_slot_to_a_woken_one_is_not_forgotten() {
    for (sends, is_weighted) in [(true, false), (false, false), (true, true), (false, true)] {
        crate::explore(2, move || {
            let (tx, rx) = match is_weighted {
                true => segchan::Builder::new().weight_limit(2, |_| 1).build(),
                false => segchan::bounded(2),
            };
            (0..2).for_each(|_| tx.offer(0).unwrap());
            let [mut first, mut second] = [(); 2].map(|()| {
                let tx = tx.clone();
                let mut send = Box::pin(async move { tx.send(1).await.unwrap() });
                assert!(poll_once(send.as_mut()).is_pending());
                send
            });
            (0..2).for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
            assert!(poll_once(first.as_mut()).is_pending());
            rx.poll().unwrap();

            let second = thread::spawn(move || block_on(&mut second));
            if sends {
                rx.poll().unwrap();
                block_on(first.as_mut());
            }
            drop(first);
            second.join().unwrap();
        });
    }
}

/// The second sender is woken for the slot that the grant has just reserved. The first may be woken for the other.
/// Under loom any native sender would earn a grant by that loss, so the second is of a kind that never does.
#[cfg(feature = "compat")]
#[test]
fn a_sender_that_uses_its_grant_leaves_nobody_asleep_beside_a_free_slot() {
    use std::sync::Mutex;

    use crate::task::{Hook, WakeFlag};

    crate::explore(2, || {
        let (tx, rx) = segchan::bounded(2);
        (0..2).for_each(|_| tx.offer(0).unwrap());
        let mut starving = Task::waiting(tx.reserve());
        let theirs = segchan::compat::async_channel::Sender::try_from(tx.clone()).unwrap();
        let flag = Arc::new(WakeFlag::default());
        let mut second = async move { theirs.send(1).await }.boxed();
        assert!(flag.poll(second.as_mut()).is_pending());
        tx.offer(rx.poll().unwrap()).unwrap();

        // The waker is cloned after the grant has been taken, and before the entry is linked again.
        let state = Arc::new(Mutex::new((second, None)));
        let waker = Hook::waker({
            let (state, flag, rx) = (state.clone(), flag.clone(), Mutex::new(Some(rx.clone())));
            move || {
                let Some(rx) = rx.lock().unwrap().take() else {
                    return;
                };
                let (second, receiver) = &mut *state.lock().unwrap();
                assert_eq!(rx.poll(), Ok(0));
                assert!(flag.is_woken() && flag.poll(second.as_mut()).is_pending());
                *receiver = Some(thread::spawn(move || rx.poll()));
            }
        });
        let polled = starving.poll_with(&waker);
        let receiver = state.lock().unwrap().1.take().unwrap();
        assert_eq!(receiver.join().unwrap(), Ok(0));
        // A sender that is woken during its try may count itself among those to leave a slot for.
        let permit = match polled {
            Poll::Ready(permit) => permit,
            Poll::Pending => starving.run().expect("a slot was free"),
        };
        assert!(permit.is_ok() && flag.is_woken());
    });
}
