//! Running wakers after a lock has been released.

use std::mem::ManuallyDrop;
use std::task::Waker;

use smallvec::SmallVec;

/// Wakers gathered under a lock, and woken when this is dropped. Declare it before the lock is taken, so
/// that it is dropped after the lock is released: a waker is user code, which may panic or call back in.
#[derive(Default)]
pub(crate) struct Wakers {
    /// Nearly always the only one.
    first: ManuallyDrop<Option<Waker>>,
    /// Both are emptied by `drop`. `ManuallyDrop` keeps the code to drop them again out of every caller.
    rest: ManuallyDrop<Option<Rest>>,
}

impl Wakers {
    #[inline]
    pub(crate) fn push(&mut self, waker: Waker) {
        match *self.first {
            None => *self.first = Some(waker),
            Some(_) => self.push_to_rest(waker),
        }
    }

    #[inline(never)]
    fn push_to_rest(&mut self, waker: Waker) {
        self.rest.get_or_insert_default().0.push(waker);
    }

    #[inline(never)]
    fn wake_all(&mut self, first: Waker) {
        // The rest are woken after the first, even if that panics.
        let _rest = self.rest.take();
        first.wake();
    }
}

impl Drop for Wakers {
    #[inline(always)]
    fn drop(&mut self) {
        match self.first.take() {
            None => {}
            Some(waker) if self.rest.is_none() => waker.wake(),
            Some(waker) => self.wake_all(waker),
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
