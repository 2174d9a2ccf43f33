//! The command line, and the cells and competitors that it selects.

use std::num::NonZero;
use std::path::PathBuf;
use std::time::Duration;

use lexopt::prelude::*;

use crate::cell::Cell;
use crate::{competitors, report};

pub const HELP: &str = "\
Usage: cargo bench --bench compare -- [OPTIONS] [FILTER...]

Runs the cells that match any FILTER, or all of them. A filter that begins a cell's name, such as
`threads` or `tasks/cap-1/`, matches at the start. Any other, such as `ping-pong`, matches anywhere.

  --list             print the selected cells and their competitors, and run nothing
  --with A,B         run these peers only (`--with none` runs segchan alone)
  --rounds N         samples of each competitor in each cell [default: 5]
  --millis N         length of a sample [default: 15]
  --publish FOLDER   also write FOLDER/results.md, and replace all of FOLDER/charts/*.svg;
                     with no FILTER, run only the groups that the page shows
  --sample CELL NAME take one sample in this process, for a profiler
";

pub enum Mode {
    Compare,
    List,
    Sample { cell: String, competitor: String },
    Help,
}

pub struct Options {
    pub mode: Mode,
    pub rounds: usize,
    pub length: Duration,
    pub publish: Option<PathBuf>,
    filters: Vec<String>,
    peers: Option<Vec<String>>,
}

impl Options {
    pub fn parse() -> Result<Self, lexopt::Error> {
        let mut options = Self {
            mode: Mode::Compare,
            rounds: 5,
            length: Duration::from_millis(15),
            publish: None,
            filters: Vec::new(),
            peers: None,
        };
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Long("help") | Short('h') => options.mode = Mode::Help,
                Long("list") => options.mode = Mode::List,
                Long("sample") => {
                    options.mode = Mode::Sample {
                        cell: parser.value()?.string()?,
                        competitor: parser.value()?.string()?,
                    };
                }
                Long("with") => options.peers = Some(parser.value()?.parse_with(peer_list)?),
                Long("rounds") => options.rounds = parser.value()?.parse::<NonZero<_>>()?.get(),
                Long("millis") => {
                    let millis: NonZero<u32> = parser.value()?.parse()?;
                    options.length = Duration::from_millis(millis.get().into());
                }
                Long("publish") => options.publish = Some(parser.value()?.into()),
                // Cargo passes this to every benchmark.
                Long("bench") => {}
                Value(filter) => options.filters.push(filter.string()?),
                _ => return Err(argument.unexpected()),
            }
        }
        Ok(options)
    }

    /// The cells that the filters ask for, in their given order.
    pub fn select(&self, cells: Vec<Cell>) -> Result<Vec<Cell>, String> {
        let by_default = |cell: &Cell| {
            self.filters.is_empty()
                && (self.publish.is_none() || report::is_published(cell.group()))
        };
        let mut wanted: Vec<_> = cells.iter().map(by_default).collect();
        for filter in &self.filters {
            if !cells.iter().any(|cell| cell.name.contains(filter)) {
                return Err(format!("no cell matches `{filter}`; --list names them all"));
            }
            let anchored = cells.iter().any(|cell| cell.name.starts_with(filter));
            for (cell, wanted) in cells.iter().zip(&mut wanted) {
                *wanted |= cell.name.starts_with(filter) || !anchored && cell.name.contains(filter);
            }
        }
        let chosen = cells.into_iter().zip(wanted).filter(|(_, wanted)| *wanted);
        Ok(chosen.map(|(cell, _)| cell).collect())
    }

    /// Who runs in `cell`: its subject, then the chosen peers that support it.
    pub fn competitors(&self, cell: &Cell) -> impl Iterator<Item = &'static str> {
        let peers = cell.peers.iter().copied().filter(|&peer| {
            let chosen = self.peers.as_ref();
            chosen.is_none_or(|names| names.iter().any(|name| name == peer))
                && competitors::find(peer, cell).is_some()
        });
        std::iter::once(cell.subject).chain(peers)
    }
}

fn peer_list(list: &str) -> Result<Vec<String>, String> {
    let known: Vec<_> = competitors::names().collect();
    let names = list.split(',').filter(|&name| name != "none");
    names
        .map(|name| match known.contains(&name) {
            true => Ok(name.to_owned()),
            false => Err(format!("`{name}` is not one of {}", known.join(", "))),
        })
        .collect()
}
