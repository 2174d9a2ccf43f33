//! The raw queues, at segment lengths that put a border between any two operations.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::{iter, panic, thread};

use itertools::iproduct;
#[cfg(feature = "collections")]
use segchan::queue::MichaelScottQueue;
use segchan::queue::{FaaQueue, UnrolledQueue};
use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::harness::*;
use crate::stress::assert_complete_and_ordered;
use crate::user_code::OnDrop;

assert_impl_all!(UnrolledQueue<Cell<u8>>: Default, Send, Sync);
assert_impl_all!(FaaQueue<Cell<u8>>: Default, Send, Sync);
assert_not_impl_any!(UnrolledQueue<Rc<u8>>: Send, Sync);
assert_not_impl_any!(FaaQueue<Rc<u8>>: Send, Sync);

/// A kind of queue, with its segment length unless that is the default.
#[derive(Clone, Copy, Debug)]
enum Kind {
    Unrolled(Option<usize>),
    Faa(Option<usize>),
    #[cfg(feature = "collections")]
    MichaelScott,
}

fn segmented() -> Vec<Kind> {
    let lengths = [None, Some(1), Some(2), Some(3), Some(100)];
    [lengths.map(Kind::Unrolled), lengths.map(Kind::Faa)].concat()
}

fn kinds() -> Vec<Kind> {
    #[cfg(feature = "collections")]
    return [segmented(), vec![Kind::MichaelScott]].concat();
    #[cfg(not(feature = "collections"))]
    segmented()
}

/// Evaluates `$body` with `$queue` bound to a new queue of the given kind.
macro_rules! with_segmented {
    ($kind:expr, $queue:ident => $body:expr) => {
        match $kind {
            Kind::Unrolled(cells) => {
                let $queue = cells.map_or_else(UnrolledQueue::new, UnrolledQueue::with_segment_len);
                $body
            }
            Kind::Faa(cells) => {
                let $queue = cells.map_or_else(FaaQueue::new, FaaQueue::with_segment_len);
                $body
            }
            #[cfg(feature = "collections")]
            Kind::MichaelScott => unreachable!(),
        }
    };
}

macro_rules! with_any {
    ($kind:expr, $queue:ident => $body:expr) => {
        match $kind {
            #[cfg(feature = "collections")]
            Kind::MichaelScott => {
                let $queue = MichaelScottQueue::new();
                $body
            }
            kind => with_segmented!(kind, $queue => $body),
        }
    };
}

#[test]
fn a_queue_is_first_in_first_out_and_drops_what_is_left() {
    each(iproduct!(kinds(), [0, 1, 7, LARGE]), |(kind, left)| {
        let drop_counts = DropCounts::new(LARGE + left);
        with_any!(kind, queue => {
            assert!(queue.is_empty() && queue.poll().is_none());
            (0..LARGE + left).for_each(|id| queue.offer(drop_counts.message(id)));
            assert!(!queue.is_empty());
            (0..LARGE).for_each(|id| assert_eq!(queue.poll().unwrap().id, id));
            assert_eq!(queue.is_empty(), left == 0);
        });
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn peek_and_len_follow_the_contents() {
    each(segmented(), |kind| {
        with_segmented!(kind, queue => for burst in 0..scaled(30) {
            assert_eq!((queue.peek(), queue.poll(), queue.len()), (None, None, 0));
            (0..burst).for_each(|n| queue.offer(n));
            for n in 0..burst {
                assert_eq!((queue.peek(), queue.len()), (Some(n), (burst - n) as usize));
                assert_eq!(queue.poll(), Some(n));
            }
        });
    });
}

#[test]
fn a_panicking_drop_spares_the_other_values() {
    each(kinds(), |kind| {
        let drop_counts = DropCounts::new(5);
        with_any!(kind, queue => {
            for id in 0..5 {
                let bomb = (id == 1).then(|| OnDrop::new(|| panic::resume_unwind(Box::new(()))));
                queue.offer((std::sync::Mutex::new(bomb), drop_counts.message(id)));
            }
            assert!(panic::catch_unwind(panic::AssertUnwindSafe(|| drop(queue))).is_err());
        });
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn under_contention_every_value_arrives_once_and_in_order() {
    const EACH: u32 = scaled(3000);
    each(kinds(), |kind| {
        let (drop_counts, started) = (DropCounts::new(3 * EACH), AtomicU32::new(0));
        // Each thread polls only after its own offer, so the queue is never empty for it.
        let logs = with_any!(kind, queue => thread::scope(|scope| {
            let work = || {
                let first = started.fetch_add(EACH, SeqCst);
                let ids = (first..first + EACH).map(|id| {
                    queue.offer(drop_counts.message(id));
                    queue.poll().expect("a completed offer is visible").id
                });
                ids.collect()
            };
            [(); 3].map(|()| scope.spawn(work)).map(|thread| thread.join().unwrap())
        }));
        assert_complete_and_ordered(&logs, 3, EACH);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn peek_sees_whole_values_that_only_move_forward() {
    const COUNT: u32 = scaled(5000);
    each(segmented(), |kind| {
        let done = AtomicBool::new(false);
        with_segmented!(kind, queue => thread::scope(|scope| {
            queue.offer([0; 8]);
            scope.spawn(|| {
                for n in 1..COUNT {
                    queue.offer([n; 8]);
                    queue.poll();
                }
                done.store(true, SeqCst);
            });
            let sights = iter::from_fn(|| (!done.load(SeqCst)).then(|| queue.peek()));
            let sights = sights.map(|sight| sight.expect("the queue is never empty"));
            assert!(sights.inspect(|sight| assert_eq!(*sight, [sight[0]; 8])).is_sorted());
        }));
    });
}
