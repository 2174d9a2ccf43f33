//! One suite for every set under every scheme, and for the map used as a set.

use std::hash::{BuildHasher, RandomState};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Weak};
use std::thread;
use std::time::Duration;

use segchan::collections::reclaim::*;
use segchan::collections::*;

use crate::item::*;
use crate::linearize::History;
use crate::specs::{Modulo, SetCall, SetSpec};
use crate::support::*;

#[derive(Clone, Copy)]
struct Subject {
    new: fn() -> Shared,
    sorted: bool,
}

impl Subject {
    /// The keys in ascending order. A sorted set must have given them so.
    fn contents(self, keys: impl Iterator<Item = u32>) -> Vec<u32> {
        let mut keys: Vec<_> = keys.collect();
        if !self.sorted {
            keys.sort_unstable();
        }
        assert!(keys.is_sorted_by(|a, b| a < b), "{keys:?}");
        keys
    }

    fn filled(self, keys: impl IntoIterator<Item = u32>) -> (Shared, LiveTokens) {
        let (set, live_tokens) = ((self.new)(), LiveTokens::default());
        for key in keys {
            assert!(set.insert(Item::new(key, &live_tokens)));
        }
        (set, live_tokens)
    }
}

fn random_call(keys: u32) -> SetCall {
    [SetCall::Insert, SetCall::Remove, SetCall::Contains][fastrand::usize(..3)](fastrand::u32(
        ..keys,
    ))
}

/// A hook that makes calls overlap, however few cores there are.
fn sometimes_yield(one_in: u32) -> impl FnMut() -> Option<u32> {
    move || {
        if fastrand::u32(..one_in) == 0 {
            thread::yield_now();
        }
        None
    }
}

fn matches_btree_set(subject: Subject) {
    let ((set, live_tokens), mut oracle) = (subject.filled([]), SetSpec::default());
    fastrand::seed(7);
    for step in 0..scaled(2_000) {
        let (call, answer) = random_call(80).on(&*set, |key| Item::new(key, &live_tokens));
        assert_eq!(answer, oracle.answer(call), "{call:?}");
        if step % 20 == 0 {
            assert!(subject.contents(set.keys()).iter().eq(&oracle.0));
        }
    }
    drop(set);
    live_tokens.await_none();
}

fn is_linearizable(subject: Subject) {
    let raced = AtomicUsize::new(0);
    eventually("enough calls overlap", || {
        let (set, history, running) = ((subject.new)(), History::new(), AtomicUsize::new(0));
        let call = || {
            raced.fetch_add(running.fetch_add(1, SeqCst).min(1), SeqCst);
            let step = random_call(3).on(&*set, Item::probe);
            running.fetch_sub(1, SeqCst);
            step
        };
        together(3, |_| {
            with_hook(sometimes_yield(8), || {
                (0..16).for_each(|_| history.record(call))
            })
        });
        history.assert_linearizable(SetSpec::default());
        raced.load(SeqCst) >= scaled(300)
    });
}

fn accounts_for_every_insert_and_removal(subject: Subject) {
    const KEYS: usize = 12;
    let (set, live_tokens) = subject.filled([]);
    let balances = together(4, |_| {
        let mut balance = [0; KEYS];
        for _ in 0..scaled(5_000) {
            match random_call(KEYS as u32).on(&*set, |key| Item::new(key, &live_tokens)) {
                (SetCall::Insert(key), true) => balance[key as usize] += 1,
                (SetCall::Remove(key), true) => balance[key as usize] -= 1,
                _ => {}
            }
        }
        balance
    });
    for key in 0..KEYS {
        let balance: i32 = balances.iter().map(|balance| balance[key]).sum();
        assert_eq!(balance, set.contains(&Item::probe(key as u32)).into());
    }
    drop(set);
    live_tokens.await_none();
}

fn iteration_sees_what_stays(subject: Subject) {
    let stayers = || (0..40).step_by(4);
    let (set, live_tokens) = subject.filled(stayers());
    together(3, |id| {
        for _ in 0..scaled(200) {
            if id == 0 {
                let keys = subject.contents(set.keys()).into_iter();
                assert!(keys.filter(|key| key % 4 == 0).eq(stayers()));
            } else {
                for _ in 0..5 {
                    random_call(30).on(&*set, |key| Item::new(key + key / 3 + 1, &live_tokens));
                }
            }
        }
    });
}

fn an_idle_iterator_holds_nothing_back(subject: Subject) {
    let ((set, live_tokens), churned) = (subject.filled(0..20), LiveTokens::default());
    // The iterator stays idle until the end of the test.
    let mut keys = ManuallyDrop::new(set.keys());
    let first = keys.next();
    (0..20).for_each(|key| assert!(set.remove(&Item::probe(key))));
    eventually("garbage is freed", || {
        let before = churned.alive();
        churn(&*set, 100, &churned);
        churned.alive() < before + 100
    });
    let seen = subject.contents(first.into_iter().chain(ManuallyDrop::into_inner(keys)));
    assert!(!seen.is_empty() && seen.iter().all(|&key| key < 20));
    drop(set);
    live_tokens.await_none();
}

fn garbage_does_not_pile_up(subject: Subject) {
    let (set, live_tokens) = subject.filled([]);
    churn(&*set, scaled(3_000), &live_tokens);
    // Other tests stall the shared epochs for a while, so no bound holds at every instant.
    eventually("little garbage is left", || {
        churn(&*set, 10, &live_tokens);
        live_tokens.alive() < 1_000
    });
}

/// Makes random calls on several threads under a hook, and checks that nothing leaks.
fn survives(subject: Subject, hook: fn() -> Option<u32>, check: impl FnOnce(&Shared, usize)) {
    let (set, live_tokens) = subject.filled(0..16);
    let call = |step: &usize| {
        panics(|| match step % 16 {
            0 => _ = set.keys().count(),
            _ => _ = random_call(24).on(&*set, |key| Item::new(key, &live_tokens)),
        })
    };
    let panicked = together(3, |_| {
        with_hook(hook, || (0..scaled(600)).filter(call).count())
    });
    check(&set, panicked.iter().sum());
    drop(set);
    live_tokens.await_none();
}

fn survives_panics_in_comparisons(subject: Subject) {
    let hook = || (fastrand::u32(..20) == 0).then(|| fail());
    survives(subject, hook, |set, panicked| {
        assert!(panicked > 0 || cfg!(miri));
        let present = (0..24).filter(|&key| set.contains(&Item::probe(key)));
        assert!(present.eq(subject.contents(set.keys())));
    });
}

fn survives_inconsistent_comparisons(subject: Subject) {
    let hook = || fastrand::bool().then(|| fastrand::u32(..24));
    survives(subject, hook, |_, panicked| assert_eq!(panicked, 0));
}

fn survives_panics_in_destructors(subject: Subject) {
    let (set, live_tokens) = subject.filled([]);
    for key in 0..400 {
        assert!(set.insert(Item::new(key, &live_tokens).on_drop(|| fail())));
        if key >= 5 {
            panics(|| set.remove(&Item::probe(key)));
        }
    }
    assert!(panics(
        || set.insert(Item::new(0, &live_tokens).on_drop(|| fail()))
    ));
    assert_eq!(subject.contents(set.keys()), [0, 1, 2, 3, 4]);
    assert!(panics(|| drop(set)));
    live_tokens.await_none();
}

fn destructors_may_use_their_own_set(subject: Subject) {
    let (set, live_tokens) = subject.filled([]);
    let removing = |key, next| {
        let set: Weak<_> = Arc::downgrade(&set);
        Item::new(key, &live_tokens).on_drop(move || {
            set.upgrade()
                .inspect(|set| _ = set.remove(&Item::probe(next)));
        })
    };
    (0..3).for_each(|key| assert!(set.insert(removing(key, key + 1))));
    assert!(
        !set.insert(removing(0, 0)),
        "dropping the duplicate starts the chain"
    );
    eventually("the chain has run", || {
        churn(&*set, 50, &live_tokens);
        set.keys().next().is_none()
    });
    drop(set);
    live_tokens.await_none();
}

/// A comparison uses another list, which frees an element, whose destructor uses this set.
fn reclamation_waits_for_the_locks(subject: Subject) {
    for nth in 0..2 {
        let (set, live_tokens) = subject.filled([1, 2]);
        let inner = set.clone();
        let item =
            Item::new(0, &live_tokens).on_drop(move || assert!(inner.remove(&Item::probe(1))));
        let meanwhile = || {
            let other = LazyList::<_, RcuInstant>::default();
            assert!(other.insert(item) && other.remove(&Item::probe(0)));
        };
        assert!(interrupted(nth, meanwhile, || set.contains(&Item::probe(2))));
        assert_eq!(subject.contents(set.keys()), [2]);
    }
}

fn works_in_thread_local_destructors(subject: Subject) {
    let (set, live_tokens) = subject.filled([1]);
    let (shared, counted) = (set.clone(), live_tokens.clone());
    around_thread_exit(move || churn(&*shared, scaled(300), &counted));
    assert_eq!(subject.contents(set.keys()), [1]);
    drop(set);
    live_tokens.await_none();
}

fn drop_frees_at_once_without_recursion(subject: Subject) {
    on_small_stack(move || {
        let (set, live_tokens) = subject.filled((0..scaled(4_000) as u32).rev());
        drop(set);
        assert_eq!(live_tokens.alive(), 0);
    });
}

/// For each call, and each comparison in it, empties the set from inside that comparison and then
/// makes enough garbage for a sweep. The interrupted call is left standing on retired nodes.
fn comparisons_may_use_their_own_set(subject: Subject) {
    let calls = [SetCall::Insert(9), SetCall::Remove(9), SetCall::Contains(9)];
    for (call, nth) in calls
        .into_iter()
        .flat_map(|call| (0..3).map(move |nth| (call, nth)))
    {
        let (set, live_tokens) = subject.filled([1, 2, 3, 9]);
        let (inner, counted) = (set.clone(), live_tokens.clone());
        let meanwhile = move || {
            (1..4).for_each(|key| assert!(inner.remove(&Item::probe(key))));
            churn(&*inner, scaled(300), &counted);
        };
        let (_, answer) = interrupted(nth, meanwhile, || call.on(&*set, Item::probe));
        assert_eq!(answer, !matches!(call, SetCall::Insert(_)));
        assert_eq!(
            set.contains(&Item::probe(9)),
            !matches!(call, SetCall::Remove(_))
        );
        drop(set);
        live_tokens.await_none();
    }
}

fn a_stalled_reader_stalls_nobody(subject: Subject) {
    let (set, live_tokens) = subject.filled([]);
    let dropped = Arc::new(AtomicBool::new(false));
    let flag = dropped.clone();
    set.insert(Item::new(1, &live_tokens).on_drop(move || flag.store(true, SeqCst)));
    let read = || _ = set.keys().count();
    while_stalled(read, || {
        assert!(set.remove(&Item::probe(1)));
        churn(&*set, scaled(600), &live_tokens);
        assert!(!dropped.load(SeqCst), "freed under its reader");
    });
    eventually("it is freed afterwards", || {
        churn(&*set, 50, &live_tokens);
        dropped.load(SeqCst)
    });
}

#[derive(Default)]
struct MapAsSet<S>(OpenHashMap<Item, (), S>);

impl<S: BuildHasher> Set<Item> for MapAsSet<S> {
    fn insert(&self, value: Item) -> bool {
        self.0.insert(value, ()).is_none()
    }

    fn remove(&self, value: &Item) -> bool {
        self.0.remove(value).is_some()
    }

    fn contains(&self, value: &Item) -> bool {
        self.0.contains_key(value)
    }

    fn iter(&self) -> impl Iterator<Item = Item> {
        self.0.iter().map(|(key, ())| key)
    }
}

macro_rules! suite {
    ($sorted:literal, $tests:tt, $($module:ident: $new:expr,)*) => {$(
        mod $module {
            use super::*;
            const SUBJECT: Subject = Subject { new: || Arc::new($new), sorted: $sorted };
            suite!(@tests [matches_btree_set is_linearizable accounts_for_every_insert_and_removal
                iteration_sees_what_stays an_idle_iterator_holds_nothing_back
                garbage_does_not_pile_up survives_panics_in_comparisons
                survives_inconsistent_comparisons reclamation_waits_for_the_locks
                works_in_thread_local_destructors]);
            suite!(@tests $tests);
        }
    )*};
    (@tests [$($test:ident)*]) => {$(
        #[test]
        fn $test() {
            super::$test(SUBJECT);
        }
    )*};
}

// These sets run comparisons under their locks.
suite! {
    true, [survives_panics_in_destructors destructors_may_use_their_own_set
        drop_frees_at_once_without_recursion],
    coarse: CoarseList::new(),
    fine: FineList::new(),
}
suite! {
    false, [survives_panics_in_destructors destructors_may_use_their_own_set
        drop_frees_at_once_without_recursion],
    striped: StripedHashSet::new(),
}

const EXPONENTIAL: Backoff = Backoff::Exponential { min: 1, max: 64 };
const DELAY: Backoff = Backoff::Delay(Duration::from_micros(1));

suite! {
    true, [survives_panics_in_destructors destructors_may_use_their_own_set
        drop_frees_at_once_without_recursion comparisons_may_use_their_own_set
        a_stalled_reader_stalls_nobody],
    optimistic: OptimisticList::new(),
    harris: HarrisList::new(),
    backlink: BacklinkList::new(),
    skip_list: SkipList::new(),
    lazy_epoch: LazyList::new(),
    lazy_hazard: LazyList::<_, Hazard>::with_backoff(EXPONENTIAL),
    lazy_dynamic_hazard: LazyList::<_, DynamicHazard>::default(),
    lazy_rcu_instant: LazyList::<_, RcuInstant>::default(),
    lazy_rcu_buffered: LazyList::<_, RcuBuffered>::with_backoff(DELAY),
    lazy_rcu_threaded: LazyList::<_, RcuThreaded>::default(),
    michael_epoch: MichaelList::new(),
    michael_hazard: MichaelList::<_, Hazard>::default(),
    michael_dynamic_hazard: MichaelList::<_, DynamicHazard>::with_backoff(DELAY),
    michael_rcu_instant: MichaelList::<_, RcuInstant>::default(),
    michael_rcu_buffered: MichaelList::<_, RcuBuffered>::default(),
    michael_rcu_threaded: MichaelList::<_, RcuThreaded>::with_backoff(EXPONENTIAL),
}

// A map keeps a duplicate key, so `map.rs` has its own tests of destructors.
suite! {
    false, [comparisons_may_use_their_own_set a_stalled_reader_stalls_nobody],
    map: MapAsSet::<RandomState>::default(),
    map_with_collisions: MapAsSet::<Modulo<5>>::default(),
}
