//! Exporting snapshots through the `metrics` crate.

use std::collections::BTreeMap;

use metrics::{Label, counter, describe_counter, describe_gauge, gauge};

use super::Snapshot;

/// A metric's name, its description, and how to read it. A channel for which it is `None` does not report it.
type Metric = (&'static str, &'static str, fn(&Snapshot) -> Option<u64>);

#[rustfmt::skip]
const GAUGES: [Metric; 10] = [
    ("segchan_len", "Messages queued", |seen| Some(seen.len as u64)),
    ("segchan_capacity", "The most messages that may be queued", |seen| Some(seen.capacity? as u64)),
    ("segchan_weight", "The weight of the queued messages", |seen| seen.weight),
    ("segchan_weight_limit", "The weight at which sends are refused", |seen| seen.weight_limit),
    ("segchan_permits", "Permits held", |seen| Some(seen.permits as u64)),
    ("segchan_closed", "Channels that refuse new sends", |seen| Some(seen.closed.into())),
    ("segchan_senders", "Sending handles", |seen| Some(seen.senders as u64)),
    ("segchan_receivers", "Receiving handles", |seen| Some(seen.receivers as u64)),
    ("segchan_waiting_senders", "Threads and tasks waiting for room", |seen| Some(seen.waiting_senders as u64)),
    ("segchan_waiting_receivers", "Threads and tasks waiting for a message", |seen| Some(seen.waiting_receivers as u64)),
];

#[rustfmt::skip]
const COUNTERS: [Metric; 3] = [
    ("segchan_sent_total", "Messages sent", |seen| Some(seen.sent)),
    ("segchan_received_total", "Messages received", |seen| Some(seen.received)),
    ("segchan_discarded_total", "Messages evicted, or dropped with the last receiver", |seen| Some(seen.discarded)),
];

/// Reports [`all`](super::all) to the recorder of the `metrics` crate. Call it on a timer, or before each scrape.
///
/// Each field of a [`Snapshot`] becomes a metric with the label `name`. `sent`, `received` and `discarded` are the
/// counters `segchan_sent_total` and so on. The others are gauges, such as `segchan_len` and
/// `segchan_waiting_senders`.
///
/// Channels that share a name are added up. A channel that has gone is no longer reported, so its series keep their
/// last values until the exporter expires them. Names are best given to channels that last.
///
/// Names are passed on as they are, and escaping is the exporter's. metrics-exporter-prometheus takes a backslash
/// before a quote or another backslash as already escaped.
///
/// ```
/// use metrics_exporter_prometheus::PrometheusBuilder;
///
/// let exporter = PrometheusBuilder::new().install_recorder().unwrap();
/// let (tx, _rx) = segchan::Builder::new().name("jobs").build();
/// tx.put(1).unwrap();
/// segchan::monitor::publish();
/// assert!(exporter.render().contains("segchan_len{name=\"jobs\"} 1"));
/// ```
pub fn publish() {
    let mut by_name = BTreeMap::<_, Vec<Snapshot>>::new();
    for seen in super::all() {
        by_name.entry(seen.name.clone()).or_default().push(seen);
    }
    let series = |read: fn(&Snapshot) -> Option<u64>| {
        by_name.iter().filter_map(move |(name, channels)| {
            let sum = channels
                .iter()
                .filter_map(read)
                .reduce(u64::saturating_add)?;
            Some((vec![Label::new("name", name.clone()?)], sum))
        })
    };
    for (metric, description, read) in GAUGES {
        describe_gauge!(metric, description);
        series(read).for_each(|(labels, sum)| gauge!(metric, labels).set(sum as f64));
    }
    for (metric, description, read) in COUNTERS {
        describe_counter!(metric, description);
        series(read).for_each(|(labels, sum)| counter!(metric, labels).absolute(sum));
    }
}
