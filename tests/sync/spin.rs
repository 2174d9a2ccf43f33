//! One suite for every spin lock. The order of the queue locks is checked by a loom model.

macro_rules! suite {
    ($($module:ident $lock:ident),*) => {$(
        mod $module {
            use std::panic::{AssertUnwindSafe, catch_unwind};

            use segchan::sync::spin::$lock as Lock;

            use crate::support::{sometimes_yield, rounds, together};

            /// With more threads than cores, which only ends in time if waiters yield.
            #[test]
            fn stress_excludes_other_threads() {
                let (lock, turns) = (Lock::new(0), rounds(300));
                together(4, |_| {
                    for turn in 0..turns {
                        lock.with(|count| {
                            let seen = *count;
                            sometimes_yield(turn);
                            *count = seen + 1;
                        });
                    }
                });
                assert_eq!(lock.into_inner(), 4 * turns);
            }

            #[test]
            fn a_panic_releases_the_lock() {
                let lock = Lock::new(0);
                let panic = || lock.with(|count| {
                    *count += 1;
                    std::thread::yield_now();
                    std::panic::resume_unwind(Box::new(()))
                });
                together(3, |_| catch_unwind::<_, ()>(AssertUnwindSafe(panic)).unwrap_err());
                assert_eq!(lock.with(|count| *count), 3);
            }

            #[test]
            fn locks_nest_and_move_between_uses() {
                let (outer, inner) = (Lock::new(1), Lock::new(2));
                together(2, |_| outer.with(|a| inner.with(|b| *a += *b)));
                let moved = Box::new(outer);
                assert_eq!(moved.with(|a| *a), 5);
            }
        }
    )*};
}

suite!(tas TasLock, ttas TtasLock, backoff BackoffLock, clh ClhLock, mcs McsLock);
