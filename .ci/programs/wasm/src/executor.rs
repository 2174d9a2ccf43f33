//! Runs tasks on the only thread.

use futures_util::future::LocalBoxFuture;
use futures_util::{FutureExt, StreamExt, stream};

/// Enough messages to use up tokio's budget, and to pass the rarest probe of the adaptive spin.
pub const MESSAGES: u32 = 10_000;

/// Runs each of `senders` and the receiver as a task of its own. The receiver must get all of
/// `0..MESSAGES` from each.
pub fn transfer<S: Future<Output = ()> + 'static>(
    senders: impl IntoIterator<Item = S>,
    received: impl stream::Stream<Item = u32> + 'static,
) {
    let mut tasks = Vec::from_iter(senders.into_iter().map(FutureExt::boxed_local));
    let expected = tasks.len() as u32 * (0..MESSAGES).sum::<u32>();
    let sum = received.fold(0, async |sum, n| sum + n);
    tasks.push(sum.map(move |sum| assert_eq!(sum, expected)).boxed_local());
    run(tasks);
}

#[cfg(feature = "tokio")]
pub fn run(tasks: Vec<LocalBoxFuture<'static, ()>>) {
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let local = tokio::task::LocalSet::new();
    let tasks = Vec::from_iter(tasks.into_iter().map(|task| local.spawn_local(task)));
    let all = futures_util::future::try_join_all(tasks);
    local.block_on(&runtime.unwrap(), all).unwrap();
}

#[cfg(not(feature = "tokio"))]
pub fn run(tasks: Vec<LocalBoxFuture<'static, ()>>) {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::task::{Context, Wake, Waker};

    struct Woken(AtomicBool);

    impl Wake for Woken {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Relaxed);
        }
    }

    let woken = Arc::new(Woken(AtomicBool::new(false)));
    let waker = Waker::from(woken.clone());
    let mut all = stream::FuturesUnordered::from_iter(tasks).count();
    while all
        .poll_unpin(&mut Context::from_waker(&waker))
        .is_pending()
    {
        assert!(woken.0.swap(false, Relaxed), "every task is asleep");
    }
}
