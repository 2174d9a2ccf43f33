//! Runs an operation on a thread, which parks where a task would be suspended.

use std::cell::{Cell, OnceCell};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, Wake, Waker};
use std::time::{Duration, Instant};

use super::{Deadline, Operation, WaitContext};
use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::{Acquire, Release};
use crate::sys::{self, thread, thread_local};
use crate::tuning::{self, ThreadRecord};

/// Drives `operation` to its end. `None` means that `deadline` passed and a last try failed.
pub(crate) fn block_on<O: Operation>(
    mut operation: Pin<&mut O>,
    deadline: Deadline,
) -> Option<O::Output> {
    let parker = Parker::new(deadline.start());
    while !parker.deadline.has_passed() {
        if let Poll::Ready(output) = operation.as_mut().poll(WaitContext::Thread(&parker)) {
            return Some(output);
        }
        parker.park();
    }
    operation.give_up()
}

/// What a thread's waker points at.
struct Signal {
    /// Zero, or the reading of [`clock`](Self::clock) at a wake-up. It is kept apart from the thread's
    /// park token, which any code on that thread may use up.
    woken_at: AtomicU64,
    made: Instant,
    thread: thread::Thread,
}

impl Signal {
    fn with_waker() -> (Arc<Self>, Waker) {
        let signal = Arc::new(Self {
            woken_at: AtomicU64::new(0),
            made: Instant::now(),
            thread: thread::current(),
        });
        (signal.clone(), signal.into())
    }

    /// Nanoseconds since the signal was made, and never zero. A model must be deterministic.
    fn clock(&self) -> u64 {
        if sys::MODEL {
            1
        } else {
            self.made.elapsed().as_nanos() as u64 | 1
        }
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Release: pairs with the swap in `Parker::park`. With a plain store, a late waker from an
        // earlier wait could overwrite this one, and the thread would miss what it released.
        self.woken_at.swap(self.clock(), Release);
        self.thread.unpark();
        tuning::note_unpark();
    }
}

thread_local! {
    /// The thread's signal between waits. A wait takes it out, so a nested wait makes its own, and
    /// so does one in a thread-local destructor that runs after this one's.
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no const form")]
    static SPARE: Cell<Option<(Arc<Signal>, Waker)>> = Cell::new(None);
}

/// The current thread's means of sleeping, for one call.
pub(crate) struct Parker {
    deadline: Deadline,
    /// When the next park ends by itself, if that is before the deadline.
    pub(super) wake_at: Cell<Option<Instant>>,
    pub(super) record: ThreadRecord,
    /// Fetched only when spinning has failed.
    signal: OnceCell<(Arc<Signal>, Waker)>,
}

impl Parker {
    #[inline]
    fn new(deadline: Deadline) -> Self {
        let spin_until = match deadline {
            Deadline::At(at) => Some(at),
            _ => None,
        };
        Self {
            deadline,
            wake_at: Cell::new(None),
            record: ThreadRecord::new(spin_until),
            signal: OnceCell::new(),
        }
    }

    pub(super) fn waker(&self) -> &Waker {
        &self.signal().1
    }

    /// Returns when the deadline or `wake_at` has passed, or the waker has been woken, perhaps for an earlier wait.
    fn park(&self) {
        let signal = &self.signal().0;
        let parked_at = signal.clock();
        let deadline = match (self.deadline, self.wake_at.take()) {
            (Deadline::Never, Some(at)) => Deadline::At(at),
            (Deadline::At(end), Some(at)) => Deadline::At(end.min(at)),
            (deadline, _) => deadline,
        };
        loop {
            // Acquire: pairs with the swap in `wake_by_ref`.
            let woken_at = signal.woken_at.swap(0, Acquire);
            if woken_at != 0 {
                let slept = Duration::from_nanos(woken_at.saturating_sub(parked_at));
                return self.record.slept(slept);
            }
            match deadline.remaining() {
                None => thread::park(),
                Some(Duration::ZERO) => return,
                Some(left) => thread::park_timeout(left),
            }
        }
    }

    fn signal(&self) -> &(Arc<Signal>, Waker) {
        self.signal.get_or_init(|| {
            let spare = SPARE.try_with(Cell::take).ok().flatten();
            spare.unwrap_or_else(Signal::with_waker)
        })
    }
}

impl Drop for Parker {
    #[inline]
    fn drop(&mut self) {
        if let Some(signal) = self.signal.take() {
            // If the thread-local is gone, the signal is simply freed.
            let _ = SPARE.try_with(|spare| spare.set(Some(signal)));
        }
    }
}
