//! A real server, a faulty link to it, and waiting.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use segchan::Receiver;

/// How long a test waits for what must happen before it fails.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// A child process that ends with the test.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The lines of a child's output. A child that runs ahead of the receiver blocks on its pipe.
pub fn lines_of(output: impl Read + Send + 'static) -> Receiver<String> {
    let (tx, rx) = segchan::bounded(64);
    let mut lines = BufReader::new(output).lines().map_while(Result::ok);
    thread::spawn(move || lines.try_for_each(|line| tx.put(line)));
    rx
}

pub async fn until(mut condition: impl AsyncFnMut() -> bool) {
    let start = Instant::now();
    while !condition().await {
        assert!(start.elapsed() < PATIENCE, "the condition never held");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// A `nats-server` on a loopback port, with a store of its own.
pub struct Server {
    pub url: String,
    store: PathBuf,
    running: Option<(Process, Receiver<String>)>,
}

impl Server {
    pub fn start(options: &[&str]) -> Self {
        let test = thread::current().name().unwrap().replace(':', "_");
        let name = format!("{test}-{}", std::process::id());
        let mut server = Self {
            // Port -1 asks for any free one.
            url: "127.0.0.1:-1".into(),
            store: Path::new(env!("CARGO_TARGET_TMPDIR")).join(name),
            running: None,
        };
        server.restart(options);
        server
    }

    /// Kills the server if it runs, and starts it on the same port and store.
    pub fn restart(&mut self, options: &[&str]) {
        self.running = None;
        let (host, port) = self.url.split_once(':').unwrap();
        let child = Command::new("nats-server")
            .args(["--addr", host, "--port", port, "--store_dir"])
            .arg(&self.store)
            .args(options)
            .stderr(Stdio::piped())
            .spawn();
        let mut process = Process(child.expect("nats-server is on the PATH (.ci/nats gets it)"));
        let log = lines_of(process.0.stderr.take().unwrap());
        self.url = loop {
            let line = log.take_timeout(PATIENCE).expect("the server starts");
            if let Some((_, address)) = line.split_once("Listening for client connections on ") {
                break address.to_owned();
            }
        };
        self.running = Some((process, log));
    }

    /// Asks the server to shut down in good order, and waits until it has.
    pub fn shut_down(&mut self) {
        let (mut process, _log) = self.running.take().unwrap();
        let signal = format!("quit={}", process.0.id());
        let sent = Command::new("nats-server")
            .args(["--signal", &signal])
            .status();
        assert!(sent.unwrap().success());
        process.0.wait().unwrap();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.running = None;
        let _ = fs::remove_dir_all(&self.store);
    }
}

/// A link to a server that can lose the server's replies.
pub struct Relay {
    pub url: String,
    losing: Arc<AtomicBool>,
}

impl Relay {
    pub fn to(server: &Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = listener.local_addr().unwrap().to_string();
        let losing = Arc::<AtomicBool>::default();
        let (target, flag) = (server.url.clone(), losing.clone());
        thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                if let Ok(server) = TcpStream::connect(&target) {
                    forward(&client, &server, Arc::default());
                    forward(&server, &client, flag.clone());
                }
            }
        });
        Self { url, losing }
    }

    pub fn lose_replies(&self, losing: bool) {
        self.losing.store(losing, SeqCst);
    }
}

fn forward(from: &TcpStream, to: &TcpStream, losing: Arc<AtomicBool>) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    thread::spawn(move || -> io::Result<()> {
        let mut bytes = [0; 4096];
        while let Ok(count @ 1..) = from.read(&mut bytes) {
            if !losing.load(SeqCst) {
                to.write_all(&bytes[..count])?;
            }
        }
        to.shutdown(Shutdown::Both)
    });
}
