//! Why a subscriber got no message. A failed send gives one of the crate's own errors.

use std::error::Error;
use std::fmt::{self, Display, Formatter};

/// A [`Skip`](super::Slow::Skip) subscriber missed this many messages. It goes on with the oldest that is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lagged(pub u64);

/// Why a receive that waits came back with no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvError {
    /// The subscriber missed this many messages, and can go on.
    Lagged(u64),
    /// The channel is closed, and the subscriber has drained it.
    Closed,
}

/// Why a receive that never waits came back with no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// The subscriber has read everything, but more may come.
    Empty,
    /// The subscriber missed this many messages, and can go on.
    Lagged(u64),
    /// The channel is closed, and the subscriber has drained it.
    Closed,
}

/// Why a timed receive came back with no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// The time ran out before a message came.
    Timeout,
    /// The subscriber missed this many messages, and can go on.
    Lagged(u64),
    /// The channel is closed, and the subscriber has drained it.
    Closed,
}

impl Display for Lagged {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let plural = if self.0 == 1 { "" } else { "s" };
        let text = format!("fell behind and missed {} message{plural}", self.0);
        f.pad(&text)
    }
}

impl Display for RecvError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        TryRecvError::from(*self).fmt(f)
    }
}

impl Display for TryRecvError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Empty => crate::TryRecvError::Empty.fmt(f),
            Self::Lagged(missed) => Lagged(missed).fmt(f),
            Self::Closed => crate::RecvError.fmt(f),
        }
    }
}

impl Display for RecvTimeoutError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Timeout => crate::RecvTimeoutError::Timeout.fmt(f),
            Self::Lagged(missed) => Lagged(missed).fmt(f),
            Self::Closed => crate::RecvError.fmt(f),
        }
    }
}

impl Error for Lagged {}
impl Error for RecvError {}
impl Error for TryRecvError {}
impl Error for RecvTimeoutError {}

impl From<RecvError> for TryRecvError {
    fn from(error: RecvError) -> Self {
        match error {
            RecvError::Lagged(missed) => Self::Lagged(missed),
            RecvError::Closed => Self::Closed,
        }
    }
}

impl From<RecvError> for RecvTimeoutError {
    fn from(error: RecvError) -> Self {
        match error {
            RecvError::Lagged(missed) => Self::Lagged(missed),
            RecvError::Closed => Self::Closed,
        }
    }
}
