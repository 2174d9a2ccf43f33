//! Where the namesakes' receivers differ from a native one.

use crate::channel::{self, Channel, Receiver, Sender};
use crate::error::TryRecvError;
use crate::queue::PollMode;

/// Receives without waiting for a message, but waits for a send in flight, as the namesakes do. So the only
/// receiver can take as many messages as `len` has counted.
#[inline]
pub(in crate::compat) fn try_recv<T>(receiver: &Receiver<T>) -> Result<T, TryRecvError> {
    let Some(buffered) = receiver.channel.buffered() else {
        return receiver.poll();
    };
    let mut slot = None;
    let polled = buffered.poll(&mut slot, PollMode::Patient);
    slot.ok_or_else(|| polled.err().unwrap_or(TryRecvError::Empty))
}

/// The same for all the messages that `len` counts now.
pub(in crate::compat) fn drain<T>(receiver: &Receiver<T>) -> Vec<T> {
    let (mut values, len) = (Vec::new(), receiver.len());
    if let Some(buffered) = receiver.channel.buffered() {
        let mut before = usize::MAX;
        while values.len() < len && values.len() != before {
            before = values.len();
            buffered.poll_many(&mut values, len - before, PollMode::Patient);
        }
    } else {
        receiver.poll_many(&mut values, len);
    }
    values
}

/// When messages that are never received are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DropPolicy {
    /// With the last receiver, as on a native channel.
    LastReceiver,
    /// With the last handle of either kind.
    LastHandle,
    /// Like `LastHandle`, but those behind a destructor that panics are leaked.
    LeakOnPanic,
}

impl DropPolicy {
    #[inline]
    pub(in crate::compat) fn channel<T>(self, capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
        channel::handles(|| {
            let mut channel = Channel::new(capacity);
            channel.drop_policy = self;
            channel
        })
    }
}

impl<T> Drop for Channel<T> {
    #[inline]
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() && self.drop_policy == DropPolicy::LeakOnPanic {
            let next = || {
                let mut slot = None;
                self.poll(&mut slot, false).ok().and(slot)
            };
            // The guard finds nothing left unless a destructor has panicked.
            scopeguard::defer!(std::iter::from_fn(next).for_each(std::mem::forget));
            std::iter::from_fn(next).for_each(drop);
        }
    }
}
