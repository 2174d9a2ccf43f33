//! The skip list as a priority queue, and at a size where its upper levels matter.

use std::iter;

use segchan::collections::{Set, SkipList};

use crate::item::{Item, interrupted};
use crate::support::*;

#[test]
fn pops_in_order() {
    let (list, count) = (SkipList::new(), scaled(10_000));
    let mut keys: Vec<_> = (0..count).collect();
    fastrand::shuffle(&mut keys);
    keys.iter().for_each(|&key| assert!(list.insert(key)));
    keys.iter()
        .filter(|&key| key % 3 == 0)
        .for_each(|key| assert!(list.remove(key)));
    let expected = || (0..count).filter(|key| key % 3 != 0);
    assert!(list.iter().eq(expected()));
    assert!(iter::from_fn(|| list.pop_first()).eq(expected()));
}

#[test]
fn each_element_is_popped_once() {
    let (list, live_tokens, each) = (SkipList::new(), LiveTokens::default(), scaled(5_000) as u32);
    let popped = together(4, |id| {
        let exchange = |i| {
            assert!(list.insert(Item::new((each - i) * 4 + id as u32, &live_tokens)));
            list.pop_first()
                .expect("each thread has inserted more than it popped")
                .key()
        };
        (0..each).map(exchange).collect::<Vec<_>>()
    });
    let mut popped = popped.concat();
    popped.sort_unstable();
    assert!(popped.into_iter().eq(4..(each + 1) * 4));
    drop(list);
    live_tokens.await_none();
}

#[test]
fn contending_threads_each_pop_in_order() {
    let (list, count) = (SkipList::new(), scaled(10_000));
    (0..count).for_each(|key| assert!(list.insert(key)));
    let popped = together(4, |_| {
        iter::from_fn(|| list.pop_first()).collect::<Vec<_>>()
    });
    assert!(popped.iter().all(|keys| keys.is_sorted()));
    assert_eq!(popped.concat().len(), count);
}

#[test]
fn a_panicking_clone_pops_nothing() {
    let list = SkipList::new();
    list.insert(Item::probe(1));
    assert!(interrupted(0, || fail(), || panics(|| list.pop_first())));
    assert_eq!(list.pop_first().map(|item| item.key()), Some(1));
}

#[test]
fn holds_empty_and_overaligned_values() {
    #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
    #[repr(align(256))]
    struct Wide(u8);

    let (empty, wide) = (SkipList::new(), SkipList::new());
    assert!(empty.insert(()) && !empty.insert(()));
    assert_eq!((empty.pop_first(), empty.pop_first()), (Some(()), None));
    (0..50)
        .rev()
        .for_each(|key| assert!(wide.insert(Wide(key))));
    assert!(iter::from_fn(|| wide.pop_first()).eq((0..50).map(Wide)));
}
