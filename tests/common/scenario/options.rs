//! The builder's options for a scenario's channels, and the weight, rank and due time of each value.

use std::time::{Duration, Instant};

use fastrand::Rng;
use segchan::{Builder, Receiver, Sender};

use super::Token;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum DueTimes {
    #[default]
    Unused,
    /// All have passed, so they only decide the order.
    Past,
    /// Some are a century away, so a patient receive might never return.
    PastAndDistant,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Options {
    pub preallocates: bool,
    pub weight_limit: Option<u64>,
    pub is_ranked: bool,
    pub due_times: DueTimes,
}

impl Options {
    pub const PLAIN: Self = Self {
        preallocates: false,
        weight_limit: None,
        is_ranked: false,
        due_times: DueTimes::Unused,
    };

    /// Two in nine are plain or preallocated. The rest have any mix of the three functions.
    pub fn random(rng: &mut Rng, due_times: DueTimes) -> Self {
        let functions = rng.u8(..9);
        Self {
            preallocates: functions == 8,
            weight_limit: (functions & 1 != 0).then(|| rng.u64(1..=5)),
            is_ranked: functions & 2 != 0,
            due_times: if functions & 4 != 0 {
                due_times
            } else {
                DueTimes::Unused
            },
        }
    }

    /// Those of the options that a channel of this capacity can have.
    pub fn suited_to(self, capacity: Option<usize>) -> Self {
        match capacity {
            Some(0) => Self::PLAIN,
            Some(_) => self,
            None => Self {
                preallocates: false,
                ..self
            },
        }
    }

    /// Whether the channel keeps its messages under a lock.
    pub fn has_functions(self) -> bool {
        self.weight_limit.is_some() || !self.is_fifo()
    }

    pub fn is_fifo(self) -> bool {
        !self.is_ranked && self.due_times == DueTimes::Unused
    }

    pub fn weight(self, value: usize) -> u64 {
        const WEIGHTS: [u64; 11] = [2, 1, 3, 1, 0, 1, u64::MAX, 1, 2, 0, 5];
        self.weight_limit
            .map_or(0, |_| WEIGHTS[value % WEIGHTS.len()])
    }

    pub fn rank(self, value: usize) -> i64 {
        const RANKS: [i64; 7] = [0, i64::MAX, 0, i64::MIN, i64::MAX, i64::MIN, 0];
        if self.is_ranked {
            RANKS[value % RANKS.len()]
        } else {
            0
        }
    }

    /// For how many seconds the value has been due, or `None` if it is a century away.
    pub fn overdue(self, value: usize) -> Option<u64> {
        match (self.due_times, value % 5) {
            (DueTimes::Unused, _) => Some(0),
            (DueTimes::PastAndDistant, 4) => None,
            (_, index) => Some([1, 2, 1, 3, 2][index]),
        }
    }

    /// `origin` is an instant that has passed.
    pub fn build(
        self,
        capacity: Option<usize>,
        origin: Instant,
    ) -> (Sender<Token>, Receiver<Token>) {
        const CENTURY: Duration = Duration::from_secs(100 * 365 * 24 * 60 * 60);
        let mut builder = Builder::<Token>::new();
        if let Some(capacity) = capacity {
            builder = builder.capacity(capacity);
        }
        if self.preallocates {
            builder = builder.preallocate();
        }
        if let Some(limit) = self.weight_limit {
            builder = builder.weight_limit(limit, move |token| self.weight(token.id));
        }
        if self.is_ranked {
            builder = builder.priority(move |token| self.rank(token.id));
        }
        if self.due_times != DueTimes::Unused {
            builder = builder.due(move |token| match self.overdue(token.id) {
                Some(seconds) => origin - Duration::from_secs(seconds),
                None => origin + CENTURY,
            });
        }
        builder.build()
    }
}
