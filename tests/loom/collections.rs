//! The collections and the linked queue: every history must be linearizable.
//!
//! Retired memory is freed and overwritten as early as its scheme allows, so a protocol that
//! touches a node too late fails its model.

#[path = "../collections/specs.rs"]
mod specs;

use std::sync::Arc;

use crate::linearize::{self, Call, Model};
use loom::thread;
use segchan::collections::reclaim::*;
use segchan::collections::*;
use segchan::queue::MichaelScottQueue;
use specs::*;

/// The calls made before the threads start, by each thread, and after they have been joined.
#[derive(Clone, Copy)]
struct Script<C: 'static> {
    before: &'static [C],
    threads: &'static [&'static [C]],
    after: &'static [C],
}

/// Checks that under every schedule some order of the script's calls explains their results.
///
/// The order must respect what happens before what: each thread's own order, the spawns and the
/// joins. The order in which loom happened to run unrelated calls is no part of the memory model,
/// where a load may return a value that another thread has already replaced.
fn check<O, C, M>(preemptions: usize, new: fn() -> O, run: fn(C, &O) -> M::Step, script: Script<C>)
where
    O: Send + Sync + 'static,
    C: Copy + Send + Sync,
    M: Model + Default + 'static,
    M::Step: Send,
{
    crate::explore(preemptions, move || {
        let object = Arc::new(new());
        let play = move |object: &O, calls: &[C], start, end| {
            let steps = calls.iter().map(|&call| run(call, object)).collect();
            Call { start, end, steps }
        };
        let mut history = vec![play(&object, script.before, 0, 1)];
        let spawn = |&calls: &&'static [C]| {
            let object = object.clone();
            thread::spawn(move || play(&object, calls, 2, 3))
        };
        let others: Vec<_> = script.threads[1..].iter().map(spawn).collect();
        history.push(play(&object, script.threads[0], 2, 3));
        history.extend(others.into_iter().map(|other| other.join().unwrap()));
        history.push(play(&object, script.after, 4, 5));
        if let Err(violation) = linearize::check(M::default(), &history) {
            panic!("{violation}");
        }
    });
}

mod pools {
    use super::PoolCall::{IsEmpty, Put, Take};
    use super::*;

    fn model<P: specs::Pool<u32> + 'static>(
        preemptions: usize,
        before: &'static [PoolCall],
        threads: &'static [&'static [PoolCall]],
    ) {
        let script = Script {
            before,
            threads,
            after: &[Take, Take, Take],
        };
        check::<P, _, PoolSpec>(preemptions, P::default, PoolCall::on, script);
    }

    #[test]
    fn queue_helps_a_lagging_tail() {
        model::<MichaelScottQueue<_>>(3, &[], &[&[Put(1), Take], &[Take, Put(2), IsEmpty]]);
        model::<MichaelScottQueue<_>>(2, &[], &[&[Put(1)], &[Put(2)], &[Take]]);
    }

    #[test]
    fn queue_takers_race() {
        model::<MichaelScottQueue<_>>(3, &[Put(1), Put(2)], &[&[Take, Put(3)], &[Take, Take]]);
    }

    #[test]
    fn treiber_survives_aba() {
        model::<TreiberStack<_>>(3, &[Put(1), Put(2)], &[&[Take], &[Take, Take, Put(3)]]);
        model::<TreiberStack<_>>(3, &[], &[&[Put(1), Take], &[Put(2), IsEmpty, Take]]);
    }

    /// A push and a pop meet only when both have lost a CAS to a third call.
    #[test]
    fn elimination_pairs_a_contended_push_with_a_pop() {
        model::<EliminationStack<_>>(3, &[Put(1)], &[&[Put(2)], &[Take], &[Put(3)]]);
    }
}

mod sets {
    use super::SetCall::{Contains, Insert, Remove};
    use super::*;

    const fn script(
        before: &'static [SetCall],
        threads: &'static [&'static [SetCall]],
    ) -> Script<SetCall> {
        Script {
            before,
            threads,
            after: &[Contains(1), Contains(2), Contains(3), Contains(4)],
        }
    }

    const PAIRS: [Script<SetCall>; 5] = [
        // Neighbours are removed at once.
        script(
            &[Insert(1), Insert(2), Insert(3)],
            &[&[Remove(1), Contains(2)], &[Remove(2), Contains(1)]],
        ),
        // An insert lands behind a node that is going.
        script(
            &[Insert(1), Insert(3)],
            &[&[Insert(2), Contains(3)], &[Remove(1), Remove(3)]],
        ),
        // Both threads operate on the same value.
        script(&[], &[&[Insert(1), Remove(1)], &[Insert(1), Remove(1)]]),
        // A value is removed while it is being inserted, and comes back.
        script(&[Insert(2)], &[&[Insert(1)], &[Remove(1), Insert(1)]]),
        // The nodes under a reader are freed.
        script(
            &[Insert(1), Insert(2), Insert(3)],
            &[&[Contains(3)], &[Remove(1), Remove(2)]],
        ),
    ];

    /// A third call walks through the marks of two removals.
    const TRIO: Script<SetCall> = script(
        &[Insert(1), Insert(2), Insert(4)],
        &[&[Remove(1)], &[Remove(2)], &[Insert(3)]],
    );

    fn model<S: Set<u32> + Default + Send + Sync + 'static>(
        preemptions: usize,
        script: Script<SetCall>,
    ) {
        check::<S, _, SetSpec>(
            preemptions,
            S::default,
            |call, set| call.on(set, |key| key),
            script,
        );
    }

    macro_rules! models {
        ($($name:ident: $set:ty, $pairs:literal, $trio:literal;)*) => {$(
            #[test]
            fn $name() {
                PAIRS.into_iter().for_each(|script| model::<$set>($pairs, script));
                model::<$set>($trio, TRIO);
            }
        )*};
    }

    // The numbers are the preemptions for two threads and for three. Hazard pointers have the most
    // loads that may be stale, and each multiplies the schedules.
    models! {
        coarse: CoarseList<u32>, 3, 2;
        fine: FineList<u32>, 3, 2;
        optimistic: OptimisticList<u32>, 3, 2;
        striped: StripedHashSet<u32, Modulo<4>>, 3, 2;
        harris: HarrisList<u32>, 3, 2;
        backlink: BacklinkList<u32>, 3, 2;
        skip_list: SkipList<u32>, 3, 2;
        lazy_epoch: LazyList<u32>, 3, 2;
        lazy_hazard: LazyList<u32, Hazard>, 1, 1;
        lazy_rcu_instant: LazyList<u32, RcuInstant>, 2, 1;
        michael_epoch: MichaelList<u32>, 3, 2;
        michael_hazard: MichaelList<u32, Hazard>, 1, 1;
        michael_dynamic_hazard: MichaelList<u32, DynamicHazard>, 1, 1;
        michael_rcu_instant: MichaelList<u32, RcuInstant>, 2, 1;
        michael_rcu_buffered: MichaelList<u32, RcuBuffered>, 2, 1;
    }

    /// A model's table has one record, so under `Hazard` the second call goes unlisted.
    #[test]
    fn hazard_pointers_protect_a_walk() {
        const OVER_A_MARK: Script<SetCall> = script(
            &[Insert(1), Insert(2), Insert(3)],
            &[&[Remove(1), Remove(2)], &[Contains(3)]],
        );
        for script in [PAIRS[4], OVER_A_MARK] {
            model::<MichaelList<u32, Hazard>>(3, script);
            model::<MichaelList<u32, DynamicHazard>>(3, script);
            model::<LazyList<u32, DynamicHazard>>(3, script);
        }
    }

    #[test]
    fn michael_list_is_linearizable_under_threaded_rcu() {
        model::<MichaelList<u32, RcuThreaded>>(2, PAIRS[4]);
    }

    #[test]
    fn pop_first_gives_each_value_once() {
        crate::explore(3, || {
            let list = Arc::new(SkipList::new());
            list.insert(2);
            list.insert(3);
            let other = thread::spawn({
                let list = list.clone();
                move || (list.insert(1), list.pop_first())
            });
            let mine = list.pop_first();
            let (inserted, theirs) = other.join().unwrap();
            assert!(inserted && mine.min(theirs) == Some(1) && mine.max(theirs) == Some(2));
            assert!(list.iter().eq([3]));
        });
    }

    #[test]
    fn iteration_sees_what_stays() {
        fn model<S: Set<u32> + Default + Send + Sync + 'static>() {
            crate::explore(2, || {
                let set = Arc::new(S::default());
                (1..5).for_each(|key| assert!(set.insert(key)));
                let other = thread::spawn({
                    let set = set.clone();
                    move || set.remove(&2) && set.remove(&3)
                });
                let seen: Vec<_> = set.iter().collect();
                assert!(
                    matches!(seen[..], [1, .., 4]) && seen.is_sorted_by(|a, b| a < b),
                    "{seen:?}"
                );
                assert!(other.join().unwrap());
            });
        }
        model::<MichaelList<u32, DynamicHazard>>();
        model::<SkipList<u32>>();
    }
}

/// A new table has two slots and takes one key, so nearly every insert here starts a move.
mod map {
    use super::MapCall::{Get, Insert, Remove};
    use super::*;

    fn model(
        preemptions: usize,
        before: &'static [MapCall],
        threads: &'static [&'static [MapCall]],
    ) {
        type Map = OpenHashMap<u32, u32, Modulo<10>>;
        let script = Script {
            before,
            threads,
            after: &[Get(1), Get(2), Get(3), Get(4), Get(11)],
        };
        check::<Map, _, MapSpec>(preemptions, Map::default, MapCall::on, script);
    }

    #[test]
    fn writes_go_on_during_a_move() {
        model(
            2,
            &[Insert(1, 10)],
            &[&[Insert(2, 20), Get(1)], &[Insert(1, 11), Get(2)]],
        );
        model(
            1,
            &[Insert(1, 10)],
            &[&[Insert(2, 20)], &[Insert(2, 21), Remove(1)]],
        );
    }

    #[test]
    fn a_late_copy_revives_nothing() {
        const CHURN: &[MapCall] = &[
            Remove(1),
            Insert(3, 30),
            Insert(4, 40),
            Insert(5, 50),
            Get(1),
        ];
        model(
            2,
            &[Insert(1, 10), Insert(2, 20)],
            &[&[Get(2), Insert(2, 21)], CHURN],
        );
    }

    #[test]
    fn a_key_returns_to_a_table_that_is_closing() {
        model(
            2,
            &[Insert(1, 10), Remove(1)],
            &[&[Insert(1, 11)], &[Insert(2, 20), Insert(3, 30)]],
        );
        model(
            1,
            &[],
            &[&[Insert(1, 10)], &[Insert(2, 20)], &[Insert(3, 30)]],
        );
    }

    #[test]
    fn keys_with_one_hash_share_a_slot() {
        model(
            2,
            &[Insert(1, 10)],
            &[
                &[Insert(11, 1), Remove(1)],
                &[Insert(2, 20), Insert(11, 2), Get(1)],
            ],
        );
    }
}

mod words {
    use super::WordCall::{Cas2, Dcss, Load};
    use super::*;

    fn model(preemptions: usize, threads: &'static [&'static [WordCall]]) {
        let script = Script {
            before: &[],
            threads,
            after: &[Load(0), Load(1), Load(2)],
        };
        check::<[casn::Word; 3], _, WordSpec>(preemptions, Default::default, WordCall::on, script);
    }

    /// The second thread restores the values that the first expects, so a slow helper could apply the
    /// operation twice.
    #[test]
    fn an_operation_is_applied_once() {
        const UP: WordCall = Cas2([(0, 0, 1), (1, 0, u32::MAX)]);
        model(3, &[&[UP], &[Cas2([(1, u32::MAX, 0), (0, 1, 0)]), Load(1)]]);
    }

    #[test]
    fn each_word_may_guard_the_other() {
        model(3, &[&[Dcss((0, 0, 1), (1, 0))], &[Dcss((1, 0, 1), (0, 0))]]);
    }

    #[test]
    fn loads_never_see_half_an_operation() {
        model(
            3,
            &[
                &[Cas2([(0, 0, 1), (1, 0, 1)])],
                &[Load(0), Load(1), Load(0)],
            ],
        );
    }

    #[test]
    fn a_word_may_be_dropped_under_a_helper() {
        crate::explore(3, || {
            let shared = Arc::new(casn::Word::new(0));
            let attempt = |shared: &casn::Word| {
                casn::casn(&[(shared, 0, 1), (&casn::Word::new(u32::MAX), u32::MAX, 1)])
            };
            let other = thread::spawn({
                let shared = shared.clone();
                move || attempt(&shared)
            });
            assert_ne!(attempt(&shared), other.join().unwrap());
        });
    }
}
