//! Selection over operations that are listed at run time.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::{Duration, Instant};

use super::receiver::Source;
use super::{
    ReadyTimeoutError, Receiver, RecvError, SelectTimeoutError, SendError, Sender, TryReadyError,
    TrySelectError,
};
use crate::compat::internal::two_phase::{self, Committed, Operand};
use crate::select::Order;
use crate::wait::Deadline;

/// A list of sends and receives, to wait until one of them can go ahead. It can be used many times.
///
/// An operation on a disconnected channel can go ahead: it fails. There are two ways to wait:
///
/// - [`select`](Self::select) and its variants commit to an operation, which must then be completed.
/// - [`ready`](Self::ready) and its variants only point one out. Another thread may get there first, so
///   follow up with a call that never waits, and be prepared to go round again.
///
/// ```
/// use segchan::compat::crossbeam_channel::{Select, unbounded};
///
/// let (senders, receivers): (Vec<_>, Vec<_>) = (0..3).map(|_| unbounded()).unzip();
/// senders[2].send("third").unwrap();
///
/// let mut select = Select::new();
/// for receiver in &receivers {
///     select.recv(receiver);
/// }
/// assert_eq!(select.ready(), 2);
///
/// let operation = select.select();
/// let receiver = &receivers[operation.index()];
/// assert_eq!(operation.recv(receiver), Ok("third"));
/// ```
#[derive(Clone)]
pub struct Select<'a> {
    /// By rising index. With a `Vec`, the borrows end at the last use and not at the drop.
    operations: Vec<Operation<'a>>,
    added: usize,
    order: Order,
}

#[derive(Clone, Copy)]
struct Operation<'a> {
    operand: Operand<'a>,
    index: usize,
    /// The address of the handle that it was added with.
    handle: usize,
}

impl<'a> AsRef<Operand<'a>> for Operation<'a> {
    #[inline]
    fn as_ref(&self) -> &Operand<'a> {
        &self.operand
    }
}

impl<'a> Select<'a> {
    /// An empty list. Among ready operations, each will have the same chance.
    pub fn new() -> Self {
        Self {
            operations: Vec::new(),
            added: 0,
            order: Order::Fair,
        }
    }

    /// An empty list. Among ready operations, the one with the lowest index will win.
    pub fn new_biased() -> Self {
        Self {
            order: Order::Biased,
            ..Self::new()
        }
    }

    /// Adds a send, and returns its index.
    pub fn send<T>(&mut self, sender: &'a Sender<T>) -> usize {
        self.add(Operand::sender(&sender.native), address(sender))
    }

    /// Adds a receive, and returns its index.
    pub fn recv<T>(&mut self, receiver: &'a Receiver<T>) -> usize {
        let operand = match &receiver.source {
            Source::Channel(native) => Operand::receiver(native),
            Source::Timer(clock) => Operand::timer(&clock.timer),
            Source::Never => Operand::NEVER,
        };
        self.add(operand, address(receiver))
    }

    /// Removes an operation, such as one whose channel is disconnected. The others keep their indices,
    /// and this one is not given out again.
    ///
    /// # Panics
    /// If no operation has this index, or it has been removed already.
    #[track_caller]
    pub fn remove(&mut self, index: usize) {
        assert!(
            index < self.added,
            "index out of bounds; {index} >= {}",
            self.added
        );
        match self
            .operations
            .binary_search_by_key(&index, |operation| operation.index)
        {
            Ok(position) => self.operations.remove(position),
            Err(_) => panic!("no operation with this index"),
        };
    }

    /// Selects an operation if one is ready, without waiting.
    #[inline]
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        let winner = two_phase::try_claim(&self.operations, self.order);
        winner
            .map(|winner| self.selected(winner))
            .ok_or(TrySelectError)
    }

    /// Parks the thread until it can select an operation.
    ///
    /// # Panics
    /// If the list is empty.
    #[inline]
    #[track_caller]
    pub fn select(&mut self) -> SelectedOperation<'a> {
        self.assert_not_empty();
        self.select_until(Deadline::Never)
            .expect("only a deadline ends a select without a winner")
    }

    /// Like [`select`](Self::select), but gives up once `limit` has passed. An empty list waits it out.
    #[inline]
    pub fn select_timeout(
        &mut self,
        limit: Duration,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_until(self.deadline_after(limit))
    }

    /// Like [`select`](Self::select), but gives up at `deadline`. An empty list waits until then.
    #[inline]
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_until(Deadline::At(deadline))
    }

    /// The index of an operation that is ready, if one is.
    pub fn try_ready(&mut self) -> Result<usize, TryReadyError> {
        let position = two_phase::try_ready(&self.operations, self.order).ok_or(TryReadyError)?;
        Ok(self.operations[position].index)
    }

    /// Parks the thread until an operation is ready, and returns its index.
    ///
    /// # Panics
    /// If the list is empty.
    #[track_caller]
    pub fn ready(&mut self) -> usize {
        self.assert_not_empty();
        self.ready_until(Deadline::Never)
            .expect("only a deadline ends a select without a winner")
    }

    /// Like [`ready`](Self::ready), but gives up once `limit` has passed. An empty list waits it out.
    pub fn ready_timeout(&mut self, limit: Duration) -> Result<usize, ReadyTimeoutError> {
        self.ready_until(self.deadline_after(limit))
    }

    /// Like [`ready`](Self::ready), but gives up at `deadline`. An empty list waits until then.
    pub fn ready_deadline(&mut self, deadline: Instant) -> Result<usize, ReadyTimeoutError> {
        self.ready_until(Deadline::At(deadline))
    }

    #[inline]
    fn add(&mut self, operand: Operand<'a>, handle: usize) -> usize {
        let index = self.added;
        self.operations.push(Operation {
            operand,
            index,
            handle,
        });
        self.added += 1;
        index
    }

    #[inline]
    fn select_until(
        &self,
        deadline: Deadline,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        let winner = two_phase::claim(&self.operations, self.order, deadline);
        winner
            .map(|winner| self.selected(winner))
            .ok_or(SelectTimeoutError)
    }

    fn ready_until(&self, deadline: Deadline) -> Result<usize, ReadyTimeoutError> {
        let position = two_phase::ready(&self.operations, self.order, deadline);
        Ok(self.operations[position.ok_or(ReadyTimeoutError)?].index)
    }

    #[inline]
    fn selected(&self, (position, claim): (usize, Committed<'a>)) -> SelectedOperation<'a> {
        let Operation { index, handle, .. } = self.operations[position];
        SelectedOperation {
            claim,
            index,
            handle,
            is_complete: false,
        }
    }

    /// A limit that never runs out is no limit, which an empty list must not be given.
    #[inline]
    fn deadline_after(&self, limit: Duration) -> Deadline {
        let deadline = Deadline::After(limit);
        if self.operations.is_empty() && deadline.start() == Deadline::Never {
            self.assert_not_empty();
        }
        deadline
    }

    #[inline]
    #[track_caller]
    fn assert_not_empty(&self) {
        assert!(
            !self.operations.is_empty(),
            "no operations have been added to `Select`"
        );
    }
}

impl Default for Select<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Select<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("Select { .. }")
    }
}

/// The operation that a [`Select`] has committed to. Complete it at once, with [`send`](Self::send) or
/// [`recv`](Self::recv): at capacity 0, a receiver is waiting for the send.
///
/// # Panics
/// If it is dropped without being completed. A send then gives its slot back, and the message of a
/// receive is leaked.
#[must_use]
pub struct SelectedOperation<'a> {
    claim: Committed<'a>,
    index: usize,
    handle: usize,
    is_complete: bool,
}

// All that a shared reference reaches is the index.
impl UnwindSafe for SelectedOperation<'_> {}
impl RefUnwindSafe for SelectedOperation<'_> {}
impl Unpin for SelectedOperation<'_> {}

impl SelectedOperation<'_> {
    /// The index that the operation was given when it was added.
    #[inline]
    pub fn index(&self) -> usize {
        self.index
    }

    /// Completes a send.
    ///
    /// # Panics
    /// Unless `sender` is the very handle that the operation was added with. A clone will not do.
    #[inline]
    #[track_caller]
    pub fn send<T>(mut self, sender: &Sender<T>, message: T) -> Result<(), SendError<T>> {
        self.is_complete = true;
        assert!(
            address(sender) == self.handle,
            "passed a sender that wasn't selected"
        );
        self.claim
            .send(&sender.native, message)
            .map_err(SendError::of)
    }

    /// Completes a receive.
    ///
    /// # Panics
    /// Unless `receiver` is the very handle that the operation was added with. A clone will not do.
    #[inline]
    #[track_caller]
    pub fn recv<T>(mut self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        self.is_complete = true;
        assert!(
            address(receiver) == self.handle,
            "passed a receiver that wasn't selected"
        );
        let message = match &receiver.source {
            Source::Channel(native) => self.claim.receive(native).ok(),
            Source::Timer(clock) => self.claim.instant(&clock.timer).map(clock.as_message),
            Source::Never => unreachable!("`never` is never selected"),
        };
        message.ok_or(RecvError)
    }
}

impl Drop for SelectedOperation<'_> {
    #[inline]
    fn drop(&mut self) {
        assert!(
            self.is_complete || std::thread::panicking(),
            "dropped `SelectedOperation` without completing the operation"
        );
    }
}

impl fmt::Debug for SelectedOperation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("SelectedOperation { .. }")
    }
}

fn address<H>(handle: &H) -> usize {
    std::ptr::from_ref(handle).addr()
}
