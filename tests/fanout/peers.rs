//! The same seeded random calls on ours and on a peer's, where the meanings coincide.

use fastrand::Rng;
use segchan::broadcast::{Sender, Slow, TryRecvError};
use segchan::{TrySendError, watch};
use tokio::sync::broadcast::error::TryRecvError as TokioError;

use crate::seeds::seeds;
use crate::task::Task;

/// tokio rounds its capacity up to a power of two, and a send with no receivers is an error there.
#[test]
fn skip_subscribers_match_tokios_broadcast() {
    for seed in seeds(200) {
        let mut rng = Rng::with_seed(seed);
        let capacity = 1 << rng.u8(..7);
        let mut senders = Some((
            Sender::new(capacity),
            tokio::sync::broadcast::Sender::new(capacity),
        ));
        let mut receivers = Vec::new();
        for step in 0..600 {
            let (count, chosen) = (receivers.len(), rng.usize(..receivers.len().max(1)));
            match (rng.u8(..40), &senders) {
                (0, Some((ours, theirs))) => {
                    receivers.push((ours.subscribe(Slow::Skip), theirs.subscribe()));
                }
                (1, _) if count > 0 => drop(receivers.swap_remove(chosen)),
                (2, _) if step > 500 => senders = None,
                (..20, Some((ours, theirs))) => {
                    assert_eq!(ours.offer(step), Ok(theirs.send(step).unwrap_or(0)));
                }
                _ if count > 0 => {
                    let (ours, theirs) = &mut receivers[chosen];
                    assert_eq!(ours.len(), theirs.len().min(capacity));
                    let expected = theirs.try_recv().map_err(|error| match error {
                        TokioError::Empty => TryRecvError::Empty,
                        TokioError::Closed => TryRecvError::Closed,
                        TokioError::Lagged(missed) => TryRecvError::Lagged(missed),
                    });
                    assert_eq!(ours.poll(), expected);
                }
                _ => {}
            }
        }
    }
}

/// async-broadcast closes when its last receiver goes, so one always stays.
#[test]
fn both_policies_match_async_broadcast() {
    use async_broadcast::{TryRecvError as RecvFailure, TrySendError as SendFailure};

    for seed in seeds(200) {
        let mut rng = Rng::with_seed(seed);
        let (capacity, overflows) = (rng.usize(1..40), rng.bool());
        let slow = if overflows { Slow::Skip } else { Slow::Wait };
        let (ours, (mut theirs, rx)) =
            (Sender::new(capacity), async_broadcast::broadcast(capacity));
        theirs.set_overflow(overflows);
        let mut receivers = vec![(ours.subscribe(slow), rx)];
        for step in 0..600 {
            let chosen = rng.usize(..receivers.len());
            match rng.u8(..40) {
                0 => receivers.push((ours.subscribe(slow), theirs.new_receiver())),
                1 => receivers.extend_from_within(chosen..=chosen),
                2..=4 if receivers.len() > 1 => drop(receivers.swap_remove(chosen)),
                5 if step > 500 => assert_eq!(ours.close(), theirs.close()),
                6..22 => {
                    let expected = match theirs.try_broadcast(step) {
                        Ok(_) => Ok(theirs.receiver_count()),
                        Err(SendFailure::Full(value)) => Err(TrySendError::Full(value)),
                        Err(other) => Err(TrySendError::Closed(other.into_inner())),
                    };
                    assert_eq!(ours.offer(step), expected);
                }
                _ => {
                    let (ours, theirs) = &mut receivers[chosen];
                    let expected = theirs.try_recv().map_err(|error| match error {
                        RecvFailure::Empty => TryRecvError::Empty,
                        RecvFailure::Closed => TryRecvError::Closed,
                        RecvFailure::Overflowed(missed) => TryRecvError::Lagged(missed),
                    });
                    assert_eq!(ours.poll(), expected);
                }
            }
        }
    }
}

/// On a closed channel tokio's `has_changed` is an error, so it is compared only until then.
#[test]
fn a_watch_matches_tokios() {
    for seed in seeds(200) {
        let mut rng = Rng::with_seed(seed);
        let (ours, theirs) = (watch::channel(0), tokio::sync::watch::channel(0));
        let (mut senders, mut receivers) = (Some((ours.0, theirs.0)), vec![(ours.1, theirs.1)]);
        for step in 0..200 {
            let (chosen, new) = (rng.usize(..receivers.len()), rng.u8(..4));
            let (ours, theirs) = &mut receivers[chosen];
            assert_eq!(*ours.get(), *theirs.borrow());
            assert!(senders.is_none() || ours.has_changed() == theirs.has_changed().unwrap());
            match (rng.u8(..9), &senders) {
                (0, Some((ours, theirs))) => _ = (ours.set(new), theirs.send_replace(new)),
                (1, Some((ours, theirs))) => assert_eq!(
                    ours.update(|&old| (old != new).then_some(new)),
                    theirs.send_if_modified(|old| std::mem::replace(old, new) != new)
                ),
                (2, Some((ours, theirs))) => {
                    receivers[chosen] = (ours.subscribe(), theirs.subscribe())
                }
                (3, _) if step < 20 => receivers.extend_from_within(chosen..=chosen),
                (3, _) if step > 160 => senders = None,
                (4, _) => _ = (ours.mark_unseen(), theirs.mark_changed()),
                (5, _) => assert_eq!(
                    Task::new(async { Some(*ours.wait_for(|&n| n == new).await.ok()?) }).run(),
                    Task::new(async { Some(*theirs.wait_for(|&n| n == new).await.ok()?) }).run()
                ),
                _ => assert_eq!(
                    Task::new(async { Some(*ours.recv().await.ok()?) }).run(),
                    Task::new(async { theirs.changed().await.ok().map(|()| *theirs.borrow()) })
                        .run()
                ),
            }
        }
    }
}
