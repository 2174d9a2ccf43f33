//! What a cell is: a workload, its parameters, and who competes in it.

use std::time::Duration;

use crate::mark::Mark;

/// `None` is unbounded.
pub type Capacity = Option<usize>;

#[derive(Clone)]
pub struct Cell {
    /// The group's name, a slash, and the rest.
    pub name: String,
    /// The competitor that the ratio is about.
    pub subject: &'static str,
    /// The competitors that the subject is compared with. One that cannot run the cell is left out.
    pub peers: &'static [&'static str],
    pub workload: Workload,
    pub capacity: Capacity,
    /// Independent channels in a flow between tasks, each with its own producers and consumers.
    pub channels: usize,
    pub producers: usize,
    pub consumers: usize,
    /// Whether each stage computes for a few hundred nanoseconds on each message.
    pub works: bool,
    /// The tokio runtime's worker threads. 1 is the current-thread runtime.
    pub tokio_workers: usize,
    pub environment: Environment,
    pub unit: Unit,
    /// The figure that the subject should reach, in a cell that is not scored by a ratio.
    pub mark: Option<Mark>,
}

impl Cell {
    pub fn group(&self) -> &str {
        self.split_name().0
    }

    /// The name within the group.
    pub fn label(&self) -> &str {
        self.split_name().1
    }

    fn split_name(&self) -> (&str, &str) {
        self.name.split_once('/').expect("a group and a label")
    }

    /// How many times longer than `--millis` a sample of this cell lasts.
    pub fn length_factor(&self) -> u32 {
        match (self.environment, self.workload) {
            // Enough for a channel to finish growing before the second half, which is counted.
            _ if self.unit == Unit::Allocations => 8,
            // Enough of the scheduler's time slices to average over.
            (Environment::OneCore | Environment::Hogs, _) => 4,
            // Enough to fill and drain a broadcast for hundreds of subscribers several times.
            (_, Workload::Fanout(_)) if self.consumers > 100 => 6,
            // Enough for a backlog to build up.
            (_, Workload::Built(Built::PriorityFlow(_))) if self.capacity > Some(1024) => 4,
            // Enough messages for a median.
            (_, Workload::Paced(_)) => 3,
            // At a low rate, enough messages for an adaptive spin to settle.
            (_, Workload::Manners(Manners::Cpu(_, pace) | Manners::SelectCpu { pace, .. }))
                if pace.per_second < 10_000 =>
            {
                8
            }
            (_, Workload::Manners(Manners::Cpu(..) | Manners::SelectCpu { .. })) => 3,
            // Enough of a timer's ticks, or of the longest waits, to average over.
            (_, Workload::Manners(_)) => 4,
            _ => 1,
        }
    }
}

/// Who calls the channel.
#[derive(Clone, Copy, PartialEq)]
pub enum Caller {
    Threads,
    Tasks,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Workload {
    /// Producers send as fast as they can, and consumers receive.
    Flow(Caller, Payload),
    /// A flow in batches of 64, by the best means that the competitor has.
    Batches(Caller),
    /// A flow from a thread to a task.
    ThreadToTask,
    /// A flow from a task to a thread.
    TaskToThread,
    /// A producer, a relay and a consumer, over two channels.
    Pipeline(Caller),
    /// Each producer waits for the answer on a channel of its own. Timed per round trip.
    PingPong(Caller),
    /// Each request carries a one-shot sender for its answer. Timed per round trip.
    RequestReply,
    /// A thread sends a message each 100 µs. Scored as median delay plus the receiver's CPU time.
    Paced(Caller),
    /// One thread sends a message and receives it.
    Alone,
    /// One thread makes a channel, passes a message through it, and drops it.
    Create,
    /// One task makes a one-shot channel, sends, and awaits the value.
    Oneshot,
    /// A thread receives from several channels, which it or another thread fills in turn.
    Select {
        syntax: Syntax,
        channels: usize,
        alone: bool,
    },
    /// Each producer thread both offers to a raw queue and polls it.
    Queue {
        script: Script,
        segment_len: Option<usize>,
    },
    Footprint(Footprint),
    Floor(Floor),
    Manners(Manners),
    Fanout(Fanout),
    Built(Built),
}

/// A use of a channel with priorities, weights or due times.
#[derive(Clone, Copy, PartialEq)]
pub enum Built {
    /// A flow of messages with 1,024 ranks.
    PriorityFlow(Caller),
    /// A flow between tasks, under a weight limit that holds about the cell's capacity.
    WeightedFlow,
    /// One thread fills the channel with ranked messages, and drains it.
    FillRanked,
    /// The same with messages that are already due.
    FillDue { shuffled: bool },
}

/// A use of a broadcast or a watch. The consumers are its subscribers.
#[derive(Clone, Copy, PartialEq)]
pub enum Fanout {
    /// A flow in which the senders wait for the slowest subscriber.
    Lossless(Caller),
    /// A broadcast to subscribers that do not read.
    SendToLagging,
    /// A broadcast that wakes every subscriber.
    SendToWaiting,
    /// Each producer thread reads a watch.
    Read,
    /// A thread sets a watch that nobody reads.
    Set,
    /// A set that wakes every receiver.
    SetForWaiting,
}

/// What a channel costs other tasks, its unluckiest caller, and a program that is nearly idle.
#[derive(Clone, Copy, PartialEq)]
pub enum Manners {
    /// The mean lateness of a task that does not use the busy channels beside it. Their receivers
    /// compute for `work` on each message.
    Lateness { of: Bystander, work: Duration },
    /// How long an occasional send waits among producers that send as fast as they can.
    SendWait { receiver: Receiving, percentile: u8 },
    /// The messages of the producer that sent the fewest, over the mean of all producers.
    LeastShare,
    /// The time from a request to its reply.
    ReplyLatency { percentile: u8 },
    /// The receiving side's CPU time for each message that a thread sends at a set pace.
    Cpu(Caller, Pace),
    /// As `Cpu`, for a thread that selects over many channels.
    SelectCpu { channels: usize, pace: Pace },
    /// The heap bytes of a channel that has passed many messages and never held two.
    Mailbox(Payload),
}

/// What the task beside a busy channel waits for.
#[derive(Clone, Copy, PartialEq)]
pub enum Bystander {
    Timer,
    Socket,
}

/// How the receiver of a full channel makes room.
#[derive(Clone, Copy, PartialEq)]
pub enum Receiving {
    /// It computes for 2 µs on each message.
    Steadily,
    /// It takes a channel's worth every 10 ms of tokio's paused clock.
    InBatches,
}

/// A mean rate of messages, sent `burst` at a time.
#[derive(Clone, Copy, PartialEq)]
pub struct Pace {
    pub per_second: u32,
    pub burst: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Payload {
    Word,
    Bytes64,
    Bytes256,
    Boxed,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Macro,
    Builder,
}

/// The order of one thread's offers and polls.
#[derive(Clone, Copy, PartialEq)]
pub enum Script {
    Pairs,
    Random { mean_len: usize },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Footprint {
    /// The heap bytes of a new channel.
    New,
    /// The heap bytes for each of a million queued messages.
    Queued,
    /// The share of a million queued messages' bytes still held once all are received.
    LeftAfterBurst,
}

/// A cost that no channel can go below.
#[derive(Clone, Copy, PartialEq)]
pub enum Floor {
    LockedInstruction,
    Pause,
    CacheLineRoundTrip,
    FutexRoundTrip,
    TokioWakeRoundTrip,
    SpscRing,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Environment {
    Idle,
    /// The whole workload is confined to one core.
    OneCore,
    /// A thread for each core spins beside the workload.
    Hogs,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    /// Per message, or per round trip. Only these cells have a ratio and count towards a score.
    Nanoseconds,
    /// A latency, or CPU time per message.
    Microseconds,
    /// A latency by tokio's paused clock.
    PausedMilliseconds,
    /// A fraction of the mean. This is the one unit in which more is better.
    Share,
    /// Per thousand messages, in a steady state.
    Allocations,
    Bytes,
    Percent,
}

impl Unit {
    /// Whether the figure is an amount of heap memory, which is the same in every sample.
    pub fn is_size(self) -> bool {
        matches!(self, Self::Bytes | Self::Percent)
    }
}
