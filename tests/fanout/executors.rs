//! The timed futures on each executor, and tokio's budget.

#![cfg(all(any(feature = "tokio", feature = "timer"), not(miri)))]

use std::sync::Arc;
use std::time::Duration;

use futures::join;
use segchan::{RecvTimeoutError, SendTimeoutError, broadcast, watch};

use crate::support::{HUNG, full};

/// Lets each of the three timed futures run out after `limit`, and then complete within its time.
async fn time_out_and_succeed(limit: Duration) {
    let (tx, mut rx) = full();
    assert_eq!(
        tx.send_timeout(1, limit).await,
        Err(SendTimeoutError::Timeout(1))
    );
    assert_eq!(join!(tx.send_timeout(2, HUNG), rx.recv()), (Ok(1), Ok(0)));
    assert_eq!(rx.recv_timeout(Duration::ZERO).await, Ok(2));
    assert_eq!(
        rx.recv_timeout(limit).await,
        Err(broadcast::RecvTimeoutError::Timeout)
    );
    assert_eq!(
        join!(rx.recv_timeout(Duration::MAX), tx.send(3)),
        (Ok(3), Ok(1))
    );

    let (tx, mut rx) = watch::channel(0);
    assert_eq!(rx.recv_timeout(limit).await, Err(RecvTimeoutError::Timeout));
    assert_eq!(
        join!(rx.recv_timeout(HUNG), async move { tx.set(1) }).0,
        Ok(Arc::new(1))
    );
    assert_eq!(rx.recv_timeout(HUNG).await, Err(RecvTimeoutError::Closed));
}

#[cfg(feature = "timer")]
#[test]
fn timed_futures_work_under_smol_and_the_futures_executor() {
    use crate::support::BRIEF;

    let start = std::time::Instant::now();
    smol::block_on(time_out_and_succeed(BRIEF));
    futures::executor::block_on(time_out_and_succeed(BRIEF));
    assert!(start.elapsed() >= 6 * BRIEF);
}

#[cfg(feature = "tokio")]
mod on_tokio {
    use futures::StreamExt;
    use segchan::broadcast::Slow;

    use super::*;
    use crate::support::{offer_all, subscribed};

    #[tokio::test(start_paused = true)]
    async fn timed_futures_follow_the_paused_clock() {
        let (start, hour) = (tokio::time::Instant::now(), Duration::from_secs(3600));
        time_out_and_succeed(hour).await;
        assert_eq!(start.elapsed().as_secs(), 3 * 3600);
    }

    /// Repeats a step that is always ready, until another task on the same thread has run.
    async fn assert_yields(name: &str, mut step: impl AsyncFnMut()) {
        let other = tokio::spawn(async {});
        for _ in 0..1_000_000 {
            step().await;
            if other.is_finished() {
                return;
            }
        }
        panic!("{name} never yielded");
    }

    #[tokio::test]
    async fn a_task_that_is_always_ready_yields() {
        let (tx, mut rx) = subscribed(1, Slow::Skip);
        assert_yields("send", async || _ = tx.send(0).await).await;
        assert_yields("send_timeout", async || _ = tx.send_timeout(0, HUNG).await).await;
        offer_all(&tx, [0]);
        drop(tx);
        assert_yields("recv", async || _ = rx.recv().await).await;
        assert_yields("recv_timeout", async || _ = rx.recv_timeout(HUNG).await).await;
        let mut stream = rx.into_stream();
        assert_yields("a stream", async || _ = stream.next().await).await;

        let (_, mut rx) = watch::channel(0);
        assert_yields("a watch's recv", async || _ = rx.recv().await).await;
        assert_yields("wait_for", async || _ = rx.wait_for(|_| true).await).await;
        let mut stream = rx.into_stream();
        assert_yields("a watch's stream", async || _ = stream.next().await).await;
    }
}
