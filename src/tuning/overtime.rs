//! When a task may go on past tokio's budget.
//!
//! A budget of 128 operations can be gone in two microseconds, and each yield sends the worker through
//! work stealing and the I/O driver. So on a runtime with several workers, **each worker may run for
//! [`OVERTIME`] past its tasks' budgets between two visits to the driver.** That is also the most by which
//! overtime delays a timer. A runtime with one worker gets none, so its schedule never depends on a clock.
//!
//! The worker's visit to the driver is noticed through a waker of our own, which tokio is asked to defer.

use std::cell::Cell;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Wake, Waker};
use std::time::{Duration, Instant};

use tokio::runtime::Handle;
use tokio::task::coop;

use crate::sys;

/// Longer spreads the cost of a yield over more messages, and delays timers and other tasks as much.
const OVERTIME: Duration = Duration::from_micros(50);
/// The clock is read after 1, 2, 4 and so on operations, up to this many. So a fast loop hardly pays for
/// it, a loop that works long on each message overstays by one, and one that turns slow by half a budget.
const MAX_STRIDE: u32 = 64;

std::thread_local! {
    // Neither has a destructor, so both are always there.
    /// Operations left until the clock is read again.
    static UNTIMED: Cell<u32> = const { Cell::new(0) };
    static STATE: Cell<State> = const { Cell::new(State::Available) };
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Available,
    Running { until: Instant, stride: u32 },
    Spent,
}

/// Makes overtime available again on the thread that wakes it.
struct Renew;

impl Wake for Renew {
    fn wake(self: Arc<Self>) {
        STATE.set(State::Available);
        UNTIMED.set(0);
    }
}

/// Whether one more operation fits into overtime without a look at the clock.
#[inline]
pub(super) fn take_operation() -> bool {
    let left = UNTIMED.get().checked_sub(1);
    left.inspect(|&left| UNTIMED.set(left)).is_some()
}

/// Whether a task that has spent its budget, and its untimed operations, may go on.
pub(super) fn extend() -> bool {
    if STATE.get() == State::Available && has_several_workers() {
        // A static waker would point just past its allocation, which leak checkers report.
        static RENEW: LazyLock<Arc<Renew>> = LazyLock::new(|| Arc::new(Renew));
        STATE.set(State::Running {
            until: Instant::now() + OVERTIME,
            stride: 1,
        });
        // With the budget spent, this defers the waker. A thread that is no worker wakes it at once, which
        // ends overtime before it begins.
        _ = coop::poll_proceed(&mut Context::from_waker(&Waker::from(RENEW.clone())));
        return STATE.get() != State::Available;
    }
    let State::Running { until, stride } = STATE.get() else {
        return false;
    };
    let has_time = Instant::now() < until;
    if has_time {
        UNTIMED.set(stride);
        let stride = (2 * stride).min(MAX_STRIDE);
        STATE.set(State::Running { until, stride });
    } else {
        STATE.set(State::Spent);
    }
    has_time
}

fn has_several_workers() -> bool {
    !sys::MODEL && Handle::try_current().is_ok_and(|runtime| runtime.metrics().num_workers() > 1)
}

#[cfg(all(test, not(segchan_shuttle)))]
mod tests {
    use super::*;

    /// Spends the budget, and says whether overtime was granted before it ran out.
    async fn gets_overtime() -> bool {
        while coop::has_budget_remaining() {
            coop::consume_budget().await;
        }
        let granted = extend();
        while extend() {}
        assert!(!extend(), "overtime that has run out stays out");
        granted
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
    async fn a_worker_gets_overtime_once_for_each_visit_to_the_driver() {
        assert!(!gets_overtime().await, "`block_on` runs on no worker");
        let on_worker = tokio::spawn(async {
            let first = gets_overtime().await;
            tokio::task::yield_now().await;
            (first, gets_overtime().await)
        });
        assert_eq!(on_worker.await.unwrap(), (true, true));
    }

    #[tokio::test]
    async fn a_runtime_with_one_worker_gets_no_overtime() {
        assert!(!tokio::spawn(gets_overtime()).await.unwrap());
    }
}
