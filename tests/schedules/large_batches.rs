//! A poll that overtakes a large batch receive does bounded work, and the batch stays linear.

use segchan::Receiver;

use crate::scheduler::{SteppedThread, directed, steps};
use crate::subject::Kind;

/// Segments have a cell or two here, so these batches span many.
const SMALL: u32 = 64;
const LARGE: u32 = 4 * SMALL;
const KINDS: [Kind; 2] = [Kind::Bounded(1000), Kind::Unbounded];

type Batch = fn(&Receiver<u32>, &mut Vec<u32>) -> usize;

const BATCHES: [Batch; 3] = [
    |rx, values| rx.poll_many(values, usize::MAX),
    |rx, values| rx.take_many(values, usize::MAX),
    |rx, values| shuttle::future::block_on(rx.recv_many(values, usize::MAX)),
];

#[derive(Debug)]
struct Steps {
    poll: usize,
    batch: usize,
}

/// Stops a batch receive of `backlog` messages at its first claim, sends one more and polls.
fn overtake(kind: Kind, batch: Batch, backlog: u32) -> Steps {
    directed(format!("{kind:?} holding {backlog}"), move || {
        let subject = kind.build();
        (0..backlog).for_each(|value| assert!(subject.offer(value)));
        let rx = subject.ends().1.clone();
        let receiver = SteppedThread::spawn(move || {
            let mut values = Vec::new();
            batch(&rx, &mut values);
            values
        });
        assert!(subject.until_it_claims(&receiver));

        assert!(subject.offer(backlog));
        let before_poll = steps();
        let polled = subject.poll().expect("a false `Empty`");
        let before_batch = steps();
        let mut values = receiver.release().join().unwrap();
        let taken = Steps {
            poll: before_batch - before_poll,
            batch: steps() - before_batch,
        };

        values.push(polled);
        values.extend(std::iter::from_fn(|| subject.poll()));
        values.sort_unstable();
        assert!(values.into_iter().eq(0..=backlog));
        taken
    })
}

fn compare_sizes(holds: fn(&Steps, &Steps) -> bool) {
    for kind in KINDS {
        for batch in BATCHES {
            let [small, large] = [SMALL, LARGE].map(|backlog| overtake(kind, batch, backlog));
            assert!(holds(&small, &large), "{kind:?}: {small:?}, then {large:?}");
        }
    }
}

#[test]
fn a_poll_that_overtakes_a_batch_takes_no_longer_for_a_larger_batch() {
    compare_sizes(|small, large| large.poll <= small.poll * 3 / 2);
}

#[test]
fn a_batch_that_a_poll_has_overtaken_takes_linear_time() {
    compare_sizes(|small, large| large.batch <= small.batch * 5);
}
