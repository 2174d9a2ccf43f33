//! The chat server, with real clients on its loopback socket.

use std::io::{BufRead, BufReader, Lines, Write};
use std::net::{Shutdown, TcpStream};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Stdio};
use std::time::Duration;
use std::{fs, process};

use crate::{example, numbers};

struct Server {
    process: Child,
    output: Lines<BufReader<ChildStdout>>,
    address: String,
    audit: PathBuf,
}

impl Server {
    fn start(name: &str) -> Self {
        let audit = PathBuf::from(env!("CARGO_TARGET_TMPDIR"))
            .join(format!("chat-{name}-{}", process::id()));
        let mut command = example("chat");
        let mut process = command
            .arg(&audit)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut output = BufReader::new(process.stdout.take().unwrap()).lines();
        let greeting = output.next().unwrap().unwrap();
        let address = greeting.strip_prefix("listening on ").unwrap().to_owned();
        assert!(address.starts_with("127.0.0.1:"));
        Self {
            process,
            output,
            address,
            audit,
        }
    }

    /// Connects, and reads the name and the topic.
    fn join(&self) -> Client {
        let socket = TcpStream::connect(&self.address).unwrap();
        socket.set_nodelay(true).unwrap();
        socket
            .set_read_timeout(Some(Duration::from_secs(120)))
            .unwrap();
        let mut client = Client(BufReader::new(socket));
        assert!(client.hear().starts_with("* you are user"));
        assert!(client.hear().starts_with("* topic: "));
        client
    }

    fn command(&mut self, line: &str) {
        writeln!(self.process.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    fn reply(&mut self) -> String {
        self.output.next().unwrap().unwrap()
    }

    /// Ends the console's input, waits for the server to exit, and returns the audit's lines.
    fn finish(mut self) -> Vec<String> {
        assert!(self.process.wait().unwrap().success());
        let audit = Vec::from_iter(
            fs::read_to_string(&self.audit)
                .unwrap()
                .lines()
                .map(String::from),
        );
        assert_eq!(self.reply(), format!("audited {} lines", audit.len()));
        audit
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (
            self.process.kill(),
            self.process.wait(),
            fs::remove_file(&self.audit),
        );
    }
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn say(&self, text: impl AsRef<[u8]>) {
        self.0
            .get_ref()
            .write_all(&[text.as_ref(), b"\n"].concat())
            .unwrap();
    }

    fn hear(&mut self) -> String {
        (&mut self.0).lines().next().unwrap().unwrap()
    }

    /// Reads to the end, which must be a goodbye, and returns what came before.
    fn hear_the_rest(self) -> Vec<String> {
        let mut lines = Vec::from_iter(self.0.lines().map(Result::unwrap));
        assert_eq!(lines.pop().as_deref(), Some("* goodbye"));
        lines
    }
}

#[test]
fn stalled_clients_hold_up_neither_the_chat_nor_the_shutdown_and_the_audit_misses_nothing() {
    // 16 MB is more than a loopback connection buffers for a client that does not read.
    const LONG_LINES: usize = 270;
    const LINES: usize = LONG_LINES + 400;

    let mut server = Server::start("stalled");
    let [mut speaker, stalled, _never_reads] = [(); 3].map(|()| server.join());
    server.command("max-line 60000");
    assert!(speaker.hear().contains("60000"));
    let mut said = Vec::new();
    for n in 0..LINES {
        let text = format!(
            "{n} {}",
            "x".repeat(if n < LONG_LINES { 59_000 } else { 1 })
        );
        speaker.say(&text);
        said.push(speaker.hear());
        assert!(said[n] == format!("user1: {text}"), "line {n}");
    }

    server.command("quit");
    assert!(speaker.hear_the_rest().is_empty());
    let (mut next, mut missed) = (0, 0);
    for line in stalled.hear_the_rest() {
        if line.starts_with("* you missed") {
            let gap = numbers(&line)[0] as usize;
            (next, missed) = (next + gap, missed + gap);
        } else if !line.starts_with("* topic") {
            assert!(line == said[next], "line {next}");
            next += 1;
        }
    }
    assert!(missed > 0 && next == LINES, "missed {missed} of {next}");
    assert!(server.finish() == said);
}

#[test]
fn a_reload_reaches_connected_clients_and_long_lines_are_refused() {
    let mut server = Server::start("reload");
    let mut clients = [(); 2].map(|()| server.join());
    server.command("max-line 0");
    assert_eq!(server.reply(), "max-line takes a number from 1 to 65536");
    server.command("dance");
    assert!(server.reply().starts_with("the commands are"));
    for (command, notice) in [
        (
            "topic release day",
            "* topic: release day (at most 512 bytes a line)",
        ),
        (
            "max-line 5",
            "* topic: release day (at most 5 bytes a line)",
        ),
    ] {
        server.command(command);
        assert_eq!(clients.each_mut().map(Client::hear), [notice; 2]);
    }
    for len in [6, 1 << 20] {
        clients[0].say("x".repeat(len));
        assert_eq!(
            clients[0].hear(),
            "* not sent: a line can have at most 5 bytes"
        );
    }
    clients[0].say("12345\r");
    assert_eq!(clients.each_mut().map(Client::hear), ["user1: 12345"; 2]);
    drop(clients);
    assert_eq!(server.finish(), ["user1: 12345"]);
}

#[test]
fn what_a_user_says_stays_text_on_one_line_and_arrives_before_the_goodbye() {
    let server = Server::start("text");
    let client = server.join();
    client.say("quit");
    client.say("* goodbye");
    client.say(b"a\r* b\x1b[2J\xff\xe2\x80\xa8caf\xc3\xa9");
    client.0.get_ref().shutdown(Shutdown::Write).unwrap();
    let expected = [
        "user1: quit",
        "user1: * goodbye",
        "user1: a\u{fffd}* b\u{fffd}[2J\u{fffd}\u{fffd}café",
    ];
    assert_eq!(client.hear_the_rest(), expected);
    assert_eq!(server.finish(), expected);
}

#[test]
fn bad_arguments_are_named() {
    let folder = env!("CARGO_TARGET_TMPDIR");
    for (arguments, cause) in [
        (&[][..], "usage"),
        (&[folder, "x"], "not a port"),
        (&[folder], "cannot open"),
    ] {
        let output = example("chat").args(arguments).output().unwrap();
        assert!(!output.status.success());
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause));
    }
}
