//! The published page, `results.md`, and its charts. It is a selection: the terminal has the rest.

use std::path::Path;
use std::{fs, io};

use super::table::Table;
use super::{chart, text};
use crate::machine;
use crate::options::Options;

/// The widely used peers, which have a column each. Any other appears only in the cells that it wins.
const PEER_COLUMNS: [&str; 3] = ["crossbeam", "flume", "tokio"];

/// How much of a group the page shows. Each level includes those before it.
#[derive(PartialEq, PartialOrd)]
enum Detail {
    Nothing,
    /// A line in the table of scores, with the worst cell.
    Score,
    Cells,
    Chart,
}

fn detail(group: &str) -> Detail {
    match group {
        "floors" | "hostile" | "memory" => Detail::Nothing,
        _ if group.starts_with("queues") => Detail::Nothing,
        "features" | "programs" => Detail::Score,
        _ if group.starts_with("compat-") => Detail::Score,
        "loaded" | "tasks" => Detail::Chart,
        _ => Detail::Cells,
    }
}

/// A sentence on what a group measures, where its cells' names leave that open.
fn introduction(group: &str) -> Option<&'static str> {
    Some(match group {
        "loaded" => {
            "Tasks with no idle core: 32 independent channels on two tokio workers, or one on `current_thread`."
        }
        "tasks" => "One channel on two tokio workers. `4x1` is four senders and one receiver.",
        "fanout" => {
            "Broadcast and watch, at capacity 1,024: the time for a message to reach all its subscribers. In the `wait` cells, tokio is its broadcast with a semaphore of credits."
        }
        "builder" => {
            "Priorities, weights and due times. `locked-heap` is a binary heap under parking_lot's mutex, and tokio is its mpsc with semaphore permits."
        }
        "builder-depth" => {
            "One thread fills a channel to the capacity, in random order, and drains it."
        }
        "manners" => {
            "What a channel costs other tasks, its unluckiest sender and an idle program. A wait ends with its sample, so a starved task's figure is a lower bound."
        }
        _ => return None,
    })
}

pub fn is_published(group: &str) -> bool {
    detail(group) > Detail::Nothing
}

/// Writes `results.md`, and replaces the charts with those that it shows.
pub fn publish(tables: &[Table<'_>], options: &Options, folder: &Path) -> io::Result<()> {
    // A group has a table for each distance. Its cells are shown at the better sampled one, and its
    // score at the other too if that has enough samples.
    let (mut main, mut scored) = (Vec::new(), Vec::new());
    let groups = tables.chunk_by(|a, b| a.group == b.group);
    for group in groups.filter(|group| is_published(group[0].group)) {
        let coverage = |table: &&Table<'_>| table.complete_rows().count();
        let best = group.iter().rev().max_by_key(coverage).expect("a table");
        main.push(best);
        scored.extend(
            group
                .iter()
                .filter(|table| table.distance == best.distance || table.is_well_sampled()),
        );
    }

    remove_charts(&folder.join("charts"))?;
    let save_chart = |name: &str, svg: Option<String>| -> io::Result<String> {
        let Some(svg) = svg else {
            return Ok(String::new());
        };
        let path = format!("charts/{name}.svg");
        fs::write(folder.join(&path), svg)?;
        Ok(format!("![Chart: {name}]({path})\n\n"))
    };

    let mut page = format!(
        "# Benchmark results\n\n\
         Written by `cargo bench --bench compare --features collections,compat -- --publish docs`,\n\
         on {}, in {} rounds. [Performance](performance.md) gives the method.\n\n\
         {} \"Near\" and \"far\" are the distance between the cores.\n\n## Scores\n\n\
         A `compat` group is a drop-in module against its namesake alone.\n\n",
        machine::description(),
        options.rounds,
        text::LEGEND,
    );
    page += &save_chart("scores", chart::scores(&main))?;
    page += &text::scores(scored).markdown();
    for table in main {
        let rows: Vec<_> = table.complete_rows().collect();
        if detail(table.group) < Detail::Cells || rows.is_empty() {
            continue;
        }
        page += &format!("\n## {}\n\n", table.title());
        let sentences = introduction(table.group).map(String::from).into_iter();
        let sentences: Vec<_> = sentences.chain(text::marks_met(table)).collect();
        if !sentences.is_empty() {
            page += &format!("{}\n\n", sentences.join(" "));
        }
        if detail(table.group) == Detail::Chart {
            page += &save_chart(table.group, chart::ratios(table))?;
        }
        page += &text::cells(&rows, |peer| PEER_COLUMNS.contains(&peer)).markdown();
    }
    fs::write(folder.join("results.md"), page)
}

/// Leaves `folder` in existence, with no SVG file in it.
fn remove_charts(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "svg") {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
