//! A tokio service that writes entries to a ledger in batches and answers each with its number.
//!
//! - **Back-pressure.** The inbox is bounded, so clients wait while the service is behind.
//! - **Request and reply.** Each request carries a `oneshot` sender for its answer.
//! - **Batching.** A write is slow whatever its size, so the service lingers for a fuller batch.
//! - **Shutdown.** Closing the inbox refuses new requests, and every accepted one is still served.
//! - **Metrics.** The channels are named after the ledger. With the `metrics` feature, the service
//!   ends by printing what Prometheus would scrape.
//!
//! ```text
//! cargo run --example service --features metrics -- [LEDGER_NAME]
//! ```

use std::time::Duration;

use segchan::{Builder, Receiver, Sender, oneshot};
use tokio::task::JoinSet;

const CLIENTS: usize = 50;
const INBOX: usize = 16;
const BATCH: usize = 12;
const LINGER: Duration = Duration::from_millis(2);
const WRITE_TIME: Duration = Duration::from_millis(1);

struct Request {
    entry: String,
    reply: oneshot::Sender<usize>,
}

/// The service has stopped taking requests.
struct ShutDown;

#[derive(Clone)]
struct Client {
    inbox: Sender<Request>,
}

impl Client {
    /// Appends an entry, and returns its number once it is written.
    async fn append(&self, entry: &str) -> Result<usize, ShutDown> {
        // With the permit first, a client that waits for room has built no request yet.
        let permit = self.inbox.reserve().await.map_err(|_| ShutDown)?;
        let (reply, answer) = oneshot::channel();
        let entry = entry.to_owned();
        permit
            .send(Request { entry, reply })
            .map_err(|_| ShutDown)?;
        // Should the service die, its queued requests are dropped, and that ends this wait.
        answer.await.map_err(|_| ShutDown)
    }
}

/// Serves until the inbox is closed and drained. Returns the ledger and the number of writes.
async fn serve(inbox: Receiver<Request>) -> (Vec<String>, usize) {
    let mut ledger = Vec::new();
    let mut writes = 0;
    let mut batch = Vec::new();
    while inbox.recv_batch(&mut batch, BATCH, LINGER).await.is_ok() {
        tokio::time::sleep(WRITE_TIME).await;
        writes += 1;
        for Request { entry, reply } in batch.drain(..) {
            ledger.push(entry);
            // A client that has stopped waiting needs no answer.
            let _ = reply.send(ledger.len() - 1);
        }
    }
    (ledger, writes)
}

/// Appends entries until the service shuts down, and returns them with their numbers.
async fn keep_appending(client: Client, name: usize, progress: Sender<()>) -> Vec<(usize, String)> {
    let mut receipts = Vec::new();
    loop {
        let entry = format!("entry {} of client {name}", receipts.len());
        match client.append(&entry).await {
            Ok(number) => receipts.push((number, entry)),
            Err(ShutDown) => return receipts,
        }
        let _ = progress.offer(());
    }
}

#[tokio::main]
async fn main() {
    #[cfg(feature = "metrics")]
    let exporter = metrics_exporter_prometheus::PrometheusBuilder::new()
        .install_recorder()
        .expect("no other recorder is installed");

    let ledger_name = std::env::args_os().nth(1).unwrap_or("ledger".into());
    let name = |channel| format!("{}/{channel}", ledger_name.to_string_lossy());

    let (inbox, requests) = Builder::new().capacity(INBOX).name(name("inbox")).build();
    let service = tokio::spawn(serve(requests));
    let client = Client { inbox };

    let (progress_tx, progress) = Builder::new().name(name("progress")).build();
    let mut clients = JoinSet::new();
    for name in 0..CLIENTS {
        clients.spawn(keep_appending(client.clone(), name, progress_tx.clone()));
    }
    drop(progress_tx);

    // Shut down in the thick of it, with requests queued and clients waiting for room.
    for _ in 0..1000 {
        progress.recv().await.expect("the clients run");
    }
    let stats = client.inbox.stats();
    client.inbox.close();
    println!(
        "closed with {} requests queued and {} clients waiting for room",
        stats.len, stats.waiting_senders
    );

    let (ledger, writes) = service.await.expect("the service does not panic");
    let receipts = clients.join_all().await.concat();
    let (written, answered) = (ledger.len(), receipts.len());
    println!("{written} entries written in {writes} batches, {answered} answered");
    assert_eq!(written, answered);
    for (number, entry) in receipts {
        assert_eq!(ledger[number], entry);
    }

    // A service that keeps running does this in its handler for `/metrics`.
    #[cfg(feature = "metrics")]
    {
        segchan::monitor::publish();
        print!("{}", exporter.render());
    }
}
