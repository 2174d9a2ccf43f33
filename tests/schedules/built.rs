//! Channels from a `Builder`, and resizing: random histories, and preallocation beside a stalled thread.

use fastrand::Rng;

use crate::allocator::growth;
use crate::scenario::How::{self, *};
use crate::scenario::{DueTimes, Options, Scenario};
use crate::scheduler::{SteppedThread, directed, random};
use crate::subject::{Kind, Subject};

fn histories(count: u64, hows: &'static [How]) {
    random(count, move |seed| {
        let rng = &mut Rng::with_seed(!seed);
        let scenario = Scenario::random(seed, 3, hows).with_resizes(rng);
        let options = match rng.u8(..4) {
            0 => Options {
                preallocates: rng.bool(),
                ..Options::PLAIN
            },
            _ => Options::random(rng, DueTimes::Past),
        };
        crate::histories::play_with(&scenario, options);
    });
}

#[test]
fn calls_that_wait_on_built_and_resized_channels_are_linearizable() {
    histories(4_000, &[Block, Await, Rewake]);
}

#[test]
fn calls_that_give_up_on_built_and_resized_channels_are_linearizable() {
    histories(4_000, &[Try, Block, Timed, Await, Cancel(1), Cancel(2)]);
}

/// Fills the channel and empties it, without the allocator. Returns how many it took.
fn fill_and_drain(subject: &Subject) -> usize {
    let (count, bytes) = growth(|| {
        while subject.poll().is_some() {}
        let count = (0..).take_while(|&value| subject.offer(value)).count();
        assert_eq!(std::iter::from_fn(|| subject.poll()).count(), count);
        count
    });
    assert_eq!(bytes, 0);
    count
}

/// Stops a thread at each step of `call`. Here a preallocated channel has no segment to spare for it to hold.
fn beside_a_stalled(call: fn(&Subject)) {
    const CAPACITY: usize = 2;
    let mut early_refusals = 0;
    for stop in 0.. {
        let (is_done, was_refused) = directed(format!("a stop after {stop} steps"), move || {
            let subject = Kind::Preallocated(CAPACITY).build();
            // This also takes the model checker's own logs past the size of block that is counted.
            for value in 0..8 {
                assert!(subject.offer(value) && subject.poll() == Some(value));
            }
            assert_eq!(fill_and_drain(&subject), CAPACITY);
            assert!(subject.offer(0));
            let shared = subject.clone();
            let stalled = SteppedThread::spawn(move || call(&shared));
            stalled.advance(stop);
            let is_done = stalled.is_done();

            let fewest = (0..3).map(|_| fill_and_drain(&subject)).min().unwrap();
            // A stalled offer that has claimed a slot has been passed by the polls, so all the room is free.
            (0..CAPACITY as u32).for_each(|value| subject.ends().0.put(value).unwrap());
            assert_eq!(subject.poll_many(9), [0, 1]);

            stalled.release().join().unwrap();
            assert_eq!(fill_and_drain(&subject), CAPACITY);
            (is_done, fewest < CAPACITY)
        });
        early_refusals += usize::from(was_refused);
        if is_done {
            assert!(early_refusals > 0 && !was_refused);
            return;
        }
    }
}

#[test]
fn while_a_stalled_poll_holds_a_segment_offer_says_full_and_a_waiting_send_completes() {
    beside_a_stalled(|subject| _ = subject.poll());
}

#[test]
fn while_a_stalled_offer_holds_a_segment_offer_says_full_and_a_waiting_send_completes() {
    beside_a_stalled(|subject| _ = subject.offer(9));
}
