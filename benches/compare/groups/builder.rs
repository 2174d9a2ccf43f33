//! The cells of the `builder` groups: priorities, weights and due times.

use super::{CALLERS, cell};
use crate::cell::{Built, Cell, Workload};

const PEERS: &[&str] = &["locked-heap", "async-priority-channel", "tokio"];

pub fn cells() -> Vec<Cell> {
    let built = |name: &str, kind| cell(name, Workload::Built(kind)).against(PEERS);
    let mut cells = Vec::new();
    for (name, caller) in CALLERS {
        let flow = built("builder/priority", Built::PriorityFlow(caller)).named(name);
        for capacity in [64, 100_000] {
            cells.extend([1, 4].map(|side| flow.clone().at(Some(capacity)).between(side, side)));
        }
    }
    let weighted = built("builder/weighted/tasks", Built::WeightedFlow).at(Some(1024));
    cells.extend([1, 4].map(|senders| weighted.clone().between(senders, 1)));
    let fill = |name: &str, kind, messages| built(name, kind).at(Some(messages));
    cells.extend([
        fill(
            "builder/due/sorted",
            Built::FillDue { shuffled: false },
            100_000,
        ),
        fill(
            "builder/due/shuffled",
            Built::FillDue { shuffled: true },
            100_000,
        ),
    ]);
    for messages in [100_000, 1_000_000] {
        cells.push(fill("builder-depth/priority", Built::FillRanked, messages));
        cells.push(fill(
            "builder-depth/due",
            Built::FillDue { shuffled: true },
            messages,
        ));
    }
    cells
}
