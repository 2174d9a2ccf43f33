//! The order in which samples are taken.

use std::time::Instant;

use crate::cell::{Cell, Unit};
use crate::options::Options;
use crate::sample::{self, Sample};

/// How often a timed sample is tried, if the distance between the cores changes while it runs.
const ATTEMPTS: usize = 3;

pub struct Results {
    pub records: Vec<Record>,
    pub failures: Vec<String>,
}

pub struct Record {
    pub cell: Cell,
    /// The subject first.
    pub competitors: Vec<Competitor>,
}

pub struct Competitor {
    pub name: &'static str,
    pub samples: Vec<Sample>,
    /// Whether a sample hung or crashed. The competitor then takes no more in this cell.
    pub failed: bool,
}

/// Each round visits every cell, so that a noisy second spoils one sample of many cells and not
/// every sample of one. Within a cell, a different competitor goes first each round.
pub fn run(cells: Vec<Cell>, options: &Options) -> Results {
    let competitor = |name| Competitor {
        name,
        samples: Vec::new(),
        failed: false,
    };
    let records = cells.into_iter().map(|cell| {
        let competitors = options.competitors(&cell).map(competitor).collect();
        Record { cell, competitors }
    });
    let mut records: Vec<_> = records.collect();
    let mut failures = Vec::new();
    let start = Instant::now();
    for round in 0..options.rounds {
        for Record { cell, competitors } in &mut records {
            if round > 0 && cell.unit.is_size() {
                continue;
            }
            let count = competitors.len();
            for turn in 0..count {
                let competitor = &mut competitors[(round + turn) % count];
                if let Err(error) = competitor.take_turn(cell, options) {
                    competitor.failed = true;
                    failures.push(format!("{} in {}: {error}", competitor.name, cell.name));
                }
            }
        }
        eprintln!(
            "round {} of {} after {:.1?}",
            round + 1,
            options.rounds,
            start.elapsed()
        );
    }
    Results { records, failures }
}

impl Competitor {
    fn take_turn(&mut self, cell: &Cell, options: &Options) -> std::io::Result<()> {
        if self.failed {
            return Ok(());
        }
        for _ in 0..ATTEMPTS {
            let sample = sample::take_in_child(cell, self.name, options.length)?;
            if sample.distance.is_some() || cell.unit != Unit::Nanoseconds {
                self.samples.push(sample);
                break;
            }
        }
        Ok(())
    }
}
