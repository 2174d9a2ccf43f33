//! The facade over std.

use std::cell::Cell;

pub(crate) use std::hint::spin_loop;
pub(crate) use std::sync::{Arc, Condvar, Mutex, MutexGuard};
pub(crate) use std::{thread, thread_local};

pub(crate) use super::std_atomic as atomic;

/// Declares a function that is `const` except under loom, whose atomics are not.
macro_rules! const_fn {
    ($(#[$meta:meta])* $vis:vis fn $($rest:tt)*) => { $(#[$meta])* $vis const fn $($rest)* };
}
pub(crate) use const_fn;

/// A `const` block, except under a checker.
macro_rules! constant {
    ($value:expr) => {
        const { $value }
    };
}
pub(crate) use constant;

/// `Arc::new(make())`, but it allocates first, so that a large value is built in place and not copied there.
#[inline(always)]
pub(crate) fn new_arc<T>(make: impl FnOnce() -> T) -> Arc<T> {
    let arc = Arc::<T>::new_uninit();
    // SAFETY: nobody else has the new `Arc`, and the write initializes its value.
    unsafe {
        Arc::as_ptr(&arc).cast::<T>().cast_mut().write(make());
        arc.assume_init()
    }
}

/// An `UnsafeCell` whose accesses have a beginning and an end, so that loom can check them.
#[derive(Debug, Default)]
#[repr(transparent)]
pub(crate) struct UnsafeCell<T: ?Sized>(std::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(std::cell::UnsafeCell::new(value))
    }

    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    #[inline(always)]
    pub(crate) fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.get())
    }

    #[inline(always)]
    pub(crate) fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.get())
    }
}

std::thread_local! {
    // No destructor, so it stays usable while other thread-locals are being destroyed.
    /// The state of this thread's generator, or zero before its first use.
    static RANDOM: Cell<u64> = const { Cell::new(0) };
}

/// A number that tells this thread from every other running thread. Never zero.
#[inline]
pub(crate) fn thread_tag() -> usize {
    RANDOM.with(|state| std::ptr::from_ref(state).addr())
}

/// A pseudo-random number in `0..bound`, for fairness and back-off. Threads are seeded by the order in which
/// they first ask, so a program of one thread repeats itself from run to run.
#[inline]
pub(crate) fn random_below(bound: u32) -> u32 {
    // Relaxed: any order of the threads will do.
    static THREADS: atomic::AtomicUsize = atomic::AtomicUsize::new(1);
    let mut rng = fastrand::Rng::with_seed(match RANDOM.get() {
        0 => THREADS.fetch_add(1, atomic::Ordering::Relaxed) as u64,
        state => state,
    });
    let number = rng.u32(..bound);
    RANDOM.set(rng.get_seed());
    number
}

/// Yields, in a loop that only reads until another thread writes.
#[inline]
pub(crate) fn yield_to_holder() {
    thread::yield_now();
}

/// The time by which deadlines are set and judged.
#[inline]
pub(crate) fn now() -> std::time::Instant {
    std::time::Instant::now()
}
