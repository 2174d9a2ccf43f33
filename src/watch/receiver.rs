//! The handle that reads the value and waits for changes.

use std::fmt::{self, Debug, Formatter};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use super::shared::{Shared, Version};
use crate::channel::timed;
use crate::error::{RecvError, RecvTimeoutError, TryRecvError};
use crate::select::{ExclusiveSource, SelectSource};
use crate::sys;
use crate::wait::{self, Deadline, Operation, Until, WaitQueue};

type Received<T> = Result<Arc<T>, RecvError>;

/// The receiving end of a [watch](super). A clone has seen what the original has.
///
/// Each call that receives returns the newest value that this receiver has not seen, and marks it as seen.
/// `&mut Receiver` is a [source](SelectSource) for [`Select::on`](crate::Select::on) and [`select!`](crate::select).
pub struct Receiver<T> {
    pub(super) shared: sys::Arc<Shared<T>>,
    pub(super) seen: Version,
}

impl<T> Receiver<T> {
    pub(super) fn new(shared: sys::Arc<Shared<T>>, seen: Version) -> Self {
        shared.with_receiver_count(|count| *count += 1);
        Self { shared, seen }
    }

    /// The current value, on a closed channel too. It marks nothing as seen.
    #[doc(alias = "borrow")]
    #[inline]
    pub fn get(&self) -> Arc<T> {
        self.shared.current().0
    }

    /// Whether this receiver has yet to see the current value.
    #[inline]
    pub fn has_changed(&self) -> bool {
        self.shared.version().0 != self.seen
    }

    /// Makes the current value unseen, so that a loop of receives begins with it.
    ///
    /// ```
    /// let (_tx, mut rx) = segchan::watch::channel("initial");
    /// assert!(rx.poll().is_err());
    /// rx.mark_unseen();
    /// assert_eq!(*rx.poll().unwrap(), "initial");
    /// ```
    #[doc(alias = "mark_changed")]
    pub fn mark_unseen(&mut self) {
        self.seen = Version::NONE;
    }

    /// Receives an unseen value if there is one. It waits for nothing but the channel's short lock.
    ///
    /// # Errors
    /// If the current value has been seen: `Closed` once every sender has gone, and `Empty` until then.
    #[doc(alias = "try_recv")]
    #[inline]
    pub fn poll(&mut self) -> Result<Arc<T>, TryRecvError> {
        let next = self.shared.next(&mut self.seen, |_| true);
        Ok(next.ok_or(TryRecvError::Empty)??)
    }

    /// Parks the thread until there is an unseen value.
    ///
    /// # Errors
    /// Fails once every sender has gone and the last value has been seen.
    #[doc(alias = "blocking_recv", alias = "recv_blocking")]
    pub fn take(&mut self) -> Result<Arc<T>, RecvError> {
        let Self { shared, seen } = self;
        block_on(until_ready(shared, *seen));
        shared.receive(seen)
    }

    /// Like [`take`](Self::take), for at most `limit`. A zero limit still tries once, and one too large to
    /// represent waits for ever.
    ///
    /// # Errors
    /// `Timeout`, or `Closed` as for [`take`](Self::take).
    pub fn take_timeout(&mut self, limit: Duration) -> Result<Arc<T>, RecvTimeoutError> {
        let Self { shared, seen } = self;
        let ready = wait::block_on(pin!(until_ready(shared, *seen)), Deadline::After(limit));
        timed(ready.map(|()| shared.receive(seen)))
    }

    /// Waits until there is an unseen value.
    ///
    /// # Errors
    /// As for [`take`](Self::take).
    ///
    /// # Cancel safety
    /// A future that is dropped before it completes has marked nothing as seen.
    #[doc(alias = "changed")]
    #[must_use = "`recv` is a future: await it, or call `take` to block the thread"]
    pub fn recv(&mut self) -> impl Future<Output = Result<Arc<T>, RecvError>> {
        let Self { shared, seen } = self;
        wait::suspend(until_ready(shared, *seen), |_, ()| shared.receive(seen))
    }

    /// Like [`recv`](Self::recv), for at most `limit`.
    ///
    /// # Errors
    /// `Timeout`, or `Closed` as for [`take`](Self::take).
    ///
    /// # Panics
    /// If it has to wait in a tokio runtime whose timers are off, or outside one without the `timer` feature.
    #[cfg(any(feature = "tokio", feature = "timer"))]
    #[must_use = "`recv_timeout` is a future: await it, or call `take_timeout` to block the thread"]
    pub fn recv_timeout(
        &mut self,
        limit: Duration,
    ) -> impl Future<Output = Result<Arc<T>, RecvTimeoutError>> {
        let Self { shared, seen } = self;
        wait::suspend_for(limit, until_ready(shared, *seen), |_, ready| {
            timed(ready.map(|()| shared.receive(seen)))
        })
    }

    /// Waits for a value that `accept` accepts. The current value is tested first, seen or not. Each value that has
    /// been tested is marked as seen, and one that is replaced before its turn is never tested.
    ///
    /// # Errors
    /// Fails once every sender has gone and the last value has been rejected.
    ///
    /// # Cancel safety
    /// A future that is dropped before it completes has marked only the values that it rejected.
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (tx, mut progress) = segchan::watch::channel(0);
    /// std::thread::spawn(move || (1..=100).for_each(|percent| tx.set(percent)));
    /// assert!(*progress.wait_for(|&percent| percent >= 50).await.unwrap() >= 50);
    /// assert!(progress.wait_for(|&percent| percent > 100).await.is_err());
    /// # });
    /// ```
    #[must_use = "`wait_for` is a future: await it, or call `wait_for_blocking` to block the thread"]
    pub fn wait_for(
        &mut self,
        accept: impl FnMut(&T) -> bool,
    ) -> impl Future<Output = Result<Arc<T>, RecvError>> {
        wait::suspend(self.until_accepted(accept), |_, next| next)
    }

    /// Like [`wait_for`](Self::wait_for), but it parks the thread.
    ///
    /// # Errors
    /// Fails once every sender has gone and the last value has been rejected.
    pub fn wait_for_blocking(
        &mut self,
        accept: impl FnMut(&T) -> bool,
    ) -> Result<Arc<T>, RecvError> {
        block_on(self.until_accepted(accept))
    }

    fn until_accepted(
        &mut self,
        mut accept: impl FnMut(&T) -> bool,
    ) -> impl Operation<Output = Received<T>> {
        let (shared, seen) = (&*self.shared, &mut self.seen);
        // The receiver's own mark changes only once a value has been tested.
        let mut tested = Version::NONE;
        Until::new(&shared.waiting_receivers, move || {
            let next = shared.next(&mut tested, &mut accept);
            *seen = tested;
            next
        })
    }
}

/// A call receives only after this wait, so one that is cancelled or panics in it has marked nothing.
#[inline]
fn until_ready<T>(shared: &Shared<T>, seen: Version) -> impl Operation<Output = ()> {
    let is_ready = move || shared.is_ready(seen).then_some(());
    Until::new(&shared.waiting_receivers, is_ready)
}

fn block_on<O: Operation>(operation: O) -> O::Output {
    wait::block_on(pin!(operation), Deadline::Never).expect("a wait with no deadline completes")
}

impl<T> SelectSource for &mut Receiver<T> {
    type Output = Result<Arc<T>, RecvError>;
}

impl<T> ExclusiveSource for &mut Receiver<T> {
    type Output = Received<T>;

    fn wait_queue(&self) -> Option<&WaitQueue> {
        Some(&self.shared.waiting_receivers)
    }

    #[inline]
    fn is_ready(&self) -> bool {
        self.shared.is_ready(self.seen)
    }

    #[inline]
    fn receive(self) -> Received<T> {
        self.shared.receive(&mut self.seen)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(self.shared.clone(), self.seen)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.shared.with_receiver_count(|count| *count -= 1);
    }
}

impl<T> Debug for Receiver<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut receiver = f.debug_struct("Receiver");
        receiver.field("has_changed", &self.has_changed()).finish()
    }
}
