//! A fetched message, which this process holds until it is acknowledged or dropped.

use std::time::Duration;

use anyhow::{Context, Result};
use async_nats::jetstream::{AckKind, Message};
use async_nats::{Client, Request, RequestErrorKind, Subject};
use tokio_util::task::AbortOnDropHandle;

use crate::retry::{Failure, retry};
use crate::{ACK_WAIT, REPLY_LIMIT};

/// A third of the wait, so that one report may be lost or late.
const PROGRESS_INTERVAL: Duration = ACK_WAIT.checked_div(3).unwrap();

/// A message from the other process. If it is dropped unacknowledged, it comes again.
///
/// While it lives, in the channel or with a worker, a task on the importer's runtime reports it as
/// in progress. The work may take any time, but must not block that runtime.
pub struct Delivery {
    message: Message,
    ack_subject: Subject,
    _progress: AbortOnDropHandle<()>,
}

impl Delivery {
    pub(crate) fn new(message: Message) -> Result<Self> {
        let ack_subject = message.reply.clone().context("not a JetStream message")?;
        let progress = report_progress(message.context.client(), ack_subject.clone());
        Ok(Self {
            message,
            ack_subject,
            _progress: AbortOnDropHandle::new(tokio::spawn(progress)),
        })
    }

    /// The bytes that were sent.
    pub fn payload(&self) -> &[u8] {
        &self.message.payload
    }

    /// Tells the server that the work is done, and waits for it to confirm, across a restart too.
    pub async fn ack(self) -> Result<()> {
        let client = self.message.context.client();
        // Not `double_ack`, which takes a 503 for a confirmation.
        let attempt = || async {
            let request = Request::new().payload(AckKind::Ack.into());
            let request = request.timeout(Some(REPLY_LIMIT));
            match client.send_request(self.ack_subject.clone(), request).await {
                Ok(_) => Ok(()),
                Err(error) if error.kind() == RequestErrorKind::TimedOut => Err(Failure::Transient),
                Err(error) => Err(Failure::Refused(error.into())),
            }
        };
        let confirmed = retry(&client, attempt).await;
        confirmed.context("cannot acknowledge a message")
    }
}

/// Keeps restarting the server's acknowledgement timer for one message.
async fn report_progress(client: Client, ack_subject: Subject) {
    loop {
        tokio::time::sleep(PROGRESS_INTERVAL).await;
        // A report that fails costs at most a redelivery.
        let report = AckKind::Progress.into();
        let _ = client.publish(ack_subject.clone(), report).await;
    }
}
