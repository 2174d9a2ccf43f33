//! The errors, with the namesake's texts.

use std::any::Any;
use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};

use crate::compat::shared::{recv_error, recv_failure};

#[derive(Clone, Debug, PartialEq, Eq)]
enum Kind {
    Full,
    Disconnected,
}

/// Why a message was not sent. It is the error of both senders' `Sink`s.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SendError {
    kind: Kind,
}

impl SendError {
    pub(super) const FULL: Self = Self { kind: Kind::Full };
    pub(super) const DISCONNECTED: Self = Self {
        kind: Kind::Disconnected,
    };

    /// Whether the sender's slot still held its last message.
    pub fn is_full(&self) -> bool {
        self.kind == Kind::Full
    }

    /// Whether the channel was closed, or this sender had disconnected.
    pub fn is_disconnected(&self) -> bool {
        self.kind == Kind::Disconnected
    }

    pub(super) fn with<T>(self, message: T) -> TrySendError<T> {
        TrySendError {
            cause: self,
            message,
        }
    }
}

impl Display for SendError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
            Kind::Full => "send failed because channel is full",
            Kind::Disconnected => "send failed because receiver is gone",
        })
    }
}

impl Error for SendError {}

/// A [`SendError`], and the message that was not sent.
#[derive(Clone, PartialEq, Eq)]
pub struct TrySendError<T> {
    cause: SendError,
    message: T,
}

impl<T> TrySendError<T> {
    /// See [`SendError::is_full`].
    pub fn is_full(&self) -> bool {
        self.cause.is_full()
    }

    /// See [`SendError::is_disconnected`].
    pub fn is_disconnected(&self) -> bool {
        self.cause.is_disconnected()
    }

    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        self.message
    }

    /// Drops the message and keeps the cause.
    pub fn into_send_error(self) -> SendError {
        self.cause
    }
}

impl<T> Debug for TrySendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let mut error = f.debug_struct("TrySendError");
        error.field("kind", &self.cause.kind).finish()
    }
}

impl<T> Display for TrySendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        Display::fmt(&self.cause, f)
    }
}

impl<T: Any> Error for TrySendError<T> {}

recv_error! {
    /// The channel is closed and drained.
    RecvError => "receive failed because channel is empty and closed"
}

recv_failure! {
    /// Why there was no message to take.
    TryRecvError {
        /// None is queued, but more may come.
        Empty = Empty => "receive failed because channel is empty", is_empty;
        /// The channel is closed and drained.
        Closed = Closed => "receive failed because channel is closed", is_closed;
    }
}
