//! Instructions for each message, counted by callgrind: `cargo bench --bench instructions [-- FILTER]`.
//!
//! The count repeats exactly, whatever else the machine is doing, and predicts the speed on a loaded runtime.
//! Each cell runs twice under `valgrind`, with two numbers of messages, so that starting up cancels out. The
//! counts include tokio's scheduler and the loop around the calls.

use std::error::Error;
use std::hint::black_box;
use std::process::Command;

const MESSAGES: [u64; 2] = [20_000, 60_000];
const CHANNELS: [&str; 3] = ["segchan", "kanal", "tokio"];
/// A name, a capacity, and the number of sending tasks. With none, one thread offers and polls.
const CELLS: [(&str, Option<usize>, u64); 8] = [
    ("offer+poll", Some(1024), 0),
    ("offer+poll/unbounded", None, 0),
    ("cap-0", Some(0), 1),
    ("cap-1", Some(1), 1),
    ("cap-16", Some(16), 1),
    ("cap-16/4x1", Some(16), 4),
    ("cap-1024", Some(1024), 1),
    ("unbounded", None, 1),
];

/// Passes `messages` through `$channel`, from `senders` tasks to one on a `current_thread` runtime.
macro_rules! pass {
    ($channel:expr, $senders:expr, $messages:expr, |$tx:ident, $value:ident| $send:expr) => {{
        #[allow(unused_mut, reason = "only tokio's receiver needs it")]
        let (tx, mut rx) = $channel;
        let (senders, messages): (u64, u64) = ($senders, $messages);
        let runtime = tokio::runtime::Builder::new_current_thread().build()?;
        for _ in 0..senders {
            let $tx = tx.clone();
            runtime.spawn(async move {
                for $value in 0..messages / senders {
                    assert!($send.is_ok());
                }
            });
        }
        runtime.block_on(runtime.spawn(async move {
            for _ in 0..messages {
                black_box(rx.recv().await.into_iter().next().expect("a message"));
            }
        }))?;
    }};
}

/// Offers and polls `messages` times on this thread.
macro_rules! offer_and_poll {
    ($channel:expr, $messages:expr, $offer:ident) => {{
        #[allow(unused_mut, reason = "only tokio's receiver needs it")]
        let (tx, mut rx) = $channel;
        for value in 0..$messages {
            assert!(tx.$offer(value).is_ok());
            black_box(rx.try_recv().expect("a message"));
        }
    }};
}

fn run(
    channel: &str,
    capacity: Option<usize>,
    senders: u64,
    messages: u64,
) -> Result<(), Box<dyn Error>> {
    use tokio::sync::mpsc;

    let ours = || capacity.map_or_else(segchan::unbounded, segchan::bounded);
    let kanal = || capacity.map_or_else(kanal::unbounded_async, kanal::bounded_async);
    match (channel, capacity, senders) {
        ("segchan", _, 0) => offer_and_poll!(ours(), messages, offer),
        ("segchan", ..) => pass!(ours(), senders, messages, |tx, n| tx.send(n).await),
        ("kanal", _, 0) => offer_and_poll!(kanal(), messages, try_send),
        ("kanal", ..) => pass!(kanal(), senders, messages, |tx, n| tx.send(n).await),
        (_, Some(capacity), 0) => offer_and_poll!(mpsc::channel(capacity), messages, try_send),
        (_, Some(capacity), _) => pass!(mpsc::channel(capacity), senders, messages, |tx, n| tx
            .send(n)
            .await),
        (_, None, 0) => offer_and_poll!(mpsc::unbounded_channel(), messages, send),
        (_, None, _) => pass!(mpsc::unbounded_channel(), senders, messages, |tx, n| tx
            .send(n)),
    }
    Ok(())
}

/// Runs this program under callgrind for one cell, and returns its count of instructions.
fn count(cell: &str, channel: &str, messages: u64) -> Result<u64, Box<dyn Error>> {
    let profile = format!("{}/callgrind.out", env!("CARGO_TARGET_TMPDIR"));
    let output = Command::new("valgrind")
        .args([
            "--tool=callgrind",
            &format!("--callgrind-out-file={profile}"),
        ])
        .arg(std::env::current_exe()?)
        .args(["--run", cell, channel, &messages.to_string()])
        .output()
        .map_err(|error| format!("cannot run valgrind: {error}"))?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    let profile = std::fs::read_to_string(profile)?;
    let total = profile
        .lines()
        .find_map(|line| line.strip_prefix("summary: "));
    Ok(total.ok_or("callgrind wrote no summary")?.parse()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    if let [flag, cell, channel, messages] = &arguments[..] {
        if flag == "--run" {
            let (_, capacity, senders) =
                CELLS.iter().find(|it| it.0 == cell).ok_or("no such cell")?;
            return run(channel, *capacity, *senders, messages.parse()?);
        }
    }
    let is_chosen =
        |name: &str| arguments.is_empty() || arguments.iter().any(|it| name.contains(it));
    if !CELLS.iter().any(|cell| is_chosen(cell.0)) {
        return Err(format!("no cell matches: there are {:?}", CELLS.map(|cell| cell.0)).into());
    }
    println!(
        "{:<22}{}",
        "",
        CHANNELS.map(|name| format!("{name:>9}")).concat()
    );
    for (cell, capacity, _) in CELLS.into_iter().filter(|cell| is_chosen(cell.0)) {
        print!("{cell:<22}");
        for channel in CHANNELS {
            if (channel, capacity) == ("tokio", Some(0)) {
                continue;
            }
            let [few, many] = MESSAGES;
            let more = count(cell, channel, many)? - count(cell, channel, few)?;
            print!("{:>9}", more / (many - few));
        }
        println!();
    }
    Ok(())
}
