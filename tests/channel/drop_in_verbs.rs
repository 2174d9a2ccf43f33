//! The async verbs of `verbs`, together with those of the drop-in modules on the same channel.
//!
//! `futures_channel` has no send here: its bounded channel has no native form.

use futures::FutureExt;
use futures::future::BoxFuture;
#[cfg(all(feature = "compat", feature = "tokio"))]
use segchan::compat::tokio_mpsc;
#[cfg(feature = "compat")]
use segchan::compat::{async_channel, flume, futures_channel};
use segchan::{Receiver, Sender};

use crate::verbs::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AnySend {
    Native(SendVerb),
    #[cfg(feature = "compat")]
    Flume,
    #[cfg(feature = "compat")]
    FlumeSink,
    /// Not at capacity 0.
    #[cfg(feature = "compat")]
    AsyncChannel,
    /// Not at capacity 0.
    #[cfg(all(feature = "compat", feature = "tokio"))]
    Tokio,
}

pub fn any_sends() -> Vec<AnySend> {
    let drop_ins: &[AnySend] = &[
        #[cfg(feature = "compat")]
        AnySend::Flume,
        #[cfg(feature = "compat")]
        AnySend::FlumeSink,
        #[cfg(feature = "compat")]
        AnySend::AsyncChannel,
        #[cfg(all(feature = "compat", feature = "tokio"))]
        AnySend::Tokio,
    ];
    let native = SENDS.iter().copied().map(AnySend::Native);
    native.chain(drop_ins.iter().copied()).collect()
}

impl AnySend {
    /// The plain `send` of the module that this verb belongs to.
    pub fn plain(self) -> Self {
        match self {
            Self::Native(_) => Self::Native(SendVerb::Send),
            #[cfg(feature = "compat")]
            Self::FlumeSink => Self::Flume,
            #[cfg(feature = "compat")]
            plain => plain,
        }
    }

    /// Whether a freed slot goes straight to the oldest waiting send, as it does in the namesake.
    /// Any other send is only woken to try again.
    pub fn queues_strictly(self) -> bool {
        match self {
            Self::Native(_) => false,
            #[cfg(feature = "compat")]
            drop_in => drop_in != Self::AsyncChannel,
        }
    }

    /// Sends on a channel that stays open.
    pub fn send(self, tx: &Sender<u32>, value: u32) -> BoxFuture<'_, ()> {
        match self {
            Self::Native(verb) => verb.send(tx, value).map(Result::unwrap).boxed(),
            #[cfg(feature = "compat")]
            Self::Flume => Box::pin(async move {
                let tx = flume::Sender::from(tx.clone());
                tx.send_async(value).await.unwrap();
            }),
            #[cfg(feature = "compat")]
            Self::FlumeSink => Box::pin(async move {
                let mut sink = flume::Sender::from(tx.clone()).into_sink();
                futures::SinkExt::send(&mut sink, value).await.unwrap();
            }),
            #[cfg(feature = "compat")]
            Self::AsyncChannel => Box::pin(async move {
                let tx = async_channel::Sender::try_from(tx.clone()).unwrap();
                tx.send(value).await.unwrap();
            }),
            #[cfg(all(feature = "compat", feature = "tokio"))]
            Self::Tokio => Box::pin(async move {
                let tx = tokio_mpsc::Sender::try_from(tx.clone()).unwrap();
                tx.send(value).await.unwrap();
            }),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AnyRecv {
    Native(RecvVerb),
    #[cfg(feature = "compat")]
    Flume,
    /// Not at capacity 0.
    #[cfg(feature = "compat")]
    AsyncChannel,
    /// Only if unbounded.
    #[cfg(feature = "compat")]
    FuturesChannel,
}

/// The ways to receive from a channel of `capacity` that may have several receivers.
pub fn any_recvs(capacity: Option<u32>) -> Vec<AnyRecv> {
    #[cfg(not(feature = "compat"))]
    let (drop_ins, _) = ([None; 0], capacity);
    #[cfg(feature = "compat")]
    let drop_ins = [
        Some(AnyRecv::Flume),
        (capacity != Some(0)).then_some(AnyRecv::AsyncChannel),
        capacity.is_none().then_some(AnyRecv::FuturesChannel),
    ];
    let native = RECVS.iter().copied().map(AnyRecv::Native);
    native.chain(drop_ins.into_iter().flatten()).collect()
}

impl AnyRecv {
    /// Receives from a channel that stays open.
    pub fn recv(self, rx: &Receiver<u32>) -> BoxFuture<'_, u32> {
        match self {
            Self::Native(verb) => verb.recv(rx).map(Result::unwrap).boxed(),
            #[cfg(feature = "compat")]
            Self::Flume => Box::pin(async move {
                let rx = flume::Receiver::from(rx.clone());
                rx.recv_async().await.unwrap()
            }),
            #[cfg(feature = "compat")]
            Self::AsyncChannel => Box::pin(async move {
                let rx = async_channel::Receiver::try_from(rx.clone()).unwrap();
                rx.recv().await.unwrap()
            }),
            #[cfg(feature = "compat")]
            Self::FuturesChannel => Box::pin(async move {
                let rx = futures_channel::mpsc::UnboundedReceiver::try_from(rx.clone());
                rx.unwrap().recv().await.unwrap()
            }),
        }
    }
}
