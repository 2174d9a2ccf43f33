//! The figure that segchan aims to reach in a cell, and whether it does.

use std::fmt;

/// Amounts are in the cell's unit.
#[derive(Clone, Copy)]
pub enum Mark {
    AtLeast(f64),
    AtMost(f64),
    /// At most `times` the peer's figure, or `slack` more than that figure if this allows more.
    Relative {
        peer: &'static str,
        times: f64,
        slack: f64,
    },
}

impl Mark {
    pub fn times(times: f64, peer: &'static str) -> Self {
        Self::Relative {
            peer,
            times,
            slack: 0.0,
        }
    }

    /// `None` if the mark refers to a peer for which `figure_of` has no figure.
    pub fn is_met(self, ours: f64, figure_of: impl Fn(&str) -> Option<f64>) -> Option<bool> {
        Some(match self {
            Self::AtLeast(min) => ours >= min,
            Self::AtMost(max) => ours <= max,
            Self::Relative { peer, times, slack } => {
                let theirs = figure_of(peer)?;
                ours <= f64::max(times * theirs, theirs + slack)
            }
        })
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::AtLeast(min) => write!(out, "≥ {min}"),
            Self::AtMost(max) => write!(out, "≤ {max}"),
            Self::Relative {
                peer,
                times,
                slack: 0.0,
            } => write!(out, "≤ {times} × {peer}"),
            Self::Relative { peer, times, slack } => {
                write!(out, "≤ {times} × {peer}, or {slack} more")
            }
        }
    }
}
