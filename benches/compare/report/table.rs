//! Medians, ratios and scores, for one group at one distance.

use crate::cell::{Cell, Unit};
use crate::competitors;
use crate::machine::Distance;
use crate::rounds::{Competitor, Record};
use crate::stats::{geometric_mean, median};
use crate::workloads::Reading;

pub struct Table<'a> {
    pub group: &'a str,
    /// `None` in a group that has no ratios, whose samples are pooled.
    pub distance: Option<Distance>,
    pub rows: Vec<Row<'a>>,
    /// The group's cells in this run, whether or not they were sampled at this distance.
    pub cells: usize,
}

pub struct Row<'a> {
    pub cell: &'a Cell,
    pub ours: Figure,
    pub peers: Vec<(&'static str, Figure)>,
    /// The fewest samples behind any of the figures.
    samples: usize,
}

#[derive(Clone, Copy)]
pub enum Figure {
    Median(Reading),
    /// No sample fell at this distance.
    Unsampled,
    Failed,
}

impl Figure {
    fn of(competitor: &Competitor, distance: Option<Distance>) -> Self {
        let readings = readings(competitor, distance);
        let cpu_nanos = median(
            readings
                .clone()
                .filter_map(|reading| reading.cpu_nanos)
                .collect(),
        );
        match median(readings.map(|reading| reading.value).collect()) {
            _ if competitor.failed => Self::Failed,
            Some(value) => Self::Median(Reading { value, cpu_nanos }),
            None => Self::Unsampled,
        }
    }

    fn reading(self) -> Option<Reading> {
        match self {
            Self::Median(reading) => Some(reading),
            Self::Unsampled | Self::Failed => None,
        }
    }

    pub fn value(self) -> Option<f64> {
        Some(self.reading()?.value)
    }

    fn cpu_nanos(self) -> Option<f64> {
        self.reading()?.cpu_nanos
    }
}

/// The competitor's readings at `distance`, or all of them for `None`.
fn readings(
    competitor: &Competitor,
    distance: Option<Distance>,
) -> impl Iterator<Item = Reading> + Clone {
    let samples = competitor.samples.iter();
    let alike = samples.filter(move |sample| distance.is_none() || sample.distance == distance);
    alike.map(|sample| sample.reading)
}

pub fn tabulate(records: &[Record]) -> Vec<Table<'_>> {
    let mut tables = Vec::new();
    for group in records.chunk_by(|a, b| a.cell.group() == b.cell.group()) {
        let distances: &[_] = match group[0].cell.unit {
            Unit::Nanoseconds => &[Some(Distance::Near), Some(Distance::Far)],
            _ => &[None],
        };
        for &distance in distances {
            let rows = group.iter().filter_map(|record| Row::new(record, distance));
            let table = Table {
                group: group[0].cell.group(),
                distance,
                rows: rows.collect(),
                cells: group.len(),
            };
            if !table.rows.is_empty() {
                tables.push(table);
            }
        }
    }
    tables
}

impl<'a> Row<'a> {
    /// `None` if the subject has no sample at this distance.
    fn new(record: &'a Record, distance: Option<Distance>) -> Option<Self> {
        let competitors = record.competitors.iter();
        let mut figures =
            competitors.map(|competitor| (competitor.name, Figure::of(competitor, distance)));
        let (_, ours) = figures
            .next()
            .filter(|(_, ours)| !matches!(ours, Figure::Unsampled))?;
        let counts = record
            .competitors
            .iter()
            .map(|competitor| readings(competitor, distance).count());
        Some(Self {
            samples: counts.min()?,
            cell: &record.cell,
            ours,
            peers: figures.collect(),
        })
    }

    pub fn peer(&self, name: &str) -> Option<Figure> {
        self.peers
            .iter()
            .find(|(peer, _)| *peer == name)
            .map(|&(_, figure)| figure)
    }

    pub fn best_peer(&self) -> Option<(&'static str, f64)> {
        let measured = self
            .peers
            .iter()
            .filter_map(|&(name, figure)| Some((name, figure.value()?)));
        measured.min_by(|(_, a), (_, b)| a.total_cmp(b))
    }

    /// Whether every peer was sampled at this distance. If not, the best may be the one missing, so
    /// the row stays out of the score.
    pub fn is_complete(&self) -> bool {
        self.peers
            .iter()
            .all(|(_, figure)| !matches!(figure, Figure::Unsampled))
    }

    /// The best peer's time divided by `figure`.
    pub fn ratio_of(&self, figure: Figure) -> Option<f64> {
        let (_, best) = self
            .best_peer()
            .filter(|_| self.cell.unit == Unit::Nanoseconds)?;
        Some(best / figure.value()?)
    }

    pub fn ratio(&self) -> Option<f64> {
        self.ratio_of(self.ours)
    }

    /// The least CPU time of any peer, divided by ours.
    fn cpu_ratio(&self) -> Option<f64> {
        let peers = self
            .peers
            .iter()
            .filter_map(|(_, figure)| figure.cpu_nanos());
        Some(peers.reduce(f64::min)? / self.ours.cpu_nanos()?)
    }

    /// `None` if the cell has no mark, or the peer that its mark refers to has no figure.
    pub fn meets_mark(&self) -> Option<bool> {
        let mark = self.cell.mark?;
        let Some(ours) = self.ours.value() else {
            return Some(false);
        };
        mark.is_met(ours, |name| self.peer(name)?.value())
    }
}

/// The geometric mean of the ratios of `cells` cells.
pub struct Score {
    pub value: f64,
    pub cells: usize,
}

impl Table<'_> {
    pub fn title(&self) -> String {
        match self.distance {
            Some(distance) => format!("{}, {}", self.group, distance.name()),
            None => self.group.to_owned(),
        }
    }

    /// Whether nine cells in ten have at least three samples of every competitor.
    pub fn is_well_sampled(&self) -> bool {
        10 * self.rows.iter().filter(|row| row.samples >= 3).count() >= 9 * self.cells
    }

    pub fn complete_rows(&self) -> impl Iterator<Item = &Row<'_>> {
        self.rows.iter().filter(|row| row.is_complete())
    }

    pub fn scored_rows(&self) -> impl Iterator<Item = &Row<'_>> {
        self.complete_rows().filter(|row| row.ratio().is_some())
    }

    pub fn score(&self) -> Option<Score> {
        self.score_of(|row| Some(row.ours))
    }

    /// The score by CPU time in place of wall time.
    pub fn cpu_score(&self) -> Option<f64> {
        let ratios: Vec<_> = self.scored_rows().filter_map(Row::cpu_ratio).collect();
        geometric_mean(&ratios)
    }

    /// Each peer's score over the cells that it supports, best first. One that supports under a
    /// third of them has no score.
    pub fn peer_scores(&self) -> Vec<(&'static str, Score)> {
        let score = |name| Some((name, self.score_of(|row| row.peer(name))?));
        let mut scores: Vec<_> = competitors::names().filter_map(score).collect();
        let cells = self.scored_rows().count();
        scores.retain(|(_, score)| 3 * score.cells >= cells);
        scores.sort_by(|(_, a), (_, b)| b.value.total_cmp(&a.value));
        scores
    }

    fn score_of(&self, figure: impl Fn(&Row<'_>) -> Option<Figure>) -> Option<Score> {
        let ratios = self
            .scored_rows()
            .filter_map(|row| row.ratio_of(figure(row)?));
        let ratios: Vec<_> = ratios.collect();
        Some(Score {
            value: geometric_mean(&ratios)?,
            cells: ratios.len(),
        })
    }
}
