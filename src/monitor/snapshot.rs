//! What a monitor sees.

use std::fmt;
use std::sync::Arc;

use crate::channel::Channel;

/// A look at one channel. `Display` gives it as one line, with the name quoted and escaped.
///
/// Whenever no call is under way, `sent == received + discarded + len` exactly, counted from the channel's creation.
/// While other threads are at work the fields are estimates, read one after the other.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Snapshot {
    /// What [`Builder::name`](crate::Builder::name) was given.
    pub name: Option<Arc<str>>,
    /// The current capacity, or `None` if the number of messages is not bounded.
    pub capacity: Option<usize>,
    /// Messages queued, due or not. It may exceed a capacity that has been lowered.
    pub len: usize,
    /// Permits held.
    pub permits: usize,
    /// Whether the channel refuses new sends.
    pub closed: bool,
    /// The weight of the queued messages, if the channel has weights. It saturates at `u64::MAX`.
    pub weight: Option<u64>,
    /// The current weight limit, if the channel has weights.
    pub weight_limit: Option<u64>,
    /// The number of senders, leaving weak ones out.
    pub senders: usize,
    /// The number of receivers.
    pub receivers: usize,
    /// Threads and tasks asleep until there is room.
    pub waiting_senders: usize,
    /// Threads and tasks asleep until there is a message.
    pub waiting_receivers: usize,
    /// Messages that have gone in. At capacity 0, a message counts once it is received or discarded.
    pub sent: u64,
    /// Messages that a receiver has taken.
    pub received: u64,
    /// Messages that were evicted, or dropped with the last receiver. One that evicts itself is sent and discarded.
    pub discarded: u64,
}

impl Snapshot {
    pub(super) fn of<T>(channel: &Channel<T>) -> Option<Self> {
        let (senders, receivers) = (channel.senders.count(), channel.receivers.count());
        if senders == 0 && receivers == 0 {
            return None;
        }
        let totals = channel.totals();
        let (waiting_senders, waiting_receivers) = channel.waiting(false);
        Some(Self {
            name: channel.name.as_ref().map(|name| name.text.clone()),
            capacity: channel.capacity(),
            len: totals.len,
            permits: totals.permits,
            closed: channel.is_closed(),
            weight: totals.weight,
            weight_limit: totals.weight_limit,
            senders,
            receivers,
            waiting_senders,
            waiting_receivers,
            sent: totals.received + totals.discarded + totals.len as u64,
            received: totals.received,
            discarded: totals.discarded,
        })
    }
}

impl fmt::Display for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = |count| if count == 1 { "" } else { "s" };
        match &self.name {
            Some(name) => write!(f, "{name:?}: {}", self.len)?,
            None => write!(f, "unnamed channel: {}", self.len)?,
        }
        if let Some(capacity) = self.capacity {
            write!(f, " of {capacity}")?;
        }
        write!(f, " queued")?;
        if let Some((weight, limit)) = self.weight.zip(self.weight_limit) {
            write!(f, ", weight {weight} of {limit}")?;
        }
        if self.permits != 0 {
            write!(f, ", {} permit{}", self.permits, plural(self.permits))?;
        }
        for (end, count, waiting) in [
            ("sender", self.senders, self.waiting_senders),
            ("receiver", self.receivers, self.waiting_receivers),
        ] {
            write!(f, ", {count} {end}{} ({waiting} waiting)", plural(count))?;
        }
        write!(f, ", {} sent, {} received", self.sent, self.received)?;
        if self.discarded != 0 {
            write!(f, ", {} discarded", self.discarded)?;
        }
        if self.closed {
            write!(f, ", closed")?;
        }
        Ok(())
    }
}
