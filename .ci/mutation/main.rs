//! Runs the tests against each mutant of the core. `.ci/mutants` starts it in a copy of the crate.
//!
//! Every test first runs with no mutant, which tells how long it takes and which mutants it reaches.
//! Each mutant then meets the tests that reach it, quickest first, until one fails or hangs.

mod plant;

use std::process::{Command, ExitCode, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{env, thread};

use plant::{Kind, Mutant};

struct Suite {
    name: &'static str,
    /// What tells cargo to build it.
    target: &'static str,
    cfg: &'static str,
    /// Whether a load can see a stale value there. Only then can a weak ordering show.
    has_weak_memory: bool,
}

const SUITES: [Suite; 8] = [
    Suite {
        name: "unit",
        target: "--lib",
        cfg: "native",
        has_weak_memory: false,
    },
    Suite {
        name: "litmus",
        target: "--lib",
        cfg: "segchan_loom",
        has_weak_memory: true,
    },
    Suite {
        name: "compat",
        target: "--test=compat",
        cfg: "native",
        has_weak_memory: false,
    },
    Suite {
        name: "loom",
        target: "--test=loom",
        cfg: "segchan_loom",
        has_weak_memory: true,
    },
    Suite {
        name: "schedules",
        target: "--test=schedules",
        cfg: "segchan_shuttle",
        has_weak_memory: false,
    },
    Suite {
        name: "fanout",
        target: "--test=fanout",
        cfg: "native",
        has_weak_memory: false,
    },
    Suite {
        name: "builder",
        target: "--test=builder",
        cfg: "native",
        has_weak_memory: false,
    },
    Suite {
        name: "channel",
        target: "--test=channel",
        cfg: "native",
        has_weak_memory: false,
    },
];

struct Test {
    suite: &'static Suite,
    binary: String,
    name: String,
    time: Duration,
    reaches: Vec<usize>,
}

fn main() -> ExitCode {
    let filters: Vec<_> = env::args().skip(1).collect();
    let mutants = plant::plant();
    let is_chosen = |(_, mutant): &(usize, &Mutant)| {
        filters.is_empty() || filters.iter().any(|part| mutant.description.contains(part))
    };
    let chosen: Vec<_> = mutants.iter().enumerate().filter(is_chosen).collect();
    assert!(!chosen.is_empty(), "no mutant matches {filters:?}");

    let can_show =
        |suite: &Suite, mutant: &Mutant| suite.has_weak_memory || mutant.kind != Kind::Ordering;
    let needed = |suite: &&Suite| chosen.iter().any(|(_, mutant)| can_show(suite, mutant));
    let mut tests: Vec<_> = SUITES.iter().filter(needed).flat_map(survey).collect();
    tests.sort_by_key(|test| test.time);

    let verdicts = in_parallel(chosen, |(id, mutant)| {
        let mut relevant = tests
            .iter()
            .filter(|test| test.reaches.contains(&id) && can_show(test.suite, mutant));
        let catcher = relevant.find(|test| test.catches(id));
        match catcher {
            Some(test) => println!(
                "caught    {}: {} {}",
                mutant.description, test.suite.name, test.name
            ),
            None => println!("SURVIVED  {}", mutant.description),
        }
        (mutant.kind, catcher.is_some())
    });
    for kind in [Kind::Ordering, Kind::WakeUp, Kind::Pin] {
        let count = |caught| {
            verdicts
                .iter()
                .filter(|&&verdict| verdict == (kind, caught))
                .count()
        };
        println!(
            "{kind:?}: {} caught, {} survived",
            count(true),
            count(false)
        );
    }
    ExitCode::from(u8::from(verdicts.iter().any(|&(_, caught)| !caught)))
}

/// Builds a suite, and runs each of its tests with no mutant.
fn survey(suite: &'static Suite) -> Vec<Test> {
    let target = env::var("CARGO_TARGET_DIR").expect("`.ci/mutants` sets it");
    let build = Command::new("cargo")
        .args([
            "test",
            "--no-run",
            "--profile=model",
            "--all-features",
            suite.target,
        ])
        .args(["--target-dir", &format!("{target}/{}", suite.cfg)])
        .env("RUSTFLAGS", format!("--cfg {} -Awarnings", suite.cfg))
        .output()
        .expect("cargo runs");
    let log = String::from_utf8_lossy(&build.stderr);
    assert!(build.status.success(), "{log}");
    let binary = log.trim_end().rsplit(['(', ')']).nth(1).expect("its path");

    let list = Command::new(binary)
        .arg("--list")
        .output()
        .expect("it runs");
    let list = String::from_utf8_lossy(&list.stdout);
    let names = list.lines().filter_map(|line| line.strip_suffix(": test"));
    in_parallel(names.collect(), |name| {
        let start = Instant::now();
        let run = Command::new(binary)
            .args(["--exact", name])
            .output()
            .expect("it runs");
        let log = String::from_utf8_lossy(&run.stderr);
        let report = String::from_utf8_lossy(&run.stdout);
        assert!(
            run.status.success(),
            "{name} fails with no mutant:\n{report}"
        );
        let id = |line: &str| line.strip_prefix("reached mutant ")?.parse().ok();
        Test {
            suite,
            binary: binary.into(),
            name: name.into(),
            time: start.elapsed(),
            reaches: log.lines().filter_map(id).collect(),
        }
    })
}

impl Test {
    fn catches(&self, mutant: usize) -> bool {
        // A weak ordering multiplies loom's schedules, and loom reports a deadlock by itself.
        let slack = if self.suite.has_weak_memory { 100 } else { 10 };
        let limit = self.time * slack + Duration::from_secs(5);
        let status = Command::new("timeout")
            .args([
                &limit.as_secs().to_string(),
                &self.binary,
                "--exact",
                &self.name,
            ])
            .env("SEGCHAN_MUTANT", mutant.to_string())
            .env("RUST_BACKTRACE", "0")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status();
        !status.expect("timeout runs").success()
    }
}

/// The results of `work` on every job, in any order.
fn in_parallel<J: Send, R: Send>(jobs: Vec<J>, work: impl Fn(J) -> R + Sync) -> Vec<R> {
    let jobs = Mutex::new(jobs.into_iter());
    let next = || jobs.lock().expect("no holder panics").next();
    thread::scope(|scope| {
        let workers: Vec<_> = (0..thread::available_parallelism().map_or(1, usize::from))
            .map(|_| scope.spawn(|| Vec::from_iter(std::iter::from_fn(next).map(&work))))
            .collect();
        let results = workers.into_iter().map(|worker| worker.join());
        results
            .flat_map(|results| results.expect("no panic"))
            .collect()
    })
}
