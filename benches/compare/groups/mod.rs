//! The cells of every group.

mod builder;
mod fanout;

use std::time::Duration;

use crate::cell::Caller::{self, Tasks, Threads};
use crate::cell::{
    Bystander, Capacity, Cell, Environment, Floor, Footprint, Manners, Pace, Payload, Receiving,
    Script, Syntax, Unit, Workload,
};
use crate::competitors::{self, CHANNEL_PEERS};
use crate::mark::Mark;

const CAPACITIES: [Capacity; 5] = [Some(0), Some(1), Some(64), Some(1024), None];
const CALLERS: [(&str, Caller); 2] = [("threads", Threads), ("tasks", Tasks)];
const SELECTS: [(&str, Syntax); 2] = [
    ("select-macro", Syntax::Macro),
    ("select-builder", Syntax::Builder),
];
const RAW_QUEUES: [&str; 2] = ["faa", "unrolled"];

pub fn all() -> Vec<Cell> {
    let groups = [
        loaded(),
        flows("threads", Threads, &[(1, 1), (4, 1), (4, 4)]),
        flows(
            "tasks",
            Tasks,
            &[(1, 1), (4, 1), (4, 4), (64, 64), (1000, 1)],
        ),
        rest(),
        fanout::cells(),
        builder::cells(),
        manners(),
        features(),
        programs(),
        hostile(),
        queues(),
        floors(),
        memory(),
    ];
    let mut cells = groups.concat();
    cells.extend(compat(&cells));
    cells
}

/// A group for each drop-in module, with the feature `compat`: the module against its namesake, in
/// the cells of the main groups that the namesake can run.
fn compat(cells: &[Cell]) -> Vec<Cell> {
    let main = |cell: &&Cell| {
        ["loaded", "threads", "tasks", "rest", "features"].contains(&cell.group())
            && cell.subject == "segchan"
            && cell.peers == CHANNEL_PEERS
    };
    let mut groups = Vec::new();
    for subject in competitors::names() {
        let is_namesake = |&peer: &&str| subject.strip_prefix("compat-") == Some(peer);
        let mut peers = CHANNEL_PEERS.iter().chain(competitors::NAMESAKES_ONLY);
        let Some(namesake) = peers.find(|peer| is_namesake(peer)) else {
            continue;
        };
        let runs = |cell: &&Cell| competitors::find(namesake, cell).is_some();
        groups.extend(cells.iter().filter(main).filter(runs).map(|cell| Cell {
            name: format!("{subject}/{}", cell.name),
            subject,
            peers: std::slice::from_ref(namesake),
            ..cell.clone()
        }));
    }
    groups
}

/// segchan against every channel peer, one producer to one consumer, on an idle machine.
fn cell(name: impl Into<String>, workload: Workload) -> Cell {
    Cell {
        name: name.into(),
        subject: "segchan",
        peers: CHANNEL_PEERS,
        workload,
        capacity: None,
        channels: 1,
        producers: 1,
        consumers: 1,
        works: false,
        tokio_workers: 2,
        environment: Environment::Idle,
        unit: Unit::Nanoseconds,
        mark: None,
    }
}

fn flow(name: impl Into<String>, caller: Caller) -> Cell {
    cell(name, Workload::Flow(caller, Payload::Word))
}

/// Builder methods. `at`, `between` and `on_threads` also append their parameter to the cell's name.
impl Cell {
    fn named(mut self, part: &str) -> Self {
        self.name = format!("{}/{part}", self.name);
        self
    }

    fn at(mut self, capacity: Capacity) -> Self {
        self.capacity = capacity;
        self.named(&capacity.map_or("unbounded".into(), |n| format!("cap-{n}")))
    }

    fn between(mut self, producers: usize, consumers: usize) -> Self {
        (self.producers, self.consumers) = (producers, consumers);
        self.named(&format!("{producers}x{consumers}"))
    }

    fn on_threads(mut self, threads: usize) -> Self {
        self.producers = threads;
        self.named(&format!("threads-{threads}"))
    }

    fn against(mut self, peers: &'static [&'static str]) -> Self {
        self.peers = peers;
        self
    }

    fn working(mut self) -> Self {
        self.works = true;
        self
    }

    fn on_one_worker(mut self) -> Self {
        self.tokio_workers = 1;
        self
    }

    fn measured_in(mut self, unit: Unit) -> Self {
        self.unit = unit;
        self
    }

    fn aiming_at(mut self, mark: Mark) -> Self {
        self.mark = Some(mark);
        self
    }
}

/// Tasks on a runtime that has no idle worker, so that spinning cannot hide a channel's cost.
fn loaded() -> Vec<Cell> {
    let crowded = Cell {
        channels: 32,
        ..flow("loaded/32-channels", Tasks)
    };
    let one_worker = flow("loaded/one-worker", Tasks).on_one_worker();
    let mut cells = Vec::new();
    for flow in [&crowded, &one_worker] {
        for (capacity, producers) in [(0, 1), (1, 1), (16, 1), (1024, 1), (16, 4), (100, 4)] {
            cells.push(flow.clone().at(Some(capacity)).between(producers, 1));
        }
    }
    let ping_pong = cell("loaded/one-worker/ping-pong", Workload::PingPong(Tasks));
    cells.push(one_worker.at(None).between(1, 1));
    cells.push(ping_pong.at(Some(1)).on_one_worker());
    cells
}

fn flows(group: &str, caller: Caller, shapes: &[(usize, usize)]) -> Vec<Cell> {
    let mut cells = Vec::new();
    for capacity in CAPACITIES {
        for &(producers, consumers) in shapes {
            cells.push(
                flow(group, caller)
                    .at(capacity)
                    .between(producers, consumers),
            );
        }
    }
    for (name, payload) in [("64-bytes", Payload::Bytes64), ("box", Payload::Boxed)] {
        for (capacity, side) in [(Some(1024), 1), (None, 4)] {
            let flow = cell(group, Workload::Flow(caller, payload));
            cells.push(flow.at(capacity).between(side, side).named(name));
        }
    }
    cells
}

fn rest() -> Vec<Cell> {
    let mut cells = Vec::new();
    let mut add = |name: &str, workload, capacities: &[Capacity]| {
        let cell = cell("rest", workload).named(name);
        cells.extend(capacities.iter().map(|&capacity| cell.clone().at(capacity)));
    };
    add("thread-to-task", Workload::ThreadToTask, &[Some(64), None]);
    add("task-to-thread", Workload::TaskToThread, &[Some(64), None]);
    add("alone", Workload::Alone, &[Some(1024), None]);
    for (name, caller) in CALLERS {
        let workload = Workload::PingPong(caller);
        add(
            &format!("ping-pong/{name}"),
            workload,
            &[Some(0), Some(1), None],
        );
    }
    for (name, caller) in CALLERS {
        add(
            &format!("batches/{name}"),
            Workload::Batches(caller),
            &[Some(1024), None],
        );
    }
    for (name, caller) in CALLERS {
        add(
            &format!("paced/{name}"),
            Workload::Paced(caller),
            &[Some(64)],
        );
    }
    add("create", Workload::Create, &[Some(1), None]);
    cells.extend(queue_pairs("rest/queue", &["segqueue"]));
    cells
}

fn manners() -> Vec<Cell> {
    [lateness(), fairness(), idle_cpu(), mailboxes()].concat()
}

fn manners_cell(name: &str, kind: Manners) -> Cell {
    let cell = cell("manners", Workload::Manners(kind)).named(name);
    cell.against(&["crossbeam", "flume", "tokio"])
        .measured_in(Unit::Microseconds)
}

fn lateness() -> Vec<Cell> {
    let mut cells = Vec::new();
    for (name, of) in [("timer", Bystander::Timer), ("socket", Bystander::Socket)] {
        for tokio_workers in [1, 2] {
            for micros in [0, 2, 20] {
                let name = format!("lateness/{name}/workers-{tokio_workers}/work-{micros}us");
                let work = Duration::from_micros(micros);
                cells.push(Cell {
                    capacity: Some(1024),
                    channels: tokio_workers,
                    tokio_workers,
                    mark: Some(Mark::Relative {
                        peer: "tokio",
                        times: 2.0,
                        slack: 200.0,
                    }),
                    ..manners_cell(&name, Manners::Lateness { of, work })
                });
            }
        }
    }
    cells
}

fn fairness() -> Vec<Cell> {
    let mut cells = Vec::new();
    for (name, percentile) in [("median", 50), ("worst", 100)] {
        let waits = |kind: &str, receiver| {
            let name = format!("send-wait/{name}/{kind}");
            manners_cell(
                &name,
                Manners::SendWait {
                    receiver,
                    percentile,
                },
            )
        };
        let steady = waits("steady-receiver", Receiving::Steadily);
        let batching = waits("batching-receiver", Receiving::InBatches).on_one_worker();
        for cell in [steady, batching.measured_in(Unit::PausedMilliseconds)] {
            let cell = cell.at(Some(64)).aiming_at(Mark::times(3.0, "tokio"));
            cells.extend([10, 100, 1000].map(|producers| cell.clone().between(producers, 1)));
        }
    }
    let share = manners_cell("least-share", Manners::LeastShare).measured_in(Unit::Share);
    let share = share.aiming_at(Mark::AtLeast(0.25));
    cells.extend([1, 64].map(|capacity| share.clone().at(Some(capacity)).between(64, 1)));
    let reply = manners_cell("reply-p99", Manners::ReplyLatency { percentile: 99 });
    let reply = reply.at(Some(64)).aiming_at(Mark::times(1.25, "tokio"));
    cells.extend([1, 16].map(|clients| reply.clone().between(clients, 1)));
    cells
}

fn idle_cpu() -> Vec<Cell> {
    let mut cells = Vec::new();
    let mut add = |name: String, kind, mark| {
        cells.push(Cell {
            // Roomy enough that the sender keeps its pace.
            capacity: Some(1024),
            ..manners_cell(&name, kind).aiming_at(mark)
        });
    };
    for (name, caller) in CALLERS {
        for per_second in [1_000, 20_000, 100_000] {
            for (pattern, burst) in [("even", 1), ("bursts-of-8", 8)] {
                let name = format!("cpu/{name}/{per_second}-a-second/{pattern}");
                let kind = Manners::Cpu(caller, Pace { per_second, burst });
                add(name, kind, Mark::times(2.0, "flume"));
            }
        }
    }
    for (channels, per_second) in [(64, 20_000), (1000, 2_000)] {
        let name = format!("cpu/select/{channels}-channels/{per_second}-a-second");
        let pace = Pace {
            per_second,
            burst: 1,
        };
        add(
            name,
            Manners::SelectCpu { channels, pace },
            Mark::times(1.0, "crossbeam"),
        );
    }
    cells
}

fn mailboxes() -> Vec<Cell> {
    let mut cells = Vec::new();
    for (name, payload, mark) in [
        ("mailbox/8-bytes", Payload::Word, Mark::AtMost(2048.0)),
        (
            "mailbox/64-bytes",
            Payload::Bytes64,
            Mark::times(1.0, "tokio"),
        ),
    ] {
        let cell = manners_cell(name, Manners::Mailbox(payload));
        let cell = cell.measured_in(Unit::Bytes).aiming_at(mark);
        cells.extend([Some(128), None].map(|capacity| cell.clone().at(capacity)));
    }
    cells
}

fn features() -> Vec<Cell> {
    let mut cells = Vec::new();
    for (name, syntax) in SELECTS {
        for channels in [2, 8] {
            for (filler, alone) in [("alone", true), ("threads", false)] {
                let name = format!("features/{name}/{channels}-channels/{filler}");
                let workload = Workload::Select {
                    syntax,
                    channels,
                    alone,
                };
                cells.push(cell(name, workload).at(Some(64)));
            }
        }
    }
    cells.push(cell("features/oneshot/alone", Workload::Oneshot).against(&["tokio"]));
    // tokio's mpsc carries the requests for both competitors, so only the reply's channel differs.
    for clients in [1, 8] {
        let cell = cell("features/oneshot/tasks", Workload::RequestReply);
        cells.push(Cell {
            subject: "segchan-oneshot",
            ..cell.at(Some(64)).between(clients, 1).against(&["tokio"])
        });
    }
    cells
}

fn programs() -> Vec<Cell> {
    let mut cells = Vec::new();
    for (name, caller) in CALLERS {
        let program = |kind: &str, workload| cell(format!("programs/{name}/{kind}"), workload);
        let words = Workload::Flow(caller, Payload::Word);
        let large = Workload::Flow(caller, Payload::Bytes256);
        let requests = match caller {
            Threads => Workload::PingPong(Threads),
            Tasks => Workload::RequestReply,
        };
        for capacity in [Some(16), Some(100)] {
            cells.extend([
                program("flow", words).at(capacity).between(1, 1),
                program("flow", words).at(capacity).between(4, 1),
                program("work", words).at(capacity).between(1, 1).working(),
                program("work", words).at(capacity).between(4, 4).working(),
                program("pipeline", Workload::Pipeline(caller))
                    .at(capacity)
                    .working(),
                program("256-bytes", large).at(capacity).between(1, 1),
            ]);
        }
        cells.push(
            program("request-reply", requests)
                .at(Some(16))
                .between(4, 1)
                .working(),
        );
    }
    let requests = cell("programs/one-worker/request-reply", Workload::RequestReply);
    cells.push(requests.at(Some(16)).between(4, 1).on_one_worker());
    cells
}

fn hostile() -> Vec<Cell> {
    let mut cells = Vec::new();
    for (name, environment) in [
        ("hostile/one-core", Environment::OneCore),
        ("hostile/hogs", Environment::Hogs),
    ] {
        for capacity in [Some(0), Some(1), Some(64), None] {
            let kinds = [
                flow(name, Threads).at(capacity).between(1, 1),
                flow(name, Threads).at(capacity).between(4, 4),
                cell(name, Workload::PingPong(Threads))
                    .at(capacity)
                    .named("ping-pong"),
            ];
            cells.extend(kinds.map(|cell| Cell {
                environment,
                ..cell.against(&["mutex"])
            }));
        }
    }
    cells
}

fn queue(name: &str, subject: &'static str, script: Script, segment_len: Option<usize>) -> Cell {
    let cell = cell(
        name,
        Workload::Queue {
            script,
            segment_len,
        },
    );
    Cell {
        subject,
        ..cell.named(subject)
    }
}

fn queue_pairs(name: &str, peers: &'static [&'static str]) -> Vec<Cell> {
    let pairs = RAW_QUEUES.map(|subject| queue(name, subject, Script::Pairs, None).against(peers));
    let cells = pairs.map(|cell| [1, 2, 4].map(|threads| cell.clone().on_threads(threads)));
    cells.concat()
}

fn queues() -> Vec<Cell> {
    let mut cells = queue_pairs("queues", &["segqueue", "michael-scott"]);
    if cfg!(feature = "collections") {
        cells.extend(queue_pairs("queues-linked", &["michael-scott"]));
        for threads in [1, 2, 4, 8] {
            for mean_len in [8, 512, 32_768] {
                let cell = queue(
                    "queues-random",
                    "unrolled",
                    Script::Random { mean_len },
                    None,
                );
                let cell = cell
                    .on_threads(threads)
                    .named(&format!("length-{mean_len}"));
                cells.push(cell.against(&["michael-scott"]));
            }
        }
    }
    for subject in RAW_QUEUES {
        for len in [2, 8, 32, 128, 512, 2048] {
            let script = Script::Random { mean_len: 512 };
            let cell = queue("queues-segments", subject, script, Some(len)).on_threads(2);
            cells.push(cell.named(&format!("segment-{len}")).against(&["segqueue"]));
        }
    }
    cells
}

fn floors() -> Vec<Cell> {
    let floors = [
        ("locked-instruction", Floor::LockedInstruction),
        ("pause", Floor::Pause),
        ("cache-line-round-trip", Floor::CacheLineRoundTrip),
        ("futex-round-trip", Floor::FutexRoundTrip),
        ("tokio-wake-round-trip", Floor::TokioWakeRoundTrip),
        ("spsc-ring", Floor::SpscRing),
    ];
    let cells = floors.map(|(name, floor)| Cell {
        subject: "machine",
        ..cell("floors", Workload::Floor(floor))
            .named(name)
            .against(&[])
    });
    cells.into()
}

fn memory() -> Vec<Cell> {
    let mut steady = Vec::new();
    for (name, caller) in CALLERS {
        for capacity in [Some(64), None] {
            steady.push(flow("memory/flow", caller).named(name).at(capacity));
        }
    }
    // In the `wait` cells, the receiver goes to sleep for every message.
    for capacity in [Some(0), Some(64)] {
        steady.extend([
            cell("memory/wait/threads", Workload::Paced(Threads)).at(capacity),
            cell("memory/wait/tasks", Workload::PingPong(Tasks))
                .at(capacity)
                .on_one_worker(),
        ]);
    }
    let steady = steady.into_iter();
    let mut cells: Vec<_> = steady
        .map(|cell| cell.measured_in(Unit::Allocations))
        .collect();

    let roomy = [Some(1 << 20), None];
    let any = [Some(0), Some(1), Some(1024), Some(1 << 20), None];
    for (name, footprint, unit, capacities) in [
        ("memory/new", Footprint::New, Unit::Bytes, &any[..]),
        ("memory/queued-u64", Footprint::Queued, Unit::Bytes, &roomy),
        (
            "memory/left-after-burst",
            Footprint::LeftAfterBurst,
            Unit::Percent,
            &roomy,
        ),
    ] {
        let cell = cell(name, Workload::Footprint(footprint)).measured_in(unit);
        cells.extend(capacities.iter().map(|&capacity| cell.clone().at(capacity)));
    }
    cells
}
