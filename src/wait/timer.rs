//! The timers that wake a task.
//!
//! | Features | A time limit ([`Timer`]) | An instant of the real clock ([`Alarm`]) |
//! |---|---|---|
//! | `tokio` | tokio's timer | tokio's timer |
//! | `timer` | futures-timer's thread | futures-timer's thread |
//! | both | tokio's inside a runtime, else futures-timer's | futures-timer's thread |
//! | neither | does not exist | panics |

use std::panic::AssertUnwindSafe;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use pin_project_lite::pin_project;

use crate::sys;
#[cfg(any(feature = "tokio", feature = "timer"))]
pub(crate) use limit::{Timer, suspend_for};

/// Wakes a task at an instant of the real clock. It allocates when it is armed, and dropping it disarms it.
#[derive(Default)]
pub(crate) struct Alarm(Option<Pin<Box<Armed>>>);

pin_project! {
    struct Armed {
        at: Instant,
        // A panic leaves a sleep either armed or elapsed.
        #[pin]
        sleep: AssertUnwindSafe<Sleep>,
    }
}

impl Alarm {
    /// A timer wheel has a limited range, so a distant instant is reached in steps of at most this.
    const MAX_SLEEP: Duration = Duration::from_secs(365 * 24 * 60 * 60);

    /// Arranges for `waker` to be woken at `at`, or wakes it now if that has passed. It replaces the instant and
    /// the waker of the call before. A caller that is woken early calls again.
    ///
    /// # Panics
    /// Without the `timer` feature, unless it is called in a tokio runtime whose timers are enabled.
    pub(crate) fn poll_until(&mut self, at: Instant, waker: &Waker) {
        self.0.take_if(|armed| armed.at != at);
        loop {
            if let Some(armed) = &mut self.0 {
                let sleep = armed.as_mut().project().sleep;
                if sleep.poll(&mut Context::from_waker(waker)).is_pending() {
                    return;
                }
                self.0 = None;
            }
            let left = at.saturating_duration_since(sys::now());
            if left.is_zero() {
                return waker.wake_by_ref();
            }
            let sleep = AssertUnwindSafe(sleep(left.min(Self::MAX_SLEEP), false));
            self.0 = Some(Box::pin(Armed { at, sleep }));
        }
    }
}

/// The waiting operation is what is charged to the task's budget. A spent one must not hide the timer.
#[cfg(feature = "tokio")]
type TokioSleep = tokio::task::coop::Unconstrained<tokio::time::Sleep>;
#[cfg(not(feature = "tokio"))]
type TokioSleep = std::future::Pending<()>;

/// The wrapper keeps the feature from changing the auto traits of a timed future.
#[cfg(feature = "timer")]
type RealSleep = AssertUnwindSafe<futures_timer::Delay>;
#[cfg(not(feature = "timer"))]
type RealSleep = std::future::Pending<()>;

pin_project! {
    #[project = Projected]
    #[allow(dead_code, reason = "each variant is made only with its feature")]
    enum Sleep {
        Tokio { #[pin] sleep: TokioSleep },
        Real { #[pin] sleep: RealSleep },
    }
}

/// With both features, a sleep that `prefers_tokio` follows the clock of the current runtime, if there is one.
#[allow(unused_variables, reason = "which are used depends on the features")]
fn sleep(length: Duration, prefers_tokio: bool) -> Sleep {
    #[cfg(feature = "tokio")]
    if !cfg!(feature = "timer") || prefers_tokio && tokio::runtime::Handle::try_current().is_ok() {
        let sleep = tokio::task::coop::unconstrained(tokio::time::sleep(length));
        return Sleep::Tokio { sleep };
    }
    #[cfg(feature = "timer")]
    return Sleep::Real {
        sleep: AssertUnwindSafe(futures_timer::Delay::new(length)),
    };
    #[cfg(not(feature = "timer"))]
    panic!("a task can wait for an instant only with segchan's `timer` or `tokio` feature")
}

impl Future for Sleep {
    type Output = ();

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        match self.project() {
            Projected::Tokio { sleep } => sleep.poll(cx),
            Projected::Real { sleep } => sleep.poll(cx),
        }
    }
}

#[cfg(any(feature = "tokio", feature = "timer"))]
mod limit {
    use super::*;
    use crate::wait::Operation;
    use crate::wait::deadline::FOR_EVER;
    use crate::wait::suspend::SuspendUntil;

    pin_project! {
        /// A time limit that starts when it is first polled, so an operation that does not have to wait never
        /// touches the clock. Once it is ready, it stays so.
        pub(crate) struct Timer {
            limit: Duration,
            #[pin]
            sleep: Option<Sleep>,
        }
    }

    impl Timer {
        #[inline]
        pub(crate) fn new(limit: Duration) -> Self {
            Self { limit, sleep: None }
        }
    }

    impl Future for Timer {
        type Output = ();

        fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
            let mut this = self.project();
            if this.limit.is_zero() {
                return Poll::Ready(());
            }
            if this.sleep.is_none() && *this.limit < FOR_EVER {
                this.sleep.set(Some(sleep(*this.limit, true)));
            }
            (this.sleep.as_pin_mut()).map_or(Poll::Pending, |sleep| sleep.poll(cx))
        }
    }

    /// An operation as a future with a time limit. `finish` gets `None` if the time runs out.
    #[inline]
    pub(crate) fn suspend_for<O: Operation, R, F>(
        limit: Duration,
        operation: O,
        finish: F,
    ) -> SuspendUntil<O, Timer, F>
    where
        F: FnMut(Pin<&mut O>, Option<O::Output>) -> R,
    {
        let mut future = crate::wait::suspend_until(Timer::new(limit), operation, finish);
        future.may_wait = !limit.is_zero();
        future
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle, miri))))]
mod tests {
    use std::panic::UnwindSafe;
    use std::sync::Arc;
    use std::task::Wake;

    use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};

    use super::*;

    static_assertions::assert_impl_all!(Alarm: Send, Sync, Unpin, UnwindSafe);
    static_assertions::assert_eq_size!(Alarm, usize);

    const CENTURIES: Duration = Duration::from_secs(500 * 365 * 24 * 60 * 60);

    /// A waker, and the instants at which it is woken.
    fn recording_waker() -> (Waker, UnboundedReceiver<Instant>) {
        struct Record(UnboundedSender<Instant>);

        impl Wake for Record {
            fn wake(self: Arc<Self>) {
                _ = self.0.unbounded_send(Instant::now());
            }
        }

        let (record, wakes) = unbounded();
        (Arc::new(Record(record)).into(), wakes)
    }

    #[test]
    fn an_instant_that_has_passed_wakes_at_once_and_needs_no_timer() {
        let (waker, mut wakes) = recording_waker();
        Alarm::default().poll_until(Instant::now(), &waker);
        assert!(wakes.try_recv().is_ok());
    }

    #[cfg(not(any(feature = "tokio", feature = "timer")))]
    #[test]
    #[should_panic = "`timer` or `tokio` feature"]
    fn without_a_timer_an_alarm_names_the_features() {
        Alarm::default().poll_until(Instant::now() + CENTURIES, Waker::noop());
    }

    /// With `timer` the runtime's clock is paused, which must not hurry the alarm.
    #[cfg(any(feature = "tokio", feature = "timer"))]
    #[tokio::test]
    async fn an_alarm_wakes_its_latest_waker_at_its_latest_instant() {
        use futures::StreamExt;

        if cfg!(feature = "timer") {
            tokio::time::pause();
        }
        let ((old, mut old_wakes), (new, mut new_wakes)) = (recording_waker(), recording_waker());
        let mut alarm = Alarm::default();
        let address = |alarm: &Alarm| alarm.0.as_deref().map(std::ptr::from_ref).unwrap();
        let distant = Instant::now() + CENTURIES;
        alarm.poll_until(distant, &old);
        let armed = address(&alarm);
        alarm.poll_until(distant, &old);
        assert_eq!(address(&alarm), armed, "the same instant armed it again");

        let soon = Instant::now() + Duration::from_millis(20);
        alarm.poll_until(soon, &new);
        assert!(new_wakes.next().await.unwrap() >= soon);
        assert!(old_wakes.try_recv().is_err());
    }
}
