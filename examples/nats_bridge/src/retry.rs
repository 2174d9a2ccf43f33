//! Repeats a request until the server grants it, so that callers ride out a restart.

use std::time::{Duration, Instant};

use anyhow::{Error, Result};
use async_nats::Client;
use async_nats::connection::State;

/// How long a reachable server may refuse a request before the bridge gives up. A restart or a
/// change of leader is over sooner, and a deleted stream never is.
pub const REFUSAL_LIMIT: Duration = Duration::from_secs(10);

const PAUSE: Duration = Duration::from_millis(50);

/// Why one attempt at a request failed.
pub(crate) enum Failure {
    /// No reply came, or the backlog is full. The request is repeated without limit.
    Transient,
    /// A status such as 409 or 503. The request is repeated for [`REFUSAL_LIMIT`].
    Refused(Error),
    /// Repeating the request cannot help.
    Fatal(Error),
}

/// Runs `attempt` until it succeeds. The request must be safe to repeat.
pub(crate) async fn retry<T, F>(client: &Client, mut attempt: impl FnMut() -> F) -> Result<T>
where
    F: Future<Output = Result<T, Failure>>,
{
    let mut refused_since = None;
    loop {
        // The client reconnects by itself. Requests made meanwhile would pile up inside it.
        let outcome = match client.connection_state() {
            State::Connected => attempt().await,
            State::Pending | State::Disconnected => Err(Failure::Transient),
        };
        match outcome {
            Ok(reply) => return Ok(reply),
            Err(Failure::Transient) => refused_since = None,
            Err(Failure::Refused(error)) => {
                if refused_since.get_or_insert_with(Instant::now).elapsed() >= REFUSAL_LIMIT {
                    return Err(error.context(format!("refused for {REFUSAL_LIMIT:?}")));
                }
            }
            Err(Failure::Fatal(error)) => return Err(error),
        }
        tokio::time::sleep(PAUSE).await;
    }
}
