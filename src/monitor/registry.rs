//! The list of the channels that have a name.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Monitor, Snapshot};
use crate::channel::Shared;

struct Registry {
    /// By the order of their creation. A monitor is a weak reference, so dropping one runs no user code.
    channels: BTreeMap<u64, Monitor>,
    last_number: u64,
}

fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: Mutex<Registry> = Mutex::new(Registry {
        channels: BTreeMap::new(),
        last_number: 0,
    });
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A channel's name. Dropping it takes the channel off the list.
pub(crate) struct Name {
    pub(super) text: Arc<str>,
    number: u64,
}

impl Name {
    pub(crate) fn new(text: Arc<str>) -> Self {
        let mut registry = registry();
        registry.last_number += 1;
        let number = registry.last_number;
        Self { text, number }
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        registry().channels.remove(&self.number);
    }
}

/// Lists a new channel, if it has a name.
pub(crate) fn register<T: Send + 'static>(channel: &Shared<T>) {
    if let Some(name) = &channel.name {
        (registry().channels).insert(name.number, Monitor::new(channel));
    }
}

/// A snapshot of every channel that has a [`name`](crate::Builder::name) and a sender or receiver left, oldest first.
///
/// ```
/// let (_tx, _rx) = segchan::Builder::<u8>::new().name("jobs").build();
/// let stuck = segchan::monitor::all().into_iter().filter(|channel| channel.waiting_senders > 0);
/// assert_eq!(stuck.count(), 0);
/// ```
pub fn all() -> Vec<Snapshot> {
    // A snapshot may turn out to hold a channel's last reference, so the lock is released first.
    let monitors: Vec<Monitor> = registry().channels.values().cloned().collect();
    monitors.iter().filter_map(Monitor::snapshot).collect()
}
