//! The cells of the `fanout` group: broadcast and watch.

use super::{CALLERS, cell};
use crate::cell::{Cell, Fanout, Workload};

const PEERS: &[&str] = &["tokio", "async-broadcast", "postage", "bus", "asyncband"];

pub fn cells() -> Vec<Cell> {
    let fanout = |name: &str, kind| Cell {
        capacity: Some(1024),
        ..(cell("fanout", Workload::Fanout(kind)).named(name)).against(PEERS)
    };
    let mut cells = Vec::new();
    for (name, caller) in CALLERS {
        let wait = fanout(&format!("wait/{name}"), Fanout::Lossless(caller));
        for subscribers in [1, 4, 256] {
            cells.extend([1, 4].map(|senders| wait.clone().between(senders, subscribers)));
        }
    }
    cells.extend([
        fanout("skip/lagging", Fanout::SendToLagging).between(1, 1000),
        fanout("skip/wake", Fanout::SendToWaiting).between(1, 1000),
        fanout("watch/read", Fanout::Read).on_threads(1),
        fanout("watch/read", Fanout::Read).on_threads(2),
        fanout("watch/set", Fanout::Set),
        fanout("watch/wake", Fanout::SetForWaiting).between(1, 1000),
    ]);
    cells
}
