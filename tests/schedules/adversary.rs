//! Lock-free, not only obstruction-free: a scheduler that has every cell broken cannot keep all
//! calls from returning.
//!
//! The adversary sees claims through `len`. It stops each of three producers just after its claim.
//! When the consumer moves on to the next cell it has broken the one before, so that cell's producer
//! is run until it has claimed again. The queue never looks empty, and no value is ever published.

use std::collections::VecDeque;

use crate::scheduler::{SteppedThread, directed};
use crate::subject::{Kind, Subject};

/// The consumer's call returns before it has broken this many cells.
const MAX_BREAKS: usize = 80;

fn break_every_cell(kind: Kind, consume: fn(&Subject) -> Vec<u32>) {
    directed(format!("{kind:?}"), move || {
        let subject = kind.build();
        let mut producers = VecDeque::new();
        for value in 0..3 {
            let theirs = subject.clone();
            producers.push_back(SteppedThread::spawn(move || assert!(theirs.offer(value))));
            assert!(subject.until_it_claims(&producers[value as usize]));
        }
        let theirs = subject.clone();
        let consumer = SteppedThread::spawn(move || consume(&theirs));
        assert!(subject.until_it_claims(&consumer));

        let mut breaks = 0;
        while subject.until_it_claims(&consumer) {
            breaks += 1;
            assert!(breaks < MAX_BREAKS, "no call returns");
            assert!(
                subject.until_it_claims(&producers[0]),
                "the cell was not broken"
            );
            producers.rotate_left(1);
        }
        assert_eq!(consumer.release().join().unwrap(), []);
        // Had it stopped only for want of claimed cells, the adversary would have shown nothing.
        assert!(subject.len() > 0);

        for producer in producers {
            producer.release().join().unwrap();
        }
        let mut values: Vec<_> = std::iter::from_fn(|| subject.poll()).collect();
        values.sort_unstable();
        assert_eq!(values, [0, 1, 2]);
    });
}

#[test]
fn poll_returns_though_every_cell_is_broken() {
    for kind in [Kind::Unrolled, Kind::Faa, Kind::Bounded(8), Kind::Unbounded] {
        break_every_cell(kind, |subject| Vec::from_iter(subject.poll()));
    }
}

#[test]
fn poll_many_returns_though_every_cell_is_broken() {
    for kind in [Kind::Bounded(8), Kind::Unbounded] {
        break_every_cell(kind, |subject| subject.poll_many(1));
    }
}
