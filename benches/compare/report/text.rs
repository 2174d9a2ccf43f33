//! Tables for the terminal and for Markdown.

use super::table::{Figure, Row, Table};
use crate::cell::{Cell, Unit};
use crate::competitors;
use crate::workloads::Reading;

pub const LEGEND: &str = "\
Figures are medians. Unless a row names its unit, they are nanoseconds for each message or round trip:
wall time, and in brackets the process's CPU time (in a paced cell, the receiving side's). A ratio is the
best peer's wall time divided by ours, and a score is the geometric mean of a group's ratios, so above 1
is a win. A blank is a cell that the peer does not support.";

const UNSAMPLED_LEGEND: &str = "\
`?` is a peer with no sample at that distance: the ratio is then in brackets, and left out of the score.";

/// A header line, then the body. The first column is aligned left and the others right.
pub struct Grid(Vec<Vec<String>>);

impl Grid {
    fn padded(&self) -> Vec<Vec<String>> {
        let width = |column: usize| self.0.iter().map(|line| line[column].chars().count()).max();
        let pad = |(column, text): (usize, &String)| match (column, width(column).unwrap_or(0)) {
            (0, width) => format!("{text:<width$}"),
            (_, width) => format!("{text:>width$}"),
        };
        self.0
            .iter()
            .map(|line| line.iter().enumerate().map(pad).collect())
            .collect()
    }

    fn plain(&self) -> String {
        self.padded()
            .iter()
            .map(|line| line.join("  ").trim_end().to_owned() + "\n")
            .collect()
    }

    pub fn markdown(&self) -> String {
        let lines = self
            .0
            .iter()
            .map(|line| format!("| {} |\n", line.join(" | ")));
        let mut lines: Vec<_> = lines.collect();
        lines.insert(1, format!("|---|{}\n", "--:|".repeat(self.0[0].len() - 1)));
        lines.concat()
    }
}

pub fn plain_text(tables: &[Table<'_>]) -> String {
    let mut text = String::new();
    for table in tables {
        let rows: Vec<_> = table.rows.iter().collect();
        text += &format!(
            "\n== {} ==\n{}",
            table.title(),
            cells(&rows, |_| true).plain()
        );
        text.extend(marks_met(table).map(|summary| summary + "\n"));
    }
    if tables.iter().any(|table| table.score().is_some()) {
        text += &format!("\n== scores ==\n{}", scores(tables).plain());
    }
    text + &format!("\n{LEGEND}\n{UNSAMPLED_LEGEND}\n")
}

/// A sentence that counts the marks met, for a table that has marks.
pub fn marks_met(table: &Table<'_>) -> Option<String> {
    let verdicts: Vec<_> = table.rows.iter().filter_map(Row::meets_mark).collect();
    let met = verdicts.iter().filter(|&&met| met).count();
    (!verdicts.is_empty()).then(|| format!("{met} of {} marks are met.", verdicts.len()))
}

/// A line for each row, with a column for each peer that `shows` accepts.
pub fn cells(rows: &[&Row<'_>], shows: impl Fn(&str) -> bool) -> Grid {
    let present = |name: &&str| shows(name) && rows.iter().any(|row| row.peer(name).is_some());
    let peers: Vec<_> = competitors::names().filter(present).collect();
    let has_ratios = rows.iter().any(|row| row.ratio().is_some());
    let has_marks = rows.iter().any(|row| row.cell.mark.is_some());

    let mut header = vec!["cell", "ours"];
    if has_ratios {
        header.extend(["ratio", "best peer"]);
    }
    header.extend(&peers);
    if has_marks {
        header.extend(["mark", "met"]);
    }
    let mut lines = vec![header.into_iter().map(String::from).collect()];
    for row in rows {
        let of_peer = |name: &str| row.peer(name).map(figure).unwrap_or_default();
        let mut line = vec![label(row.cell), figure(row.ours)];
        if has_ratios {
            line.push(match row.ratio() {
                Some(ratio) if row.is_complete() => format!("{ratio:.2}"),
                Some(ratio) => format!("({ratio:.2})"),
                None => String::new(),
            });
            line.push(match row.best_peer() {
                Some((name, _)) if peers.contains(&name) => name.to_owned(),
                Some((name, _)) => format!("{name} {}", of_peer(name)),
                None => String::new(),
            });
        }
        line.extend(peers.iter().map(|name| of_peer(name)));
        if has_marks {
            line.push(
                row.cell
                    .mark
                    .map(|mark| mark.to_string())
                    .unwrap_or_default(),
            );
            line.push(
                row.meets_mark()
                    .map_or("", |met| if met { "yes" } else { "NO" })
                    .into(),
            );
        }
        lines.push(line);
    }
    Grid(lines)
}

fn label(cell: &Cell) -> String {
    let unit = match cell.unit {
        Unit::Nanoseconds => "",
        Unit::Microseconds => " (µs)",
        Unit::PausedMilliseconds => " (ms, paused clock)",
        Unit::Share => " (of the mean)",
        Unit::Allocations => " (allocations per 1,000 messages)",
        Unit::Bytes => " (bytes)",
        Unit::Percent => " (% of the peak)",
    };
    format!("{}{unit}", cell.label())
}

/// A line for each table that has a score.
pub fn scores<'a>(tables: impl IntoIterator<Item = &'a Table<'a>>) -> Grid {
    let header = [
        "group",
        "score",
        "by CPU time",
        "cells",
        "worst cell",
        "best peers' scores",
    ];
    let mut lines = vec![header.map(String::from).into()];
    for table in tables {
        let Some(score) = table.score() else { continue };
        let ratios = table
            .scored_rows()
            .filter_map(|row| Some((row.ratio()?, row.cell.label())));
        let (lowest, label) = ratios
            .min_by(|(a, _), (b, _)| a.total_cmp(b))
            .expect("a ratio");
        let peers = table.peer_scores().into_iter().take(3);
        let peers: Vec<_> = peers
            .map(|(name, score)| format!("{name} {:.2}", score.value))
            .collect();
        lines.push(vec![
            table.title(),
            format!("{:.2}", score.value),
            table
                .cpu_score()
                .map(|score| format!("{score:.2}"))
                .unwrap_or_default(),
            format!("{} of {}", score.cells, table.cells),
            format!("{label} {lowest:.2}"),
            peers.join(", "),
        ]);
    }
    Grid(lines)
}

fn figure(figure: Figure) -> String {
    match figure {
        Figure::Median(Reading {
            value,
            cpu_nanos: None,
        }) => number(value),
        Figure::Median(Reading {
            value,
            cpu_nanos: Some(cpu),
        }) => {
            format!("{} ({})", number(value), number(cpu))
        }
        Figure::Unsampled => "?".into(),
        Figure::Failed => "failed".into(),
    }
}

/// About three significant digits, and no exponent.
pub fn number(value: f64) -> String {
    match value {
        0.0 => "0".into(),
        ..1.0 => format!("{value:.2}"),
        ..100.0 => format!("{value:.1}"),
        _ => format!("{value:.0}"),
    }
}
