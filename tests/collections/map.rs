//! The map's values, its length and its moves from table to table. `sets.rs` runs over it too.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use segchan::collections::OpenHashMap;

use crate::linearize::History;
use crate::specs::{MapCall, MapSpec, Modulo};
use crate::support::*;

fn random_call(key: u32) -> MapCall {
    let insert = MapCall::Insert(key, fastrand::u32(..));
    [insert, insert, MapCall::Remove(key), MapCall::Get(key)][fastrand::usize(..4)]
}

#[test]
fn matches_btree_map() {
    fn run<S: BuildHasher + Default>() {
        let (map, mut oracle) = (OpenHashMap::<_, _, S>::default(), MapSpec::default());
        fastrand::seed(3);
        for step in 0..scaled(20_000) as u32 {
            // The keys drift, so that tables fill with tombstones as well as with entries.
            let (call, answer) = random_call(step / 8 + fastrand::u32(..100)).on(&map);
            assert_eq!((answer, map.len()), (oracle.answer(call), oracle.0.len()));
            if step % 997 == 0 {
                let mut entries: Vec<_> = map.iter().collect();
                entries.sort_unstable();
                assert!(entries.into_iter().eq(oracle.0.clone()));
            }
        }
    }
    run::<RandomState>();
    run::<Modulo<300>>();
}

#[test]
fn is_linearizable_during_a_resize() {
    for round in 0..scaled(100) as u32 {
        let (map, history) = (
            OpenHashMap::<_, _, Modulo<1_000_000>>::default(),
            History::new(),
        );
        together(3, |id| {
            for i in 0..20 {
                // Two of the three keys share a hash.
                let key = [round, round + 1, round + 1_000_000][fastrand::usize(..3)];
                history.record(|| random_call(key).on(&map));
                let passing = 1_000 * (id as u32 + 1) + i;
                assert_eq!(
                    (map.insert(passing, i), map.remove(&passing)),
                    (None, Some(i))
                );
            }
        });
        history.assert_linearizable(MapSpec::default());
    }
}

#[test]
fn grows_and_shrinks_under_readers_and_writers() {
    let (map, live_tokens, each) = (OpenHashMap::new(), LiveTokens::default(), scaled(10_000));
    let value = |key| map.get(&key).map(|(value, _)| value);
    together(4, |id| {
        for i in 0..each {
            assert!(map.insert((id, i), (i, live_tokens.token())).is_none());
            assert_eq!(value((id, i / 2)), Some(i / 2));
        }
    });
    assert_eq!((map.len(), map.iter().count()), (4 * each, 4 * each));
    together(4, |id| {
        (1..each).for_each(|i| assert!(map.remove(&(id, i)).is_some()));
        for i in each..3 * each {
            assert!(map.insert((id, i), (i, live_tokens.token())).is_none());
            assert!(map.remove(&(id, i)).is_some());
            assert_eq!((value((id, 0)), value((id, i))), (Some(0), None));
        }
    });
    assert_eq!(map.len(), 4);
    drop(map);
    live_tokens.await_none();
}

#[test]
fn each_value_is_displaced_once() {
    let (map, each) = (OpenHashMap::new(), scaled(10_000));
    let displaced = together(4, |id| {
        let write = |value| {
            map.insert(value + 1, 0);
            map.insert(0, value)
        };
        (id * each..(id + 1) * each)
            .filter_map(write)
            .collect::<Vec<_>>()
    });
    let mut values = displaced.concat();
    values.extend(map.get(&0));
    values.sort_unstable();
    assert!(values.into_iter().eq(0..4 * each));
}

/// Some of these sizes leave a move half done.
#[test]
fn drop_frees_every_entry_despite_panics() {
    for count in (1..40)
        .chain(380..390)
        .chain(765..775)
        .step_by(if cfg!(miri) { 19 } else { 1 })
    {
        let (map, live_tokens) = (
            OpenHashMap::<_, _, Modulo<770>>::default(),
            LiveTokens::default(),
        );
        for key in 0..count as u32 {
            let bomb = (key % 100 == 0).then(|| Arc::new(OnDrop::new(|| fail())));
            map.insert(key, (bomb, live_tokens.token()));
        }
        assert!(panics(|| drop(map)));
        assert_eq!(live_tokens.alive(), 0);
    }
}

#[test]
fn destructors_may_panic_and_use_their_own_map() {
    let (map, live_tokens) = (Arc::new(OpenHashMap::new()), LiveTokens::default());
    for key in 0..scaled(500) {
        let (inner, token) = (map.clone(), live_tokens.token());
        let value = OnDrop::new(move || {
            inner.insert(key + 1_000, None);
            drop(token);
            fail();
        });
        map.insert(key, Some(Arc::new(value)));
        // The clone that this returns may be the last to go.
        panics(|| map.remove(&key));
    }
    live_tokens.await_none();
    assert_eq!(map.len(), scaled(500));
}

#[test]
fn holds_empty_types() {
    let map = OpenHashMap::new();
    assert_eq!((map.insert((), ()), map.insert((), ())), (None, Some(())));
    assert_eq!((map.remove(&()), map.get(&())), (Some(()), None));
    assert_eq!((map.insert((), ()), map.len()), (None, 1));
}
