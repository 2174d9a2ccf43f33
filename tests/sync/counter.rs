use segchan::sync::ShardedCounter;

use crate::support::{rounds, together};

#[test]
fn the_counter_wraps_like_an_atomic() {
    let counter = ShardedCounter::new();
    together(8, |_| counter.add(u64::MAX));
    counter.add(10);
    assert_eq!(counter.sum(), 2);
}

#[test]
fn stress_loses_nothing_and_never_goes_back() {
    let (counter, turns) = (ShardedCounter::new(), rounds(20_000));
    together(8, |_| {
        let mut last = 0;
        for _ in 0..turns {
            counter.add(3);
            let sum = counter.sum();
            assert!(sum >= last + 3);
            last = sum;
        }
    });
    assert_eq!(counter.sum(), 8 * 3 * turns as u64);
}
