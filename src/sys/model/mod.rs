//! The facade over a model checker.
//!
//! loom tries every schedule of a short model, and the values that weak orderings let a load see.
//! shuttle runs long scenarios under schedules that the test chooses, with sequentially consistent
//! memory. Both run all their threads as coroutines of one real thread.

#[cfg(segchan_loom)]
use loom as checker;
#[cfg(segchan_shuttle)]
use shuttle as checker;

#[cfg_attr(segchan_loom, path = "loom_atomic.rs")]
#[cfg_attr(segchan_shuttle, path = "shuttle_atomic.rs")]
pub(crate) mod atomic;
#[cfg(all(test, segchan_loom))]
pub(crate) mod litmus;
pub(crate) mod thread;

#[cfg(segchan_shuttle)]
pub(crate) use atomic::UnsafeCell;
#[cfg(segchan_loom)]
pub(crate) use loom::cell::UnsafeCell;

pub(crate) use checker::hint::spin_loop;
pub(crate) use checker::sync::{Arc, Condvar, Mutex, MutexGuard};
pub(crate) use checker::thread_local;
pub(crate) use thread::now;

/// Declares a function that is `const` except under a checker, whose atomics are not.
macro_rules! const_fn {
    ($(#[$meta:meta])* $vis:vis fn $($rest:tt)*) => { $(#[$meta])* $vis fn $($rest)* };
}
pub(crate) use const_fn;

/// A `const` block, except under a checker.
macro_rules! constant {
    ($value:expr) => {
        $value
    };
}
pub(crate) use constant;

pub(crate) fn new_arc<T>(make: impl FnOnce() -> T) -> Arc<T> {
    Arc::new(make())
}

/// A number that tells this thread from every other running thread. Never zero.
pub(crate) fn thread_tag() -> usize {
    checker::thread_local!(static TAG: Box<u8> = Box::new(0));
    TAG.with(|tag| std::ptr::from_ref::<u8>(tag).addr())
}

/// Yields, in a loop that only reads until another thread writes.
///
/// Two such loops could hand the processor to each other for ever, and loom would count each lap as
/// a new schedule. But a thread that comes round with nothing written since its last lap is where it
/// was then, and what can follow is explored from there. So this schedule needs no more branches.
pub(crate) fn yield_to_holder() {
    #[cfg(segchan_loom)]
    {
        loom::thread_local!(static LAST_LAP: std::cell::Cell<u64> = u64::MAX.into());
        if LAST_LAP.with(|lap| lap.replace(atomic::writes())) == atomic::writes() {
            loom::skip_branch();
        }
    }
    thread::yield_now();
}

/// Always zero, because a model must be deterministic.
#[cfg(segchan_loom)]
pub(crate) fn random_below(_bound: u32) -> u32 {
    0
}

/// A number in `0..bound` that follows from the schedule's seed.
#[cfg(segchan_shuttle)]
pub(crate) fn random_below(bound: u32) -> u32 {
    use shuttle::rand::{RngCore, thread_rng};
    ((u64::from(thread_rng().next_u32()) * u64::from(bound)) >> 32) as u32
}
