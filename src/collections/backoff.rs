//! What a list does between a lost race and its next try.

use std::time::Duration;

use crate::sys::{self, MODEL, thread};
use crate::tuning::pause;

/// How long a [`LazyList`](super::LazyList) or [`MichaelList`](super::MichaelList) stands aside
/// after losing a race. A call that meets no contention never backs off.
///
/// ```
/// use segchan::collections::{Backoff, MichaelList, Set, reclaim::Hazard};
///
/// let list = MichaelList::<u32, Hazard>::with_backoff(Backoff::Exponential { min: 1, max: 64 });
/// assert!(list.insert(1));
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Backoff {
    /// Try again at once.
    #[default]
    None,
    /// Spin for some pauses of about 36 ns, twice as many after each loss within one call.
    Exponential {
        /// Pauses after the first loss. Zero counts as one.
        min: u32,
        /// The most pauses after any loss. It overrides a larger `min`.
        max: u32,
    },
    /// Wait this long after every loss: by spinning below 100 µs, and otherwise by sleeping.
    Delay(Duration),
}

/// Linux lets a sleep run 50 µs over by default, which would swamp a shorter delay.
const SHORTEST_SLEEP: Duration = Duration::from_micros(100);

impl Backoff {
    /// Stands aside, and lengthens the next wait. Each call works on a copy of its list's policy.
    pub(super) fn after_race(&mut self) {
        match *self {
            Self::None => {}
            Self::Exponential { .. } => pause(self.next_pauses()),
            Self::Delay(time) if MODEL || time >= SHORTEST_SLEEP => thread::sleep(time),
            Self::Delay(time) => {
                let start = sys::now();
                while sys::now() - start < time {
                    pause(1);
                }
            }
        }
    }

    fn next_pauses(&mut self) -> u32 {
        let Self::Exponential { min, max } = self else {
            return 0;
        };
        let pauses = (*min).max(1).min(*max);
        *min = pauses.saturating_mul(2);
        pauses
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    fn pauses(min: u32, max: u32) -> [u32; 4] {
        let mut backoff = Backoff::Exponential { min, max };
        [(); 4].map(|()| backoff.next_pauses())
    }

    #[test]
    fn pauses_double_up_to_the_limit() {
        assert_eq!(pauses(16, 100), [16, 32, 64, 100]);
        assert_eq!(pauses(0, 64), [1, 2, 4, 8]);
        assert_eq!(pauses(9, 3), [3; 4]);
        assert_eq!(pauses(0, 0), [0; 4]);
        assert_eq!(pauses(u32::MAX, u32::MAX), [u32::MAX; 4]);
    }

    #[test]
    fn a_delay_is_never_short() {
        for time in [SHORTEST_SLEEP / 2, SHORTEST_SLEEP * 2] {
            let start = sys::now();
            Backoff::Delay(time).after_race();
            assert!(start.elapsed() >= time);
        }
    }
}
