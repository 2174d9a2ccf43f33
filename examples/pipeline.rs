//! Counts the lines, words and bytes of files, with threads and tasks on the same channels.
//!
//! ```text
//! cargo run --release --example pipeline -- [PATH...]
//!
//! walker ─paths→ reader threads ─chunks→ counter tasks ─tallies→ main
//!       (bounded)           (bounded by bytes)        (unbounded)
//! ```
//!
//! Without a path it counts the current folder, apart from hidden folders and `target`. Inside a
//! folder it reads regular files only and follows no links. A word is a run of bytes between ASCII
//! white space. Nothing here says "stop": each stage ends when the stage before it has dropped its
//! senders and the channel has drained.
//!
//! If standard error is a terminal, a line there shows the progress, read from a monitor of the
//! chunks' channel.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, thread};

use segchan::monitor::Monitor;
use segchan::{Builder, Receiver, RecvTimeoutError, Sender, oneshot};
use walkdir::{DirEntry, WalkDir};

const READERS: usize = 4;
const COUNTERS: usize = 4;
/// Bytes read at a time. A small file makes a smaller chunk.
const CHUNK: usize = 64 * 1024;
/// Readers wait while the queued chunks take up this many bytes.
const BACKLOG: u64 = 4 << 20;
/// A longer word is counted, but is not in the running for the commonest.
const LONGEST_RANKED: usize = 64;
/// How many different words a counter remembers.
const VOCABULARY: usize = 100_000;
/// How often the progress line is drawn.
const REFRESH: Duration = Duration::from_millis(100);
/// Makes a terminal erase the line that its cursor is on.
const ERASE_LINE: &str = "\r\x1b[K";

struct Chunk {
    bytes: Vec<u8>,
    /// The chunk before this one ended inside a long word, and has counted it.
    starts_mid_word: bool,
}

impl Chunk {
    /// The memory that it takes up. That is never 0, so the chunks of empty files are bounded too.
    fn weight(&self) -> u64 {
        (size_of::<Self>() + self.bytes.capacity()) as u64
    }
}

/// What one worker has seen.
#[derive(Default)]
struct Tally {
    files: u64,
    unreadable: u64,
    chunks: u64,
    lines: u64,
    words: u64,
    bytes: u64,
    frequency: HashMap<Box<[u8]>, u64>,
    /// The most by which a frequency may be too low. Zero until the vocabulary overflows.
    undercount: u64,
}

fn main() -> io::Result<ExitCode> {
    let start = Instant::now();
    let runtime = tokio::runtime::Runtime::new()?;
    let (path_tx, path_rx) = segchan::bounded(256);
    let (chunk_tx, chunk_rx) = Builder::new().weight_limit(BACKLOG, Chunk::weight).build();
    let (tally_tx, tally_rx) = segchan::unbounded();

    let (counting, counted) = oneshot::channel();
    let progress = io::stderr().is_terminal().then(|| {
        let chunks = chunk_rx.monitor();
        thread::spawn(move || show_progress(&chunks, counted))
    });

    for _ in 0..COUNTERS {
        let (chunks, tallies) = (chunk_rx.clone(), tally_tx.clone());
        runtime.spawn(async move { tallies.send(count(chunks).await).await });
    }
    for _ in 0..READERS {
        let (paths, chunks, tallies) = (path_rx.clone(), chunk_tx.clone(), tally_tx.clone());
        thread::spawn(move || tallies.put(read(paths, chunks)));
    }
    drop((path_rx, chunk_tx, chunk_rx, tally_tx));

    let walked = walk(env::args_os().skip(1).map(PathBuf::from).collect(), path_tx);
    let total = tally_rx.iter().fold(walked, Tally::merge);
    drop(counting);
    if let Some(progress) = progress {
        // A terminal that cannot be written to is no reason to hold back the results.
        let _ = progress.join().expect("drawing does not panic");
    }
    match total.print(start.elapsed()) {
        // A broken pipe only means that a reader such as `head` has seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
        _ => Ok(ExitCode::from(u8::from(total.unreadable > 0))),
    }
}

/// Redraws one line until the sender of `counted` is dropped, and then erases it. A monitor is
/// neither a sender nor a receiver, so this does not keep the channel open.
fn show_progress(chunks: &Monitor, mut counted: oneshot::Receiver<()>) -> io::Result<()> {
    while let Some(seen) = chunks.snapshot() {
        let (read, queued) = (seen.sent, seen.weight.unwrap_or(0) / 1024);
        let line = format!("{ERASE_LINE}{read} chunks read, {queued} KiB queued");
        io::stderr().write_all(line.as_bytes())?;
        if counted.take_timeout(REFRESH) != Err(RecvTimeoutError::Timeout) {
            break;
        }
    }
    io::stderr().write_all(ERASE_LINE.as_bytes())
}

/// Sends the path of every file at or under `roots`.
fn walk(mut roots: Vec<PathBuf>, paths: Sender<PathBuf>) -> Tally {
    let by_default = roots.is_empty();
    if by_default {
        roots.push(".".into());
    }
    let left_out = |entry: &DirEntry| {
        let name = entry.file_name().as_encoded_bytes();
        let clutter = name.starts_with(b".") || name == b"target";
        by_default && clutter && entry.depth() > 0 && entry.file_type().is_dir()
    };
    // A path given by name is read whatever it is, a link or a pipe included.
    let is_input = |entry: &DirEntry| match entry.depth() {
        0 => !entry.path().is_dir(),
        _ => entry.file_type().is_file(),
    };

    let mut tally = Tally::default();
    for root in &roots {
        let entries = WalkDir::new(root).into_iter();
        for entry in entries.filter_entry(|entry| !left_out(entry)) {
            match entry {
                Ok(file) if is_input(&file) => paths.put(file.into_path()).expect("readers run"),
                Ok(_) => {}
                Err(error) => {
                    let cause = error.io_error().expect("only followed links can loop");
                    tally.complain(error.path().unwrap_or(root), cause);
                }
            }
        }
    }
    tally
}

/// A reader thread: `iter` and `put` park it while there is no work, or no room.
fn read(paths: Receiver<PathBuf>, chunks: Sender<Chunk>) -> Tally {
    let mut tally = Tally::default();
    for path in paths.iter() {
        match send_file(&path, &chunks) {
            Ok(()) => tally.files += 1,
            Err(error) => tally.complain(&path, &error),
        }
    }
    tally
}

/// Cuts a file into chunks. A word that is short enough to be ranked is never cut.
fn send_file(path: &Path, chunks: &Sender<Chunk>) -> io::Result<()> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    let mut starts_mid_word = false;
    loop {
        bytes.reserve(CHUNK);
        let at_end = (&file).take(CHUNK as u64).read_to_end(&mut bytes)? < CHUNK;
        let last_word = bytes.rsplit(is_space).next().map_or(0, <[u8]>::len);
        let is_long = last_word > LONGEST_RANKED;
        let held_back = if at_end || is_long { 0 } else { last_word };
        let next = bytes.split_off(bytes.len() - held_back);
        bytes.shrink_to_fit();
        let chunk = Chunk {
            bytes,
            starts_mid_word,
        };
        chunks.put(chunk).expect("counters run");
        if at_end {
            return Ok(());
        }
        (bytes, starts_mid_word) = (next, is_long);
    }
}

/// A counter task: `recv` suspends it while there is no work.
async fn count(chunks: Receiver<Chunk>) -> Tally {
    let mut tally = Tally::default();
    while let Ok(chunk) = chunks.recv().await {
        tally.chunks += 1;
        tally.bytes += chunk.bytes.len() as u64;
        tally.lines += chunk.bytes.iter().filter(|&&byte| byte == b'\n').count() as u64;
        let pieces = chunk.bytes.split(is_space);
        let pieces = pieces.skip(usize::from(chunk.starts_mid_word));
        for word in pieces.filter(|piece| !piece.is_empty()) {
            tally.words += 1;
            if word.len() <= LONGEST_RANKED {
                tally.rank(word);
            }
        }
    }
    tally
}

/// White space as in the C locale. `u8::is_ascii_whitespace` would miss the vertical tab.
fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

/// `text` without control characters, which a terminal would take for commands.
fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

impl Tally {
    /// Misra and Gries's summary: a word that finds no room cancels one sighting of every other.
    /// The rare ones drop out, and the common ones stay.
    fn rank(&mut self, word: &[u8]) {
        if let Some(count) = self.frequency.get_mut(word) {
            *count += 1;
        } else if self.frequency.len() < VOCABULARY {
            self.frequency.insert(word.into(), 1);
        } else {
            self.undercount += 1;
            self.frequency.retain(|_, count| {
                *count -= 1;
                *count > 0
            });
        }
    }

    fn complain(&mut self, path: &Path, error: &io::Error) {
        self.unreadable += 1;
        let mut errors = io::stderr().lock();
        let erase_progress = if errors.is_terminal() { ERASE_LINE } else { "" };
        let path = printable(&path.to_string_lossy());
        // With standard error closed too, the exit status is all that is left to tell.
        let _ = writeln!(errors, "{erase_progress}pipeline: {path}: {error}");
    }

    fn merge(mut self, other: Self) -> Self {
        self.files += other.files;
        self.unreadable += other.unreadable;
        self.chunks += other.chunks;
        self.lines += other.lines;
        self.words += other.words;
        self.bytes += other.bytes;
        self.undercount += other.undercount;
        for (word, count) in other.frequency {
            *self.frequency.entry(word).or_default() += count;
        }
        self
    }

    fn print(&self, elapsed: Duration) -> io::Result<()> {
        let mut out = io::stdout().lock();
        writeln!(
            out,
            "{} files, {} lines, {} words, {} bytes",
            self.files, self.lines, self.words, self.bytes
        )?;
        match self.undercount {
            0 => writeln!(out, "commonest words:")?,
            most => writeln!(out, "commonest words (counts may be up to {most} too low):")?,
        }
        let mut ranking: Vec<_> = self.frequency.iter().collect();
        ranking.sort_unstable_by_key(|&(word, count)| (Reverse(count), word));
        for (word, count) in ranking.into_iter().take(10) {
            let word = printable(&String::from_utf8_lossy(word));
            writeln!(out, "{count:>12} {word}")?;
        }
        let rate = self.chunks as f64 / elapsed.as_secs_f64();
        let chunks = self.chunks;
        writeln!(
            out,
            "{chunks} chunks in {elapsed:.1?}: {rate:.0} messages/s"
        )
    }
}
