//! What each scheme promises beyond the common suite: when it frees, where, and how much it keeps.

use std::sync::{Arc, mpsc};
use std::thread;

use segchan::collections::reclaim::*;
use segchan::collections::{MichaelList, Set};

use crate::item::*;
use crate::support::*;

fn list<R: Reclaim>() -> (Shared, LiveTokens) {
    let list = MichaelList::<_, R>::default();
    list.insert(Item::probe(0));
    (Arc::new(list), LiveTokens::default())
}

/// The garbage left by 640 removals made inside `depth` nested searches, and by 64 more after them.
fn garbage_under_readers<R: Reclaim>(depth: usize) -> (isize, isize) {
    fn nest(set: Shared, depth: usize, innermost: Box<dyn FnOnce()>) {
        if depth == 0 {
            return innermost();
        }
        let inner = set.clone();
        let deeper = move || nest(inner, depth - 1, innermost);
        assert!(interrupted(0, deeper, || set.contains(&Item::probe(0))));
    }
    let ((set, live_tokens), (report, during)) = (list::<R>(), mpsc::channel());
    let (inner, counted) = (set.clone(), live_tokens.clone());
    let innermost = move || {
        churn(&*inner, 640, &counted);
        report.send(counted.alive()).unwrap();
    };
    nest(set.clone(), depth, Box::new(innermost));
    churn(&*set, 64, &live_tokens);
    (during.recv().unwrap(), live_tokens.alive())
}

#[test]
fn hazard_pointers_free_past_stalled_readers() {
    assert_eq!(garbage_under_readers::<Hazard>(31), (0, 0));
    assert_eq!(garbage_under_readers::<DynamicHazard>(50), (0, 0));
}

#[test]
fn a_full_fixed_table_defers_and_does_not_wait() {
    assert_eq!(garbage_under_readers::<Hazard>(33), (640, 0));
}

#[test]
fn instant_rcu_frees_before_returning_unless_inside_a_read() {
    let (set, live_tokens) = list::<RcuInstant>();
    churn(&*set, 1, &live_tokens);
    assert_eq!(live_tokens.alive(), 0);
    assert_eq!(garbage_under_readers::<RcuInstant>(1), (640, 0));
}

#[test]
fn buffered_rcu_frees_in_batches() {
    let (set, live_tokens) = list::<RcuBuffered>();
    churn(&*set, 255, &live_tokens);
    assert_eq!(live_tokens.alive(), 255);
    churn(&*set, 1, &live_tokens);
    assert_eq!(live_tokens.alive(), 0);
}

#[test]
fn threaded_rcu_frees_on_its_own_thread_which_ends_with_the_list() {
    thread_local!(static AT_EXIT: std::cell::Cell<Option<Token>> = const { std::cell::Cell::new(None) });
    let (set, live_tokens) = list::<RcuThreaded>();
    for _ in 0..2 {
        let ((report, name), token) = (mpsc::channel(), live_tokens.token());
        set.insert(Item::probe(1).on_drop(move || {
            AT_EXIT.set(Some(token));
            report
                .send(thread::current().name().map(String::from))
                .unwrap();
        }));
        set.remove(&Item::probe(1));
        assert_eq!(name.recv().unwrap().as_deref(), Some("segchan-rcu"));
    }
    assert_eq!(live_tokens.alive(), 1);
    drop(set);
    live_tokens.await_none();
}

#[test]
fn threaded_rcu_may_drop_its_own_list() {
    let ((set, live_tokens), (go, gone)) = (list::<RcuThreaded>(), mpsc::channel::<()>());
    set.insert(Item::new(2, &live_tokens));
    let (last, gone) = (set.clone(), std::sync::Mutex::new(gone));
    set.insert(Item::new(1, &live_tokens).on_drop(move || {
        gone.lock().unwrap().recv().unwrap_err();
        drop(last);
    }));
    set.remove(&Item::probe(1));
    drop((set, go));
    live_tokens.await_none();
}

#[test]
#[cfg_attr(miri, ignore = "needs tens of thousands of removals")]
fn callers_take_over_from_a_stuck_rcu_thread() {
    let (set, live_tokens) = list::<RcuThreaded>();
    let gate = Arc::new(std::sync::Barrier::new(2));
    let inside = gate.clone();
    set.insert(Item::probe(1).on_drop(move || (0..2).for_each(|_| _ = inside.wait())));
    set.remove(&Item::probe(1));
    gate.wait();
    churn(&*set, 16_384, &live_tokens);
    let left = live_tokens.alive();
    gate.wait();
    assert_eq!(left, 0);
}

#[test]
fn a_list_takes_its_garbage_with_it() {
    for (set, live_tokens) in [
        list::<Hazard>(),
        list::<DynamicHazard>(),
        list::<RcuBuffered>(),
    ] {
        churn(&*set, 10, &live_tokens);
        assert_eq!(live_tokens.alive(), 10);
        drop(set);
        assert_eq!(live_tokens.alive(), 0);
    }
}

#[test]
fn a_chain_of_destructors_does_not_grow_the_stack() {
    on_small_stack(|| {
        let (set, live_tokens) = list::<RcuInstant>();
        for key in (1..scaled(5_000) as u32).rev() {
            let inner = set.clone();
            set.insert(
                Item::new(key, &live_tokens)
                    .on_drop(move || _ = inner.remove(&Item::probe(key + 1))),
            );
        }
        set.remove(&Item::probe(1));
        assert_eq!(live_tokens.alive(), 0);
    });
}

#[test]
fn a_panic_whose_payload_panics_is_contained() {
    let (set, live_tokens) = list::<RcuInstant>();
    // The second payload is leaked, so it is one that takes no memory.
    let payload = OnDrop::new(|| std::panic::resume_unwind(Box::new(())));
    set.insert(Item::new(1, &live_tokens).on_drop(|| std::panic::resume_unwind(Box::new(payload))));
    assert!(set.remove(&Item::probe(1)));
    churn(&*set, 1, &live_tokens);
    assert_eq!(live_tokens.alive(), 0);
}
