//! Synchronizers for threads and tasks alike, on the channels' own waiter queue.
//!
//! | To | Use |
//! |---|---|
//! | make your own non-blocking structure wait | [`WaitQueue`] |
//! | limit how many do something at once | [`Semaphore`] |
//! | guard a value | [`Mutex`] with [`Condition`], [`RwLock`], [`ReentrantLock`] |
//! | wait until something has happened *n* times | [`CountDownLatch`] |
//! | pass on only the latest value | [`Holder`] |
//! | count from many threads | [`ShardedCounter`] |
//! | guard a few instructions, on dedicated cores | [`spin`] |
//!
//! Where a method `x` suspends a task, `x_blocking` parks a thread, and `x_blocking_timeout` gives up
//! after a limit. Threads and tasks wait in one queue, and the futures work on any executor. Under
//! tokio they use the task's cooperative budget, so a loop that never has to wait still yields.
//!
//! - **Any wait can be abandoned**, by dropping its future or by its limit. Permits or a wake-up
//!   that it held go to the next waiter. A future that is kept but no longer polled keeps them.
//! - **A timed call never gives up early.** A limit of zero tries once, and one too large to
//!   represent waits for ever.
//! - **Nothing poisons.** Guards release on unwinding.
//! - **Acquiring allocates nothing**, apart from a thread's first sleep and a [`spin::ClhLock`]
//!   that has to wait.

mod condition;
mod counter;
mod drive;
mod guarded;
mod holder;
mod latch;
mod mutex;
mod permits;
mod reentrant_lock;
mod rw_lock;
mod semaphore;
mod wait_queue;

pub mod spin;

pub use condition::Condition;
pub use counter::ShardedCounter;
pub use holder::Holder;
pub use latch::CountDownLatch;
pub use mutex::{Mutex, MutexGuard};
pub use reentrant_lock::{ReentrantLock, ReentrantLockGuard};
pub use rw_lock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
pub use semaphore::{OwnedSemaphoreGuard, Semaphore, SemaphoreGuard};
pub use wait_queue::WaitQueue;
