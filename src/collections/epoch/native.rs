//! Epochs on crossbeam-epoch's process-wide collector.

pub(super) use std::alloc::dealloc as deallocate;

use super::Garbage;

/// Keeps alive whatever is retired while it exists.
pub(crate) struct Guard(crossbeam_epoch::Guard);

/// Works in thread-local destructors too, and may be nested.
#[inline]
pub(crate) fn pin() -> Guard {
    Guard(crossbeam_epoch::pin())
}

impl Guard {
    /// Frees `garbage` once the guards that exist now are gone.
    ///
    /// # Safety
    ///
    /// A thread that pins from now on must be unable to reach it.
    #[inline]
    pub(crate) unsafe fn retire(&self, garbage: Garbage) {
        // SAFETY: the closure runs after every thread that could reach the garbage has unpinned.
        self.0.defer(move || unsafe { garbage.free() });
    }
}

/// For a call that has retired `retired` objects under one guard, once that guard is gone.
///
/// The collector works only as threads pin, and then frees just under four objects a pin. A loop that
/// retired more would outrun it for ever.
pub(crate) fn keep_up(retired: usize) {
    const PAID_BY_A_PIN: usize = 3;
    (1..retired.div_ceil(PAID_BY_A_PIN)).for_each(|_| drop(pin()));
}

/// Hands this thread's garbage to the collector, and frees some of what is due.
pub(crate) fn flush() {
    // Garbage is due two epochs after it is handed in, and one pin can advance the epoch once.
    for _ in 0..3 {
        crossbeam_epoch::pin().flush();
    }
}
