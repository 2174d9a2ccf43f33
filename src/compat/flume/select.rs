//! Waiting on several channels at once, on a thread.

use std::fmt;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::{Receiver, RecvError, SendError, Sender};
use crate::compat::shared::debug_as;
use crate::select::{Arm, Order, Outcome, RecvArm, SendArm, select_blocking};
use crate::wait::Deadline;

/// Why a timed select came back with nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SelectError {
    /// The time ran out before any operation was ready.
    Timeout,
}

impl fmt::Display for SelectError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("timeout occurred")
    }
}

impl std::error::Error for SelectError {}

/// Waits on several channels at once, and carries out exactly one operation, whose closure makes the
/// result. Among ready operations it chooses at random. One on a disconnected channel is ready, with an
/// error.
///
/// ```
/// use segchan::compat::flume::{self, Selector};
///
/// let (_idle_tx, idle) = flume::unbounded::<u8>();
/// let (out, out_rx) = flume::bounded(1);
/// let event = Selector::new()
///     .recv(&idle, |_| "received")
///     .send(&out, 7, |_| "sent")
///     .wait();
/// assert_eq!((event, out_rx.recv()), ("sent", Ok(7)));
/// ```
pub struct Selector<'a, T: 'a> {
    cases: Vec<Box<dyn Case<T> + 'a>>,
}

impl<'a, T> Selector<'a, T> {
    /// A selector with no operations.
    #[inline]
    pub fn new() -> Self {
        Self { cases: Vec::new() }
    }

    /// Adds a send of `msg`. If another operation wins, the message is dropped.
    #[inline]
    pub fn send<U, F: FnMut(Result<(), SendError<U>>) -> T + 'a>(
        mut self,
        sender: &'a Sender<U>,
        msg: U,
        mut mapper: F,
    ) -> Self {
        let arm = SendArm::new(&sender.native, Some(msg));
        let finish = move |arm: &mut SendArm<'a, U>| mapper(arm.outcome().map_err(SendError::of));
        self.cases.push(Box::new((arm, finish)));
        self
    }

    /// Adds a receive.
    #[inline]
    pub fn recv<U, F: FnMut(Result<U, RecvError>) -> T + 'a>(
        mut self,
        receiver: &'a Receiver<U>,
        mut mapper: F,
    ) -> Self {
        let arm = RecvArm::new(Some(&receiver.native));
        let finish = move |arm: &mut RecvArm<'a, U>| mapper(arm.outcome().map_err(RecvError::of));
        self.cases.push(Box::new((arm, finish)));
        self
    }

    /// Parks the thread until an operation has been carried out.
    #[inline]
    pub fn wait(mut self) -> T {
        self.wait_until(Deadline::Never)
            .expect("only a deadline ends a select without a winner")
    }

    /// Like [`wait`](Self::wait), but gives up once `dur` has passed.
    #[inline]
    pub fn wait_timeout(mut self, dur: Duration) -> Result<T, SelectError> {
        self.wait_until(Deadline::After(dur))
    }

    /// Like [`wait`](Self::wait), but gives up at `deadline`.
    #[inline]
    pub fn wait_deadline(mut self, deadline: Instant) -> Result<T, SelectError> {
        self.wait_until(Deadline::At(deadline))
    }

    fn wait_until(&mut self, deadline: Deadline) -> Result<T, SelectError> {
        let arms: SmallVec<[_; 8]> = self.cases.iter().map(|case| case.arm()).collect();
        let winner = select_blocking(&arms, Order::Fair, deadline).ok_or(SelectError::Timeout)?;
        drop(arms);
        // The losers go first, so that none holds a grant while the closure runs.
        let mut case = self.cases.remove(winner);
        self.cases.clear();
        Ok(case.finish())
    }
}

impl<T> Default for Selector<'_, T> {
    fn default() -> Self {
        Self::new()
    }
}

debug_as!(Selector<'_, T> => "Selector");

/// An arm, and what to make of it if it wins. The native builder's would have to be `Send`.
trait Case<T> {
    fn arm(&self) -> &dyn Arm;
    fn finish(&mut self) -> T;
}

impl<T, A: Arm, F: FnMut(&mut A) -> T> Case<T> for (A, F) {
    fn arm(&self) -> &dyn Arm {
        &self.0
    }

    fn finish(&mut self) -> T {
        self.1(&mut self.0)
    }
}
