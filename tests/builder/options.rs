//! What `build` makes of its options, and the traits of the public types.

use std::cell::Cell;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::rc::Rc;
use std::time::Instant;

use segchan::monitor::{Monitor, Snapshot};
use segchan::{Builder, Receiver, ResizeError, Sender};
use static_assertions::{assert_impl_all, assert_not_impl_any};

use crate::harness::{Task, drain};
use crate::support::snapshot;

assert_impl_all!(Builder<u8>: Send, Sync, Unpin, Debug, Default);
assert_impl_all!(Monitor: Clone, Send, Sync, Unpin, Debug, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Snapshot: Clone, Debug, Display, Send, Sync);
assert_impl_all!(ResizeError: Error, PartialEq, Send, Sync);
assert_impl_all!(Sender<Cell<u8>>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_impl_all!(Receiver<Cell<u8>>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe);
assert_not_impl_any!(Sender<Rc<u8>>: Send, Sync);
assert_not_impl_any!(Receiver<Rc<u8>>: Send, Sync);

#[track_caller]
fn assert_refused(builder: Builder<u64>, names: &[&str]) {
    let panic = catch_unwind(AssertUnwindSafe(|| builder.build())).unwrap_err();
    let message = (panic.downcast_ref::<String>().map(String::as_str))
        .or(panic.downcast_ref::<&str>().copied())
        .unwrap();
    assert!(names.iter().all(|name| message.contains(name)), "{message}");
}

#[test]
fn options_that_cannot_hold_together_are_both_named() {
    let functions = || {
        [
            ("weight_limit", Builder::new().weight_limit(1, |_| 1)),
            ("priority", Builder::new().priority(|_| 1)),
            ("due", Builder::new().due(|_| Instant::now())),
        ]
    };
    for (name, builder) in functions() {
        assert_refused(builder.capacity(0), &[name, "capacity", "0"]);
    }
    for (name, builder) in functions() {
        assert_refused(builder.capacity(4).preallocate(), &[name, "preallocate"]);
    }
    let preallocated = || Builder::new().preallocate();
    assert_refused(preallocated(), &["preallocate", "capacity"]);
    assert_refused(preallocated().capacity(0), &["preallocate", "capacity"]);
    assert_refused(
        preallocated().capacity(usize::MAX),
        &["preallocate", "too large"],
    );
    assert_refused(
        Builder::new().weight_limit(0, |_| 1),
        &["weight_limit", "0"],
    );
}

#[test]
fn no_option_is_unbounded_and_a_capacity_alone_is_bounded() {
    assert_eq!(Builder::<u8>::default().build().0.capacity(), None);
    assert_eq!(
        Builder::<u8>::new().capacity(5).build().0.capacity(),
        Some(5)
    );

    let (tx, rx) = Builder::new().capacity(0).name("a rendezvous").build();
    assert!(tx.offer(1).is_err());
    let send = Task::waiting(tx.send(2));
    assert_eq!((rx.poll(), send.finish()), (Ok(2), Ok(())));
}

#[test]
fn the_last_of_a_repeated_option_wins() {
    let (tx, rx) = Builder::<i64>::new()
        .capacity(0)
        .weight_limit(0, |_| unreachable!())
        .priority(|_| unreachable!())
        .due(|_| unreachable!())
        .name("first")
        .capacity(3)
        .weight_limit(9, |_| 2)
        .priority(|&n| n)
        .due(|_| Instant::now())
        .name("last")
        .build();
    (1..=2).for_each(|n| tx.offer(n).unwrap());
    let seen = snapshot(&rx);
    assert_eq!(
        (seen.capacity, seen.weight, seen.weight_limit),
        (Some(3), Some(4), Some(9))
    );
    assert_eq!(
        (seen.name.as_deref(), drain(&rx)),
        (Some("last"), vec![2, 1])
    );
}

#[test]
fn a_message_need_not_be_ordered_cloned_sent_or_static() {
    struct Bare<'a>(&'a Cell<i64>);

    let ranks = [1, 2].map(Cell::new);
    let (tx, rx) = Builder::new()
        .priority(|bare: &Bare<'_>| bare.0.get())
        .build();
    ranks.iter().for_each(|rank| tx.offer(Bare(rank)).unwrap());
    assert_eq!(rx.poll().unwrap().0.get(), 2);
}

#[test]
fn messages_may_have_no_size() {
    let builder = || Builder::<()>::new().capacity(2);
    for builder in [
        builder().preallocate(),
        builder().priority(|()| 0),
        builder().weight_limit(2, |()| 1),
    ] {
        let (tx, rx) = builder.build();
        for _ in 0..1000 {
            assert_eq!([(); 3].map(|()| tx.offer(()).is_ok()), [true, true, false]);
            assert_eq!(drain(&rx).len(), 2);
        }
    }
}
