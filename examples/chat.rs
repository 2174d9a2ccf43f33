//! A chat server on a loopback socket: `cargo run --example chat -- AUDIT_FILE [PORT]`.
//!
//! - **Lossy clients.** Each is a `Skip` subscriber, so one that stops reading holds nobody up. When it reads
//!   again, it is told how many lines it missed.
//! - **A lossless audit.** A thread appends every line to a file. It is a `Wait` subscriber of the same broadcast,
//!   so a slow disk slows the chat and loses nothing.
//! - **Reloading.** The configuration is in a `watch`. On the console, `topic TEXT` and `max-line BYTES` change it
//!   for the clients that are connected already.
//! - **Shutdown.** `quit`, or the end of the console's input, closes the broadcast. New lines are refused, and the
//!   audit and the clients drain the accepted ones.
//!
//! Connect with `nc 127.0.0.1 PORT`. A line from a user begins with that user's name, and one from the server with `*`.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufRead, Write};
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use segchan::broadcast::{self, RecvError, Slow};
use segchan::{oneshot, watch};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

/// How many lines a subscriber can fall behind.
const BACKLOG: usize = 256;
/// The most that `max-line` can be. No more than this is kept of any line.
const LONGEST_LINE: usize = 64 << 10;
/// How long a shutdown waits for clients that do not read or do not hang up.
const GRACE: Duration = Duration::from_secs(1);
/// The pause after a failed accept, which mostly means that file descriptors have run out.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Subscribers share the text, which ends in a newline.
type Line = Arc<str>;

struct Config {
    topic: String,
    max_line: usize,
}

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("chat: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let (path, port) = match &arguments[..] {
        [path] => (path, 0),
        [path, port] => (
            path,
            port.parse()
                .map_err(|_| format!("`{port}` is not a port"))?,
        ),
        _ => return Err("usage: chat AUDIT_FILE [PORT]".into()),
    };
    let file = File::options().create(true).append(true).open(path);
    let file = file.map_err(|error| format!("cannot open {path}: {error}"))?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    println!("listening on {}", listener.local_addr()?);

    let room = broadcast::Sender::new(BACKLOG);
    let (lines, (auditing, mut audited)) = (room.subscribe(Slow::Wait), oneshot::channel());
    let audit_room = room.clone();
    thread::spawn(move || auditing.send(audit(lines, &audit_room, file)));

    let (settings, config) = watch::channel(Config {
        topic: "anything".into(),
        max_line: 512,
    });
    let console_room = room.clone();
    thread::spawn(move || {
        console(&settings);
        console_room.close();
    });

    // The audit ends only once the room has closed, so its end is the signal to stop.
    let (mut clients, mut users) = (JoinSet::new(), 0_u64);
    let audited = loop {
        tokio::select! {
            audited = &mut audited => break audited?,
            Some(_) = clients.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok((socket, _)) => {
                    users += 1;
                    clients.spawn(serve(socket, format!("user{users}"), room.clone(), config.clone()));
                }
                Err(error) => {
                    eprintln!("chat: cannot accept a client: {error}");
                    tokio::time::sleep(ACCEPT_RETRY).await;
                }
            },
        }
    };
    drop(listener);
    let _ = tokio::time::timeout(GRACE, clients.join_all()).await;
    let count = audited.map_err(|error| format!("cannot write to {path}: {error}"))?;
    println!("audited {count} lines");
    Ok(())
}

/// Writes every line until the room is closed and drained. If it cannot, it closes the room before it unsubscribes.
fn audit(
    mut lines: broadcast::Receiver<Line>,
    room: &broadcast::Sender<Line>,
    mut file: File,
) -> io::Result<u64> {
    let mut count = 0;
    while let Ok(line) = lines.take() {
        file.write_all(line.as_bytes())
            .inspect_err(|_| _ = room.close())?;
        count += 1;
    }
    Ok(count)
}

/// Carries out the operator's commands, until `quit`.
fn console(settings: &watch::Sender<Config>) {
    for line in io::stdin().lock().split(b'\n').map_while(Result::ok) {
        let line = printable(&line);
        let old = settings.get();
        let (topic, max_line) = match line.trim().split_once(' ').unwrap_or((line.trim(), "")) {
            ("quit", "") => return,
            ("topic", topic) => (topic, old.max_line),
            ("max-line", bytes) => match bytes.parse() {
                Ok(bytes @ 1..=LONGEST_LINE) => (&*old.topic, bytes),
                _ => {
                    println!("max-line takes a number from 1 to {LONGEST_LINE}");
                    continue;
                }
            },
            _ => {
                println!("the commands are `topic TEXT`, `max-line BYTES` and `quit`");
                continue;
            }
        };
        settings.set(Config {
            topic: topic.into(),
            max_line,
        });
    }
}

/// Serves one client until it hangs up, or has been sent all that a closed room had for it.
async fn serve(
    mut socket: TcpStream,
    name: String,
    room: broadcast::Sender<Line>,
    config: watch::Receiver<Config>,
) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let lines = room.subscribe(Slow::Skip);
    socket
        .write_all(format!("* you are {name}\n").as_bytes())
        .await?;
    let (input, output) = socket.split();
    let (refuse, refusals) = segchan::bounded(1);
    // Each direction has a future of its own, so a client that does not read can still speak. Reading goes on to
    // the end after a shutdown, because closing a socket with unread input can discard what was written to it.
    tokio::try_join!(
        read_client(input, &name, &room, &config, refuse),
        write_client(output, lines, config.clone(), refusals),
    )?;
    Ok(())
}

async fn read_client(
    input: ReadHalf<'_>,
    name: &str,
    room: &broadcast::Sender<Line>,
    config: &watch::Receiver<Config>,
    refuse: segchan::Sender<String>,
) -> io::Result<()> {
    let mut input = BufReader::new(input);
    while let Some(text) = read_line(&mut input).await? {
        let max_line = config.get().max_line;
        let refusal = if text.len() > max_line {
            format!("* not sent: a line can have at most {max_line} bytes\n")
        } else if (room
            .send(format!("{name}: {}\n", printable(&text)).into())
            .await)
            .is_err()
        {
            "* not sent: the chat is closing\n".into()
        } else {
            continue;
        };
        // This fails only once the writer has said goodbye.
        let _ = refuse.send(refusal).await;
    }
    Ok(())
}

async fn write_client(
    mut output: WriteHalf<'_>,
    mut lines: broadcast::Receiver<Line>,
    mut config: watch::Receiver<Config>,
    refusals: segchan::Receiver<String>,
) -> io::Result<()> {
    config.mark_unseen();
    loop {
        // Each of these is cancel safe: the branches that lose have taken nothing.
        let line: Line = tokio::select! {
            biased;
            Ok(config) = config.recv() => {
                format!("* topic: {} (at most {} bytes a line)\n", config.topic, config.max_line).into()
            }
            Ok(refusal) = refusals.recv() => refusal.into(),
            line = lines.recv() => match line {
                Ok(line) => line,
                Err(RecvError::Lagged(missed)) => format!("* you missed {missed} lines\n").into(),
                Err(RecvError::Closed) => break,
            },
            // The client has hung up. This comes last, so that it still gets what is waiting.
            () = refusals.closed() => break,
        };
        output.write_all(line.as_bytes()).await?;
    }
    output.write_all(b"* goodbye\n").await?;
    output.shutdown().await
}

/// The next line, without its ending. One that is too long for any configuration is cut, and stays too long.
async fn read_line(input: &mut BufReader<ReadHalf<'_>>) -> io::Result<Option<Vec<u8>>> {
    const KEPT: usize = LONGEST_LINE + "\r\n".len();
    let mut line = Vec::new();
    loop {
        let buffer = input.fill_buf().await?;
        if buffer.is_empty() {
            return Ok(Some(line).filter(|line| !line.is_empty()));
        }
        let newline = buffer.iter().position(|&byte| byte == b'\n');
        let len = newline.unwrap_or(buffer.len());
        line.extend(&buffer[..len.min(KEPT - line.len())]);
        input.consume(len + usize::from(newline.is_some()));
        if newline.is_some() {
            line.truncate(line.len() - usize::from(line.ends_with(b"\r")));
            return Ok(Some(line));
        }
    }
}

/// Replaces invalid UTF-8, and whatever could start a new line or command a terminal. So nobody can pose as
/// another user or as the server, on a screen or in the audit.
fn printable(text: &[u8]) -> String {
    let is_special =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    String::from_utf8_lossy(text).replace(is_special, "\u{fffd}")
}
