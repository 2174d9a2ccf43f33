//! When a thread stops waiting.

use std::time::{Duration, Instant};

use crate::sys;

/// Limits beyond this count as "for ever", well before any platform's clock overflows.
pub(super) const FOR_EVER: Duration = Duration::from_secs(100 * 365 * 24 * 60 * 60);

/// A time limit. Making one never reads the clock, and neither does waiting with a zero limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Deadline {
    Never,
    /// Counted from [`start`](Self::start).
    After(Duration),
    At(Instant),
}

impl Deadline {
    /// Fixes a relative limit to the present. Afterwards, `After` only ever holds zero.
    #[inline]
    pub(crate) fn start(self) -> Self {
        match self {
            Self::After(limit) if limit >= FOR_EVER => Self::Never,
            Self::After(limit) if !limit.is_zero() => {
                sys::now().checked_add(limit).map_or(Self::Never, Self::At)
            }
            fixed => fixed,
        }
    }

    /// The time left of a limit that has been started, or `None` if it never runs out.
    #[inline]
    pub(crate) fn remaining(self) -> Option<Duration> {
        match self {
            Self::Never => None,
            Self::After(limit) => Some(limit),
            Self::At(at) => Some(at.saturating_duration_since(sys::now())),
        }
    }

    /// Whether a limit that has been started has run out.
    #[inline]
    pub(crate) fn has_passed(self) -> bool {
        self.remaining() == Some(Duration::ZERO)
    }
}
