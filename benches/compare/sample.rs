//! One sample: taken in a child process, and handed to the parent as a line of text.

use std::io::{self, Read};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;
use std::{env, fmt, panic, process, thread};

use crate::cell::{Cell, Unit};
use crate::machine::{self, Distance};
use crate::workloads::Reading;
use crate::{allocator, competitors, groups};

/// How much longer than its length a sample may take before it counts as hung.
const HANG_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Sample {
    pub reading: Reading,
    /// `None` if the probes before and after disagreed.
    pub distance: Option<Distance>,
}

/// Takes a sample in this process.
pub fn take_in_process(cell: &str, competitor: &str, length: Duration) -> Result<Sample, String> {
    let cells = groups::all();
    let found = cells.iter().find(|known| known.name == cell);
    let cell = found.ok_or_else(|| format!("there is no cell `{cell}`"))?;
    let run = competitors::find(competitor, cell)
        .ok_or_else(|| format!("`{competitor}` does not run {}", cell.name))?;
    exit_on_panic();
    if cell.unit == Unit::Allocations || cell.unit.is_size() {
        allocator::start_counting();
    }
    let before = Distance::probe();
    let reading = machine::within(cell.environment, || {
        // crossfire asks its users for this call, which stops it spinning on a single core.
        crossfire::detect_backoff_cfg();
        run(cell, length * cell.length_factor())
    });
    let distance = (Distance::probe() == before).then_some(before);
    Ok(Sample { reading, distance })
}

/// Ends the process on any panic. The other workers would wait for the one that panicked, and the
/// sample would look hung.
fn exit_on_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::exit(101);
    }));
}

/// Takes a sample in a fresh process, which is killed if it hangs.
pub fn take_in_child(cell: &Cell, competitor: &str, length: Duration) -> io::Result<Sample> {
    let mut child = Command::new(env::current_exe()?)
        .args(["--sample", &cell.name, competitor])
        .args(["--millis", &length.as_millis().to_string()])
        .stdout(Stdio::piped())
        .spawn()?;
    let mut stdout = child.stdout.take().expect("it was piped");
    let (finished, output) = mpsc::channel();
    thread::spawn(move || {
        let mut line = String::new();
        finished.send(stdout.read_to_string(&mut line).map(|_| line))
    });
    let Ok(line) = output.recv_timeout(length * cell.length_factor() + HANG_TIMEOUT) else {
        child.kill()?;
        child.wait()?;
        return Err(io::Error::other("hung, and was killed"));
    };
    let status = child.wait()?;
    let sample = Sample::parse(&line?).filter(|_| status.success());
    sample.ok_or_else(|| io::Error::other(format!("gave no result ({status})")))
}

impl fmt::Display for Sample {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let distance = self.distance.map_or("moved", Distance::name);
        write!(out, "{distance} {}", self.reading.value)?;
        self.reading
            .cpu_nanos
            .map_or(Ok(()), |cpu| write!(out, " {cpu}"))
    }
}

impl Sample {
    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_whitespace();
        let name = words.next()?;
        let distance = [Distance::Near, Distance::Far]
            .into_iter()
            .find(|d| d.name() == name);
        let value = words.next()?.parse().ok()?;
        let cpu_nanos = words.next().map(str::parse).transpose().ok()?;
        let reading = Reading { value, cpu_nanos };
        Some(Self { reading, distance })
    }
}
