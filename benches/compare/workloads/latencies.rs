//! A log of how long things took, shared between a workload and its workers.

use std::sync::{Arc, Mutex};
use std::time::Duration;

#[derive(Clone)]
pub struct Latencies(Arc<Mutex<Vec<Duration>>>);

impl Latencies {
    /// Recording does not allocate until there are `capacity` entries.
    pub fn with_capacity(capacity: usize) -> Self {
        Self(Arc::new(Mutex::new(Vec::with_capacity(capacity))))
    }

    pub fn record(&self, latency: Duration) {
        self.0.lock().expect("no holder panics").push(latency);
    }

    pub fn nanos(&self) -> Vec<f64> {
        let latencies = self.0.lock().expect("no holder panics");
        latencies
            .iter()
            .map(|latency| latency.as_nanos() as f64)
            .collect()
    }
}
