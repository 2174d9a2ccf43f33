//! The machine: the latency between its cores, and running a workload with scarce CPU time.

use std::hint::spin_loop;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread;
use std::time::Instant;

use core_affinity::CoreId;
use crossbeam_utils::CachePadded;

use crate::cell::Environment;
use crate::stats::median;

/// Cores that share a last-level cache pass a line there and back in 50 to 100 ns. Others take
/// 300 ns or more.
const FAR_NANOS: f64 = 200.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Distance {
    Near,
    Far,
}

impl Distance {
    /// The distance between the first two cores at this moment. With one core, it is `Near`.
    pub fn probe() -> Self {
        match cache_line_round_trip() {
            Some(nanos) if nanos > FAR_NANOS => Self::Far,
            _ => Self::Near,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Near => "near",
            Self::Far => "far",
        }
    }
}

fn cores() -> Vec<CoreId> {
    core_affinity::get_core_ids().unwrap_or_default()
}

/// Nanoseconds for a cache line to pass between the first two cores and back.
pub fn cache_line_round_trip() -> Option<f64> {
    const BURSTS: u32 = 7;
    const TRIPS: u32 = 100;

    // The turn is all that the threads share, hence relaxed. Neither pauses while it waits: a
    // pause takes about as long as the trip.
    let turn = CachePadded::new(AtomicU32::new(0));
    let play = |core, parity| {
        core_affinity::set_for_current(core);
        let bursts = (0..BURSTS).map(|burst| {
            let start = Instant::now();
            for trip in burst * TRIPS..(burst + 1) * TRIPS {
                while turn.load(Relaxed) != 2 * trip + parity {}
                turn.store(2 * trip + parity + 1, Relaxed);
            }
            start.elapsed().as_nanos() as f64 / f64::from(TRIPS)
        });
        median(bursts.collect())
    };
    let &[first, second] = cores().first_chunk()?;
    thread::scope(|scope| {
        scope.spawn(|| play(second, 1));
        let player = scope.spawn(|| play(first, 0));
        player.join().expect("the probe does not panic")
    })
}

/// Runs `job`, and the threads that it starts, in the given environment.
pub fn within<R: Send>(environment: Environment, job: impl FnOnce() -> R + Send) -> R {
    let done = CachePadded::new(AtomicBool::new(false));
    thread::scope(|scope| {
        if environment == Environment::Hogs {
            for core in cores() {
                let done = &done;
                scope.spawn(move || {
                    core_affinity::set_for_current(core);
                    while !done.load(Relaxed) {
                        spin_loop();
                    }
                });
            }
        }
        let runner = scope.spawn(|| {
            if environment == Environment::OneCore {
                let confined = cores().pop().is_some_and(core_affinity::set_for_current);
                assert!(confined, "this system cannot confine a thread to one core");
            }
            job()
        });
        let result = runner.join();
        done.store(true, Relaxed);
        result.expect("no panic")
    })
}

/// The processor's name where the system tells it, and the number of cores.
pub fn description() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let model = model.map_or(std::env::consts::ARCH, |(_, name)| name);
    format!(
        "{} cores ({model}, {})",
        cores().len(),
        std::env::consts::OS
    )
}
