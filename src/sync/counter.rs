//! A counter in shards, after Java's `LongAdder`.
//!
//! Adding to one atomic from several cores moves its cache line each time. Here each thread adds to
//! a shard on a line of its own. A thread that sees its shard change under its hands picks another
//! at random, so busy threads drift apart however many others exist. Unlike `LongAdder`, the shards
//! are made up front and the add is a fetch-and-add, so it is wait-free.

use std::cell::Cell;
use std::fmt::{self, Debug, Formatter};
use std::num::NonZero;
use std::sync::OnceLock;

use crate::sys::atomic::AtomicU64;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{self, thread_local};

const MAX_SHARDS: u32 = 128;

thread_local! {
    /// The thread's shard in every counter, before masking. No destructor, so it stays usable while
    /// other thread-locals are being destroyed.
    static SHARD: Cell<u32> = Cell::new(sys::random_below(MAX_SHARDS));
}

/// Two cache lines, because processors fetch them in pairs.
#[repr(align(128))]
struct Shard(AtomicU64);

/// A counter that many threads add to, and that is seldom read.
///
/// It takes 256 bytes for each core, up to 16 KiB, and reading it visits all of them. It orders no
/// other memory and wraps around at 2⁶⁴, like a relaxed `AtomicU64`.
///
/// # Examples
///
/// ```
/// use segchan::sync::ShardedCounter;
///
/// let bytes = ShardedCounter::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| bytes.add(100));
///     scope.spawn(|| bytes.add(20));
/// });
/// assert_eq!(bytes.sum(), 120);
/// ```
pub struct ShardedCounter {
    /// A power of two of them. Relaxed throughout: they publish nothing.
    shards: Box<[Shard]>,
}

/// Twice the cores, so that a thread in search of a free shard finds one at least half the time.
fn shard_count() -> usize {
    static COUNT: OnceLock<usize> = OnceLock::new();
    *COUNT.get_or_init(|| {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        (2 * cores).min(MAX_SHARDS as usize).next_power_of_two()
    })
}

impl ShardedCounter {
    /// A counter at zero.
    pub fn new() -> Self {
        let count = if sys::MODEL { 2 } else { shard_count() };
        Self {
            shards: (0..count).map(|_| Shard(AtomicU64::new(0))).collect(),
        }
    }

    /// Adds `amount`.
    #[inline]
    pub fn add(&self, amount: u64) {
        SHARD.with(|index| {
            let Shard(shard) = &self.shards[index.get() as usize & (self.shards.len() - 1)];
            let seen = shard.load(Relaxed);
            if shard.fetch_add(amount, Relaxed) != seen {
                index.set(index.get() ^ 1 ^ sys::random_below(MAX_SHARDS));
            }
        });
    }

    /// The total. It includes every [`add`](Self::add) that happened before this call, and any
    /// selection of those that run at the same time.
    pub fn sum(&self) -> u64 {
        let shards = self.shards.iter();
        shards.fold(0, |sum, Shard(shard)| sum.wrapping_add(shard.load(Relaxed)))
    }
}

impl Default for ShardedCounter {
    fn default() -> Self {
        Self::new()
    }
}

impl Debug for ShardedCounter {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.debug_struct("ShardedCounter")
            .field("sum", &self.sum())
            .finish()
    }
}
