//! Running wakers after a lock has been released.

use std::task::Waker;

use smallvec::SmallVec;

/// Wakers gathered under a lock, and woken when this is dropped. Declare it before the lock is taken, so
/// that it is dropped after the lock is released: a waker is user code, which may panic or call back in.
#[derive(Default)]
pub(crate) struct Wakers {
    /// Nearly always the only one.
    first: Option<Waker>,
    /// Dropped after the first has been woken, even if that panics.
    rest: Option<Rest>,
}

impl Wakers {
    #[inline]
    pub(crate) fn push(&mut self, waker: Waker) {
        match self.first {
            None => self.first = Some(waker),
            Some(_) => self.push_to_rest(waker),
        }
    }

    #[inline(never)]
    fn push_to_rest(&mut self, waker: Waker) {
        self.rest.get_or_insert_default().0.push(waker);
    }
}

impl Drop for Wakers {
    #[inline]
    fn drop(&mut self) {
        if let Some(waker) = self.first.take() {
            waker.wake();
        }
    }
}

#[derive(Default)]
struct Rest(SmallVec<[Waker; 31]>);

impl Drop for Rest {
    #[inline(never)]
    fn drop(&mut self) {
        // If a waker panics, the guard wakes those behind it.
        let mut wakers = scopeguard::guard(self.0.drain(..), |rest| rest.for_each(Waker::wake));
        wakers.by_ref().for_each(Waker::wake);
    }
}
