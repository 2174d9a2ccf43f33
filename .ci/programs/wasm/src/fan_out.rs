//! The broadcast and watch channels.

use std::time::Duration;

use futures_util::{FutureExt, StreamExt};
use segchan::broadcast::{self, Slow};
use segchan::{RecvTimeoutError, SendTimeoutError, TryRecvError, watch};

use crate::executor::{MESSAGES, run, transfer};

checks! {
    fn broadcast_futures() {
        for capacity in [1, 64] {
            let tx = broadcast::Sender::new(capacity);
            let (rx, _lagging) = (tx.subscribe(Slow::Wait), tx.subscribe(Slow::Skip));
            let send = async |tx: broadcast::Sender<u32>| {
                for n in 0..MESSAGES {
                    assert_eq!(tx.send(n).await, Ok(2));
                }
            };
            transfer([tx.clone(), tx].map(send), rx.into_stream().map(Result::unwrap));
        }
    }

    fn broadcast_calls_that_never_wait() {
        let tx = broadcast::Sender::new(1);
        let mut rx = tx.subscribe(Slow::Wait);
        for n in 0..MESSAGES {
            assert_eq!(rx.poll(), Err(broadcast::TryRecvError::Empty));
            assert_eq!(rx.take_timeout(Duration::ZERO), Err(broadcast::RecvTimeoutError::Timeout));
            assert_eq!([tx.offer(n).is_ok(), tx.offer(n).is_ok()], [true, false]);
            assert_eq!(tx.put_timeout(n, Duration::ZERO), Err(SendTimeoutError::Timeout(n)));
            assert_eq!(rx.poll(), Ok(n));
        }
    }

    fn watch_futures() {
        let ((ping, mut pinged), (pong, mut ponged)) = (watch::channel(0), watch::channel(0));
        let ask = async move {
            for n in 1..=MESSAGES {
                ping.set(n);
                assert_eq!(*ponged.wait_for(|&answer| answer >= n).await.unwrap(), n);
            }
        };
        let answer = async move {
            while let Ok(n) = pinged.recv().await {
                pong.set(*n);
            }
        };
        run(vec![ask.boxed_local(), answer.boxed_local()]);
    }

    fn watch_calls_that_never_wait() {
        let (tx, mut rx) = watch::channel(0);
        _ = rx.poll();
        for n in 1..=MESSAGES {
            assert_eq!(rx.poll(), Err(TryRecvError::Empty));
            assert_eq!(rx.take_timeout(Duration::ZERO), Err(RecvTimeoutError::Timeout));
            assert!(tx.update(|old| Some(old + 1)));
            assert_eq!(rx.poll().as_deref(), Ok(&n));
        }
    }
}
