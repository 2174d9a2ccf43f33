//! An actor's resizes and snapshots.

use segchan::Receiver;

use super::{Actor, Step, Token};
use crate::scenario::Totals;

impl Actor {
    pub(super) fn set_capacity(&self, capacity: usize) -> Vec<Step> {
        let result = match (&self.senders[self.channel], &self.receivers[self.channel]) {
            (Some(tx), _) => tx.set_capacity(capacity),
            (_, Some(rx)) => rx.set_capacity(capacity),
            _ => return vec![],
        };
        let is_resizable = matches!(self.execution.scenario.capacities[self.channel], Some(1..));
        assert_eq!(result.is_ok(), is_resizable && capacity != 0);
        Vec::from_iter(result.map(|()| Step::SetCapacity(capacity)))
    }

    pub(super) fn set_weight_limit(&self, limit: u64) -> Vec<Step> {
        let result = match (&self.senders[self.channel], &self.receivers[self.channel]) {
            (_, Some(rx)) => rx.set_weight_limit(limit),
            (Some(tx), _) => tx.set_weight_limit(limit),
            _ => return vec![],
        };
        let has_weights = self.execution.options(self.channel).weight_limit.is_some();
        assert_eq!(result.is_ok(), has_weights && limit != 0);
        Vec::from_iter(result.map(|()| Step::SetWeightLimit(limit)))
    }

    /// Totals are exact at any time if all actors share a thread, or if they are read under the channel's lock.
    pub(super) fn snapshot(&self, rx: &Receiver<Token>) -> Vec<Step> {
        let is_exact =
            self.execution.timing.suspend || self.execution.options(self.channel).has_functions();
        let seen = rx
            .monitor()
            .snapshot()
            .filter(|seen| is_exact && seen.capacity != Some(0));
        Vec::from_iter(seen.map(|seen| {
            Step::Snapshot(Totals {
                len: seen.len,
                permits: seen.permits,
                weight: seen.weight.unwrap_or(0),
                sent: seen.sent,
                received: seen.received,
                discarded: seen.discarded,
            })
        }))
    }
}
