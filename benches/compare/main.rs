//! segchan beside its peers: `cargo bench --bench compare -- [OPTIONS] [FILTER...]`.
//!
//! A *cell* is one workload at one capacity. Its *ratio* is the best peer's time divided by ours,
//! and a group's *score* is the geometric mean of its ratios, so 1.0 means level with whichever
//! peer wins each cell. A cell of the `manners` group has a *mark* to reach instead of a ratio.
//!
//! Every sample is short, lasts a fixed time, runs in a fresh process, and checks the count and
//! checksum of what arrived. The competitors take turns within each round. The time a cache line
//! takes between two cores is probed around each sample, because a virtual machine's cores move and
//! the winners change with it: only samples taken at the same distance are compared.
//!
//! To add a competitor, give it an adapter in [`adapters`] and a line in [`competitors`]. To add a
//! group, list its cells in [`groups`], and say in [`report`] how much of it to publish.

mod adapters;
mod allocator;
mod cell;
mod competitors;
mod groups;
mod machine;
mod mark;
mod options;
mod report;
mod rounds;
mod sample;
mod stats;
mod workloads;

use std::error::Error;
use std::process::ExitCode;

use options::{Mode, Options};

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("compare: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let options = Options::parse()?;
    match &options.mode {
        Mode::Help => print!("{}", options::HELP),
        Mode::List => {
            for cell in options.select(groups::all())? {
                let names: Vec<_> = options.competitors(&cell).collect();
                println!("{:<60}{}", cell.name, names.join(" "));
            }
        }
        Mode::Sample { cell, competitor } => {
            println!(
                "{}",
                sample::take_in_process(cell, competitor, options.length)?
            );
        }
        Mode::Compare => compare(&options)?,
    }
    Ok(())
}

fn compare(options: &Options) -> Result<(), Box<dyn Error>> {
    let results = rounds::run(options.select(groups::all())?, options);
    let tables = report::tabulate(&results.records);
    print!("{}", report::plain_text(&tables));
    if let Some(folder) = &options.publish {
        report::publish(&tables, options, folder)
            .map_err(|error| format!("cannot write to {}: {error}", folder.display()))?;
    }
    if results.failures.is_empty() {
        Ok(())
    } else {
        Err(format!("samples failed:\n{}", results.failures.join("\n")).into())
    }
}
