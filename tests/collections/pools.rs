//! One suite for the linked queue and both stacks.

use std::cell::Cell;
use std::collections::VecDeque;
use std::iter;
use std::sync::Arc;

use crate::linearize::History;
use crate::specs::{Pool, PoolCall, PoolSpec};
use crate::support::*;

/// The values are borrowed and not `Sync`: neither `'static` nor sharing is asked of them.
fn matches_a_deque<'a, P: Pool<(&'a str, Cell<usize>)>>(text: &'a str) {
    let (pool, mut oracle) = (P::default(), VecDeque::new());
    let mut rng = fastrand::Rng::with_seed(1);
    for i in 0..scaled(5_000) {
        if rng.bool() {
            pool.put((text, Cell::new(i)));
            oracle.insert(if P::FIFO { oracle.len() } else { 0 }, (text, Cell::new(i)));
        } else {
            assert_eq!(pool.take(), oracle.pop_front());
        }
        assert_eq!(pool.is_empty(), oracle.is_empty());
    }
}

fn is_linearizable<P: Pool<u32>>() {
    for _ in 0..scaled(100) {
        let (pool, history) = (P::default(), History::new());
        together(3, |id| {
            for i in 0..5 {
                let put = PoolCall::Put(id as u32 * 10 + i);
                let call = [put, put, PoolCall::Take, PoolCall::Take, PoolCall::IsEmpty];
                history.record(|| call[fastrand::usize(..5)].on(&pool));
            }
        });
        history.assert_linearizable(PoolSpec::default());
    }
}

fn delivers_each_value_once<P: Pool<(usize, usize, Token)>>() {
    let (pool, live_tokens, each) = (P::default(), LiveTokens::default(), scaled(20_000));
    let taken = together(4, |id| {
        let exchange = |i| {
            pool.put((id, i, live_tokens.token()));
            let (from, i, _) = pool.take().expect("each thread has put more than it took");
            (from, i)
        };
        (0..each).map(exchange).collect::<Vec<_>>()
    });
    for (seen, from) in taken.iter().flat_map(|seen| iter::repeat(seen).zip(0..4)) {
        assert!(!P::FIFO || seen.iter().filter(|(id, _)| *id == from).is_sorted());
    }
    let mut all = taken.concat();
    all.sort_unstable();
    assert!(
        all.into_iter()
            .eq((0..4).flat_map(|id| iter::repeat(id).zip(0..each)))
    );
    assert_eq!(live_tokens.alive(), 0);
}

fn drop_frees_everything_despite_panics<P: Pool<(Token, Option<OnDrop>)>>() {
    on_small_stack(|| {
        let (pool, live_tokens) = (P::default(), LiveTokens::default());
        for i in 0..scaled(20_000) {
            pool.put((
                live_tokens.token(),
                (i % 50 == 0).then(|| OnDrop::new(|| fail())),
            ));
        }
        assert!(panics(|| drop(pool)));
        assert_eq!(live_tokens.alive(), 0);
    });
}

fn works_in_thread_local_destructors<P: Pool<u32> + 'static>() {
    let pool = Arc::new(P::default());
    let shared = pool.clone();
    around_thread_exit(move || {
        shared.put(7);
        shared.put(7);
        shared.take();
    });
    assert_eq!(iter::from_fn(|| pool.take()).collect::<Vec<_>>(), [7; 3]);
}

macro_rules! suite {
    ($($module:ident: $pool:ty,)*) => {$(
        mod $module {
            #[test]
            fn matches_a_deque() {
                super::matches_a_deque::<$pool>(&String::from("borrowed"));
            }
            suite!(@each $pool: is_linearizable delivers_each_value_once
                drop_frees_everything_despite_panics works_in_thread_local_destructors);
        }
    )*};
    (@each $pool:ty: $($test:ident)*) => {$(
        #[test]
        fn $test() {
            super::$test::<$pool>();
        }
    )*};
}

suite! {
    michael_scott: segchan::queue::MichaelScottQueue<_>,
    treiber: segchan::collections::TreiberStack<_>,
    elimination: segchan::collections::EliminationStack<_>,
}
