//! Memory goes back after a burst, and when a named channel has gone.

use std::time::Instant;

use segchan::Builder;

use crate::allocator::{growth, live_bytes};
use crate::harness::{MOMENT, each, scaled};
use crate::support::{Bound, CENTURIES, job, kinds};

const BURST: u32 = scaled(100_000);
/// What an emptied channel may keep: a few nodes of its trees.
const KEPT_BYTES: isize = 4 << 10;

#[test]
fn a_burst_leaves_no_memory_behind() {
    let stores = kinds().filter(|kind| kind.bound == Bound::Weight);
    each(stores, |kind| {
        let (tx, rx) = kind.build(BURST);
        let ((), kept) = growth(|| {
            for id in 0..BURST {
                tx.offer(job(id).ranked((id % 97).into()).due_in(MOMENT))
                    .unwrap();
            }
            // An eviction adds an index of every message.
            assert!(tx.force_offer(job(0)).unwrap().is_some());
            assert_eq!(rx.iter().take(BURST as usize).count(), BURST as usize);
        });
        assert!(kept <= KEPT_BYTES, "{kept} bytes");
    });
}

#[test]
fn the_last_receiver_frees_messages_that_are_not_due() {
    let (tx, rx) = Builder::new().due(|&due: &Instant| due).build();
    let before = live_bytes();
    (0..1000).for_each(|_| tx.offer(Instant::now() + CENTURIES).unwrap());
    drop(rx);
    assert_eq!(live_bytes(), before);
}

#[test]
fn a_new_channel_takes_at_most_a_kibibyte() {
    each(
        kinds().filter(|kind| kind.bound != Bound::Preallocated),
        |kind| {
            let (_ends, bytes) = growth(|| kind.build(1000));
            assert!(bytes <= 1024, "{bytes} bytes");
        },
    );
}

/// Other tests share the registry's nodes and may hold a channel for a moment, so the count is not exact.
#[test]
fn named_channels_leave_the_registry_without_anybody_reading_it() {
    let ((), kept) = growth(|| {
        (0..scaled(20_000)).for_each(|_| drop(Builder::<u8>::new().name("short-lived").build()));
    });
    assert!(kept <= 64 << 10, "{kept} bytes");
}
