//! The traits of the handles, futures and errors. The compiler does the checking.

use std::cell::Cell;
use std::error::Error;
use std::fmt::Debug;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::MutexGuard;

use segchan::{broadcast, watch};
use static_assertions::{assert_impl_all, assert_not_impl_any};

macro_rules! check_handles {
    ($($module:ident::$handle:ident),*) => {$(
        assert_impl_all!($module::$handle<String>: Send, Sync, Debug);
        assert_impl_all!($module::$handle<PhantomPinned>: Unpin);
        assert_not_impl_any!($module::$handle<Cell<u8>>: Send, Sync);
        assert_not_impl_any!($module::$handle<MutexGuard<'static, u8>>: Send, Sync);
    )*};
}

check_handles!(
    broadcast::Sender,
    broadcast::Receiver,
    broadcast::RecvStream
);
check_handles!(watch::Sender, watch::Receiver, watch::RecvStream);

assert_impl_all!(broadcast::Sender<String>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(broadcast::Receiver<String>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(watch::Sender<String>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(watch::Receiver<String>: UnwindSafe, RefUnwindSafe);
assert_impl_all!(broadcast::Slow: Copy, Debug, PartialEq);
assert_impl_all!(broadcast::Lagged: Error, PartialEq);
assert_impl_all!(broadcast::RecvError: Error, PartialEq);
assert_impl_all!(broadcast::TryRecvError: Error, PartialEq);
assert_impl_all!(broadcast::RecvTimeoutError: Error, PartialEq);

#[expect(dead_code, reason = "it only has to compile")]
fn futures_are_send<T: Clone + Send + Sync>(
    value: T,
    (tx, mut rx): (broadcast::Sender<T>, broadcast::Receiver<T>),
    mut watcher: watch::Receiver<T>,
) {
    fn is_send(_: impl Future + Send) {}

    is_send(tx.send(value.clone()));
    is_send(rx.recv());
    is_send(watcher.recv());
    is_send(watcher.wait_for(|_| true));
    #[cfg(any(feature = "tokio", feature = "timer"))]
    {
        let limit = std::time::Duration::ZERO;
        is_send(tx.send_timeout(value, limit));
        is_send(rx.recv_timeout(limit));
        is_send(watcher.recv_timeout(limit));
    }
}
