//! The futures of `send` and `recv` are `FusedFuture`s.

use std::pin::pin;

use futures::future::FusedFuture;
use segchan::{Receiver, RecvError, SendError, Sender};

use crate::harness::*;
use crate::task::poll_once;

#[test]
fn a_future_is_terminated_only_once_it_has_returned() {
    each(BOUNDED, |capacity| {
        let ((tx, _rx), (_tx, rx)) = (full(capacity), channel::<u32>(capacity));
        let (mut send, mut recv) = (pin!(tx.send(1)), pin!(rx.recv()));
        assert!(poll_once(send.as_mut()).is_pending() && poll_once(recv.as_mut()).is_pending());
        assert!(tx.close() && rx.close());
        assert!(!send.is_terminated() && !recv.is_terminated());
        assert_eq!(Task::ready(&mut send), Err(SendError(1)));
        assert_eq!(Task::ready(&mut recv), Err(RecvError));
        assert!(send.is_terminated() && recv.is_terminated());
    });
}

#[test]
fn the_select_of_futures_runs_each_kept_future_once() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let (mut send, mut recv) = (pin!(tx.send(1)), pin!(rx.recv()));
        let (mut sent, mut received) = (Vec::new(), Vec::new());
        Task::ready(async {
            loop {
                futures::select! {
                    result = send => sent.push(result),
                    result = recv => received.push(result),
                    complete => break,
                }
            }
            futures::select! {
                _ = rx.recv() => unreachable!(),
                default => {}
            }
        });
        assert_eq!((sent, received), (vec![Ok(())], vec![Ok(1)]));
    });
}

/// Compiles only if the futures are `Send` and `Sync` for a message that is only `Send`.
const _: fn(Sender<std::cell::Cell<u8>>, Receiver<std::cell::Cell<u8>>) = |tx, rx| {
    fn shared(_: impl FusedFuture + Send + Sync) {}
    shared(tx.send(0.into()));
    shared(rx.recv());
};
