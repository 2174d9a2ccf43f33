//! What several of the tests need.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::task::{Wake, Waker};
use std::time::Duration;

use segchan::broadcast::{Receiver, Sender, Slow};

pub const POLICIES: [Slow; 2] = [Slow::Wait, Slow::Skip];
pub const BRIEF: Duration = Duration::from_millis(10);
/// A wait this long has hung.
pub const HUNG: Duration = Duration::from_secs(120);

pub fn subscribed<T>(capacity: usize, slow: Slow) -> (Sender<T>, Receiver<T>) {
    let tx = Sender::new(capacity);
    let rx = tx.subscribe(slow);
    (tx, rx)
}

/// A channel of capacity 1 that holds the message 0.
pub fn full() -> (Sender<u32>, Receiver<u32>) {
    let (tx, rx) = subscribed(1, Slow::Wait);
    assert_eq!(tx.offer(0), Ok(1));
    (tx, rx)
}

#[track_caller]
pub fn offer_all<T>(tx: &Sender<T>, values: impl IntoIterator<Item = T>) {
    for value in values {
        assert!(tx.offer(value).is_ok(), "an offer was refused");
    }
}

/// The messages up to the first error.
pub fn drain<T: Clone>(rx: &mut Receiver<T>) -> Vec<T> {
    std::iter::from_fn(|| rx.poll().ok()).collect()
}

pub fn panics<R>(call: impl FnOnce() -> R) -> bool {
    catch_unwind(AssertUnwindSafe(call)).is_err()
}

pub fn panic_silently() -> ! {
    resume_unwind(Box::new(()))
}

pub fn waker_that(act: impl Fn() + Send + Sync + 'static) -> Waker {
    struct Acts<F>(F);

    impl<F: Fn()> Wake for Acts<F> {
        fn wake(self: Arc<Self>) {
            self.0();
        }
    }

    Arc::new(Acts(act)).into()
}
