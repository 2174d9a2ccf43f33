//! Carries one process's channel into another's, through a NATS JetStream work queue.
//!
//! ```text
//! Sender → Receiver → export ─→ JetStream ─→ import → Sender → Receiver → work, then ack
//! ```
//!
//! **Back-pressure crosses the wire.** [`Bridge::import`] takes a permit before it fetches, so a
//! message leaves the server only when the channel has room for it. Once the server's backlog is
//! full too, [`Bridge::export`] stops receiving, and the senders in the first process wait.
//!
//! **Delivery is at least once.** The server keeps a message until [`Delivery::ack`], which the
//! worker calls after the work, however long that takes. What a process had queued or in hand when
//! it crashed, or lost touch with the server, is delivered again after [`ACK_WAIT`], out of order.
//! So the work must be safe to repeat.
//!
//! **A restart of the server loses nothing.** Both ends wait for as long as the server is away, and
//! repeat the request that went unanswered. Each message carries a `Nats-Msg-Id`, so the server
//! stores a repeated one once. That holds while the server remembers the id: for
//! [`DUPLICATE_WINDOW`], and across a restart only if the message is still unacknowledged.

mod delivery;
mod retry;

use std::error::Error;
use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use async_nats::jetstream::consumer::{PullConsumer, pull};
use async_nats::jetstream::context::{PublishError, PublishErrorKind};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::stream::{DiscardPolicy, RetentionPolicy};
use async_nats::jetstream::{self, ErrorCode, stream};
use futures_util::StreamExt;
use segchan::{Receiver, Sender};
use tokio::time::{Instant, timeout, timeout_at};

pub use delivery::Delivery;
pub use retry::REFUSAL_LIMIT;
use retry::{Failure, retry};

/// How many unacknowledged messages the server holds before it refuses more.
pub const BACKLOG: i64 = 1000;
/// How long the server waits for news of a delivered message before it delivers it again.
pub const ACK_WAIT: Duration = Duration::from_secs(3);
/// How long the server remembers a message's id. The server's memory for ids grows with it.
pub const DUPLICATE_WINDOW: Duration = Duration::from_secs(600);

/// The name of the stream, of its one subject and of its durable consumer.
const NAME: &str = "segchan_bridge";
const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long a request may go unanswered before it is repeated.
const REPLY_LIMIT: Duration = Duration::from_secs(2);
const FETCH_AT_MOST: usize = 64;
const FETCH_LIMIT: Duration = Duration::from_secs(1);

/// A connection to the work queue.
pub struct Bridge {
    server: jetstream::Context,
    consumer: PullConsumer,
}

impl Bridge {
    /// Connects, and creates the work queue unless it exists.
    pub async fn connect(url: &str) -> Result<Self> {
        let client = timeout(CONNECT_LIMIT, async_nats::connect(url)).await;
        let client = client.map_err(anyhow::Error::new).and_then(|c| Ok(c?));
        let client = client.with_context(|| format!("cannot reach a NATS server at {url}"))?;
        let mut server = jetstream::new(client);
        let stream = server.get_or_create_stream(stream::Config {
            name: NAME.into(),
            retention: RetentionPolicy::WorkQueue,
            max_messages: BACKLOG,
            discard: DiscardPolicy::New,
            duplicate_window: DUPLICATE_WINDOW,
            ..Default::default()
        });
        let stream = stream.await.with_context(|| {
            format!("cannot open a stream at {url} (was the server started with -js?)")
        })?;
        let config = pull::Config {
            durable_name: Some(NAME.into()),
            ack_wait: ACK_WAIT,
            ..Default::default()
        };
        let consumer = stream.get_or_create_consumer(NAME, config).await?;
        server.set_timeout(REPLY_LIMIT);
        Ok(Self { server, consumer })
    }

    /// Stores the channel's messages on the server, in order, until the channel is finished.
    ///
    /// # Errors
    ///
    /// If the server rejects a message, for its size say, or refuses it for [`REFUSAL_LIMIT`]. The
    /// error downcasts to [`Unstored`], which holds that message. Keep a clone of the receiver to
    /// keep the messages behind it.
    pub async fn export(&self, messages: Receiver<Vec<u8>>) -> Result<()> {
        let client = self.server.client();
        // An inbox's name is unique, so no other export uses these ids.
        let prefix = client.new_inbox();
        let mut count = 0_u64;
        while let Ok(message) = messages.recv().await {
            count += 1;
            let id = format!("{prefix}.{count}");
            let stored = retry(&client, || self.publish(&id, &message)).await;
            stored.context(Unstored(message))?;
        }
        Ok(())
    }

    async fn publish(&self, id: &str, payload: &[u8]) -> Result<(), Failure> {
        let message = PublishMessage::build().message_id(id);
        let message = message.payload(payload.to_vec().into());
        self.server.send_publish(NAME, message).await?.await?;
        Ok(())
    }

    /// Feeds the channel from the server, as room allows, until the channel is closed.
    ///
    /// # Errors
    ///
    /// If the server refuses to deliver for [`REFUSAL_LIMIT`].
    pub async fn import(&self, deliveries: Sender<Delivery>) -> Result<()> {
        let client = self.server.client();
        loop {
            tokio::select! {
                biased;
                () = deliveries.closed() => return Ok(()),
                fetched = retry(&client, || self.fetch(&deliveries)) => {
                    fetched.context("cannot fetch")?;
                }
            }
        }
    }

    /// Waits for room in the channel, and asks the server once for as many messages as fit.
    async fn fetch(&self, deliveries: &Sender<Delivery>) -> Result<(), Failure> {
        let Ok(first) = deliveries.reserve().await else {
            return Ok(());
        };
        let mut permits = vec![first];
        permits.extend((1..FETCH_AT_MOST).map_while(|_| deliveries.try_reserve().ok()));

        let request = self.consumer.batch().max_messages(permits.len());
        let batch = request.expires(FETCH_LIMIT).messages().await;
        let mut batch = batch.map_err(|error| Failure::Fatal(error.into()))?;
        // A server that restarts forgets the request, and so never ends the batch.
        let deadline = Instant::now() + FETCH_LIMIT + REPLY_LIMIT;
        for permit in permits {
            let next = timeout_at(deadline, batch.next()).await;
            let Some(message) = next.map_err(|_| Failure::Transient)? else {
                break;
            };
            let message = message.map_err(|status| Failure::Refused(anyhow!(status)))?;
            // If the receivers have gone, the message stays unacknowledged and comes again.
            let _ = permit.send(Delivery::new(message).map_err(Failure::Fatal)?);
        }
        Ok(())
    }

    /// Asks the server where the unacknowledged messages are.
    pub async fn backlog(&self) -> Result<Backlog> {
        let info = self.consumer.get_info().await?;
        Ok(Backlog {
            unfetched: info.num_pending,
            fetched: info.num_ack_pending as u64,
        })
    }
}

impl From<PublishError> for Failure {
    fn from(error: PublishError) -> Self {
        match error.kind() {
            PublishErrorKind::TimedOut | PublishErrorKind::BrokenPipe => Self::Transient,
            PublishErrorKind::MaxPayloadExceeded => Self::Fatal(error.into()),
            _ if is_full(&error) => Self::Transient,
            _ => Self::Refused(error.into()),
        }
    }
}

/// Whether the server refused a message for its backlog. A failed disk gives the same code, so
/// the description has to tell them apart.
fn is_full(error: &PublishError) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref());
    cause.is_some_and(|cause: &jetstream::Error| {
        cause.error_code() == ErrorCode::STREAM_STORE_FAILED
            && cause.to_string().contains("maximum messages")
    })
}

/// The messages that the server still holds.
#[derive(Debug, PartialEq)]
pub struct Backlog {
    /// Never yet delivered.
    pub unfetched: u64,
    /// Delivered, and not yet acknowledged.
    pub fetched: u64,
}

/// The message that [`Bridge::export`] had in hand when it failed.
#[derive(Debug)]
pub struct Unstored(pub Vec<u8>);

impl fmt::Display for Unstored {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot store a message of {} bytes", self.0.len())
    }
}
