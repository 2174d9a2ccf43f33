//! Waking or cancelling many waiters takes linear time. Quadratic work would run so far past the
//! harness's time limit that it counted as a hang.

use segchan::RecvError;

use crate::harness::*;

const WAITERS: u32 = scaled(100_000);

#[test]
fn many_receivers_are_woken_or_cancelled_in_any_order() {
    each([Some(0), Some(1), None], |capacity| {
        let (tx, rx) = channel(capacity);
        let mut waiters: Vec<_> = (0..WAITERS).map(|_| Task::waiting(rx.recv())).collect();
        assert_eq!(rx.sleepers(), WAITERS as usize);

        for (n, task) in (0..).zip(waiters.drain(..WAITERS as usize / 4)) {
            tx.offer(n).unwrap();
            assert_eq!(task.finish(), Ok::<u32, _>(n));
        }
        fastrand::Rng::with_seed(1).shuffle(&mut waiters);
        waiters.truncate(WAITERS as usize / 4);
        assert_eq!(rx.sleepers(), waiters.len());
        drop(tx);
        for task in waiters {
            assert_eq!(task.finish(), Err(RecvError));
        }
    });
}

#[test]
fn many_senders_are_woken_or_cancelled_in_any_order() {
    each([0, 1], |capacity| {
        let (tx, rx) = full(capacity);
        let mut waiters: Vec<_> = (0..WAITERS).map(|n| Task::waiting(tx.send(n))).collect();
        for task in waiters.drain(..WAITERS as usize / 4) {
            rx.poll().unwrap();
            assert_eq!(task.finish(), Ok(()));
        }
        fastrand::Rng::with_seed(1).shuffle(&mut waiters);
        waiters.truncate(WAITERS as usize / 4);
        assert_eq!(tx.sleepers(), waiters.len());
        drop(rx);
        assert!(waiters.into_iter().all(|task| task.finish().is_err()));
    });
}
