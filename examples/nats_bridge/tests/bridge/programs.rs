//! The `produce` and `consume` programs, each in a process of its own.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::{Command, Stdio};
use std::thread;

use nats_bridge::{BACKLOG, Backlog, Bridge};
use segchan::Receiver;

use crate::support::{PATIENCE, Process, Server, lines_of, until};

fn program(role: &str, url: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_nats_bridge"));
    command.args([role, url]);
    command
}

fn start_consumer(url: &str) -> (Process, Receiver<String>) {
    let child = program("consume", url).stdout(Stdio::piped()).spawn();
    let mut process = Process(child.unwrap());
    let lines = lines_of(process.0.stdout.take().unwrap());
    (process, lines)
}

/// Returns the process and the lines that it is given, in order.
fn start_producer(url: &str) -> (Process, BTreeSet<String>) {
    // More than the server holds, and far more than a pipe does.
    let sent: BTreeSet<_> = (0..2 * BACKLOG).map(|n| format!("{n:01000}")).collect();
    let child = program("produce", url).stdin(Stdio::piped()).spawn();
    let mut process = Process(child.unwrap());
    let (mut input, lines) = (process.0.stdin.take().unwrap(), sent.clone());
    thread::spawn(move || lines.iter().try_for_each(|line| writeln!(input, "{line}")));
    (process, sent)
}

#[tokio::test]
async fn every_message_arrives_though_the_consumer_is_killed_in_mid_run() {
    let server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    let (mut producer, sent) = start_producer(&server.url);
    let (first, output) = start_consumer(&server.url);
    let mut received = BTreeSet::new();
    while received.len() < 300 {
        received.insert(output.recv_timeout(PATIENCE).await.unwrap());
    }
    // With its output unread, the consumer stalls with one message in hand and 16 in its channel.
    until(async || output.is_full() && bridge.backlog().await.unwrap().fetched >= 17).await;
    drop(first);
    received.extend(output.iter());
    assert!(received.len() < sent.len());

    let (_second, output) = start_consumer(&server.url);
    while received.len() < sent.len() {
        received.insert(output.recv_timeout(PATIENCE).await.expect("none is lost"));
    }
    assert!(received == sent);
    assert!(producer.0.wait().unwrap().success());
    let drained = Backlog {
        unfetched: 0,
        fetched: 0,
    };
    until(async || {
        output.try_iter().for_each(drop);
        bridge.backlog().await.unwrap() == drained
    })
    .await;
}

#[test]
fn both_programs_ride_out_a_shutdown_and_a_crash_of_the_server() {
    let mut server = Server::start(&["-js"]);
    let (mut producer, sent) = start_producer(&server.url);
    let (mut consumer, output) = start_consumer(&server.url);
    let mut received = BTreeSet::new();
    let mut receive_up_to = |count| {
        while received.len() < count {
            received.insert(output.take_timeout(PATIENCE).expect("none is lost"));
        }
    };
    receive_up_to(200);
    server.shut_down();
    server.restart(&["-js"]);
    receive_up_to(600);
    server.restart(&["-js"]);
    receive_up_to(sent.len());
    assert!(received == sent);
    assert!(producer.0.wait().unwrap().success());
    assert_eq!(consumer.0.try_wait().unwrap(), None);
}

fn complaint(role: &str, url: &str) -> String {
    let output = program(role, url).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn an_unreachable_server_gives_a_clear_error() {
    // Bound but not listening: the port is ours, and it refuses connections.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = socket.local_addr().unwrap().to_string();
    for role in ["produce", "consume"] {
        let expected = format!("nats_bridge: cannot reach a NATS server at {url}: ");
        assert!(complaint(role, &url).starts_with(&expected));
    }
    assert!(complaint("neither", &url).contains("usage: "));
}

#[test]
fn a_server_without_jetstream_gives_a_clear_error() {
    let server = Server::start(&[]);
    assert!(complaint("consume", &server.url).contains("started with -js?"));
}
