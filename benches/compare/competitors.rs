//! Every competitor by name.

#[cfg(feature = "compat")]
use crate::adapters::compat;
use crate::adapters::{mutex, ours, peers};
use crate::cell::{Cell, Workload};
use crate::workloads::{self, Run};

/// Gives the code that runs a cell, or `None` if the competitor does not support it.
type Entry = fn(&Cell) -> Option<Run>;

const COMPETITORS: &[(&str, Entry)] = &[
    ("segchan", ours::channel),
    ("segchan-oneshot", ours::oneshot_behind_tokio),
    ("faa", workloads::for_queue::<segchan::queue::FaaQueue<u64>>),
    (
        "unrolled",
        workloads::for_queue::<segchan::queue::UnrolledQueue<u64>>,
    ),
    #[cfg(feature = "collections")]
    (
        "michael-scott",
        workloads::for_queue::<segchan::queue::MichaelScottQueue<u64>>,
    ),
    #[cfg(feature = "compat")]
    ("compat-crossbeam", compat::crossbeam::entry),
    #[cfg(feature = "compat")]
    ("compat-std", compat::std_mpsc::entry),
    #[cfg(feature = "compat")]
    ("compat-async-channel", compat::async_channel::entry),
    #[cfg(feature = "compat")]
    ("compat-flume", compat::flume::entry),
    #[cfg(feature = "compat")]
    ("compat-futures-channel", compat::futures_channel::entry),
    #[cfg(all(feature = "compat", feature = "tokio"))]
    ("compat-tokio", compat::tokio_mpsc::entry),
    ("crossbeam", peers::crossbeam::entry),
    ("std", peers::std_mpsc::entry),
    ("flume", peers::flume::entry),
    ("kanal", peers::kanal::entry),
    ("crossfire", peers::crossfire::entry),
    ("async-channel", peers::async_channel::entry),
    ("futures-channel", peers::futures_channel::entry),
    ("tokio", peers::tokio_mpsc::entry),
    ("tachyonix", peers::tachyonix::entry),
    ("rapidfire", peers::rapidfire::entry),
    (
        "segqueue",
        workloads::for_queue::<crossbeam_queue::SegQueue<u64>>,
    ),
    ("mutex", workloads::for_threads::<mutex::MutexQueue>),
    ("machine", workloads::for_floor),
];

pub const CHANNEL_PEERS: &[&str] = &[
    "crossbeam",
    "std",
    "flume",
    "kanal",
    "crossfire",
    "async-channel",
    "tokio",
    "tachyonix",
    "rapidfire",
];

/// Peers that run only against their drop-in modules. futures-channel holds one more message for each
/// sender, so its capacity is not comparable with the others'.
pub const NAMESAKES_ONLY: &[&str] = &["futures-channel"];

/// Peers that have only a broadcast or a watch in the benchmark.
const FANOUT_ONLY: [&str; 4] = ["async-broadcast", "postage", "bus", "asyncband"];

/// Peers that have only a channel with priorities or due times.
const BUILT_ONLY: [&str; 2] = ["locked-heap", "async-priority-channel"];

pub fn names() -> impl Iterator<Item = &'static str> {
    COMPETITORS
        .iter()
        .map(|&(name, _)| name)
        .chain(FANOUT_ONLY)
        .chain(BUILT_ONLY)
}

pub fn find(name: &str, cell: &Cell) -> Option<Run> {
    match cell.workload {
        Workload::Fanout(kind) => return workloads::for_fanout(name, kind),
        Workload::Built(kind) => return workloads::for_built(name, kind),
        _ => {}
    }
    let (_, entry) = COMPETITORS.iter().find(|(known, _)| *known == name)?;
    entry(cell)
}
