use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use segchan::sync::CountDownLatch;

use crate::support::{Task, any_way, rounds, together};

#[test]
fn a_latch_opens_at_zero_for_everyone_and_stays_open() {
    let latch = CountDownLatch::new(2);
    let waiters = [(); 3].map(|()| Task::waiting(latch.wait()));
    latch.count_down();
    assert!(latch.count() == 1 && !waiters[0].is_woken());
    latch.count_down();
    waiters.into_iter().for_each(Task::finish);
    latch.count_down();
    assert_eq!(latch.count(), 0);
    assert!(latch.wait_blocking_timeout(Duration::ZERO));
}

#[test]
fn stress_as_a_barrier() {
    let stage = |_| (CountDownLatch::new(4), AtomicUsize::new(0));
    let stages: Vec<_> = (0..rounds(1_000)).map(stage).collect();
    together(4, |thread| {
        for (turn, (latch, arrived)) in stages.iter().enumerate() {
            arrived.fetch_add(1, Relaxed);
            latch.count_down();
            any_way(
                turn + thread,
                || latch.wait_blocking(),
                |limit| latch.wait_blocking_timeout(limit).then_some(()),
                || latch.wait(),
            );
            assert_eq!(arrived.load(Relaxed), 4);
        }
    });
}
