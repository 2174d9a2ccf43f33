//! Live heap bytes under endless inserts and removals of keys that never repeat.

use std::sync::Mutex;

use segchan::collections::reclaim::*;
use segchan::collections::*;

use crate::peers::OurMap;
use crate::{allocator, time_threads};

const THREADS: u64 = 2;
/// Keys that each thread keeps in the set.
const WINDOW: u64 = 8;
const STEPS: u64 = 125_000;

/// Prints the median in each quarter of a million inserts and as many removals, and the peak.
fn row<S: Set<u64> + Default + Sync>(name: &str) {
    let samples = Mutex::new(Vec::with_capacity(STEPS as usize));
    let before = allocator::live_bytes();
    let (set, mut peak) = (S::default(), 0);
    let medians = [0, 1, 2, 3].map(|quarter| {
        time_threads(THREADS as usize, |id| {
            let key = |step| step * THREADS + id as u64;
            for step in quarter * STEPS..(quarter + 1) * STEPS {
                assert!(set.insert(key(step)));
                assert!(step < WINDOW || set.remove(&key(step - WINDOW)));
                if step % 61 == 0 {
                    samples
                        .lock()
                        .unwrap()
                        .push((allocator::live_bytes() - before) / 1024);
                }
            }
        });
        let mut samples = samples.lock().unwrap();
        samples.sort_unstable();
        let median = samples[samples.len() / 2];
        peak = samples.drain(..).fold(peak, isize::max);
        median.to_string()
    });
    println!("| `{name}` | {} | {peak} |", medians.join(" | "));
    drop(set);
    // Free this row's garbage now, or the next row would count that as its own saving.
    (0..1_000).for_each(|_| Epoch::flush());
}

pub fn print_table() {
    allocator::start_counting();
    println!("\n| KiB | 1st quarter | 2nd | 3rd | 4th | peak |\n|---|--:|--:|--:|--:|--:|");
    macro_rules! rows {
        ($($set:ty),*) => { $(row::<$set>(stringify!($set));)* };
    }
    rows!(
        CoarseList<_>,
        FineList<_>,
        OptimisticList<_>,
        LazyList<_>,
        HarrisList<_>
    );
    rows!(BacklinkList<_>, MichaelList<_>, MichaelList<_, Hazard>, MichaelList<_, DynamicHazard>);
    rows!(MichaelList<_, RcuInstant>, MichaelList<_, RcuBuffered>, MichaelList<_, RcuThreaded>);
    rows!(SkipList<_>, StripedHashSet<_>);
    row::<OurMap>("OpenHashMap<_, _>");
}
