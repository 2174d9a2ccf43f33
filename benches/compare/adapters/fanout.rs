//! Broadcast and watch channels: the traits, and each competitor's implementation of them.

use std::hint::black_box;
use std::sync::{Arc, Mutex};

use futures::FutureExt;
use segchan::broadcast::{self, Slow};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

/// An id with a destructor, so that no channel can skip dropping it. It allocates nothing.
#[derive(Clone)]
pub struct Message(pub u64);

impl Drop for Message {
    #[inline]
    fn drop(&mut self) {
        black_box(self.0);
    }
}

pub trait Fanout: 'static {
    type Tx: Clone + Send + 'static;
    type Rx: Send + 'static;

    /// A watch ignores the capacity, and starts with id 0.
    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>);
}

/// A channel that tasks can subscribe to.
pub trait Awaited: Fanout {
    /// The next id, passing over any gap, or `None` at the end.
    fn recv(rx: &mut Self::Rx) -> impl Future<Output = Option<u64>> + Send;
}

/// A broadcast whose sending tasks wait for the slowest subscriber.
pub trait LosslessTasks: Awaited {
    fn send(tx: &mut Self::Tx, message: Message) -> impl Future<Output = ()> + Send;
}

/// A broadcast whose sending threads wait for the slowest subscriber.
pub trait LosslessThreads: Fanout {
    fn put(tx: &Self::Tx, message: Message);

    fn take(rx: &mut Self::Rx) -> Option<u64>;
}

/// A broadcast or a watch whose sender never waits.
pub trait Lossy: Awaited {
    fn publish(tx: &Self::Tx, message: Message);
}

pub trait Watch: Lossy {
    fn read(rx: &Self::Rx) -> u64;
}

fn with_clones<Tx, Rx: Clone>((tx, rx): (Tx, Rx), subscribers: usize) -> (Tx, Vec<Rx>) {
    (tx, vec![rx; subscribers])
}

#[inline]
fn sent<T, E>(result: Result<T, E>) {
    assert!(result.is_ok(), "a send failed");
}

#[inline]
fn id_of<E>(result: Result<Message, E>) -> Option<u64> {
    result.ok().map(|message| message.0)
}

pub struct Ours<const SKIPS: bool>;

impl<const SKIPS: bool> Fanout for Ours<SKIPS> {
    type Tx = broadcast::Sender<Message>;
    type Rx = broadcast::Receiver<Message>;

    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let tx = broadcast::Sender::new(capacity);
        let rx = tx.subscribe(if SKIPS { Slow::Skip } else { Slow::Wait });
        with_clones((tx, rx), subscribers)
    }
}

impl<const SKIPS: bool> Awaited for Ours<SKIPS> {
    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        loop {
            match rx.recv().await {
                Err(broadcast::RecvError::Lagged(_)) => {}
                result => return id_of(result),
            }
        }
    }
}

impl LosslessTasks for Ours<false> {
    fn send(tx: &mut Self::Tx, message: Message) -> impl Future<Output = ()> {
        tx.send(message).map(sent)
    }
}

impl LosslessThreads for Ours<false> {
    fn put(tx: &Self::Tx, message: Message) {
        sent(tx.put(message));
    }

    fn take(rx: &mut Self::Rx) -> Option<u64> {
        id_of(rx.take())
    }
}

impl Lossy for Ours<true> {
    fn publish(tx: &Self::Tx, message: Message) {
        sent(tx.offer(message));
    }
}

pub struct AsyncBroadcast<const OVERFLOWS: bool>;

impl<const OVERFLOWS: bool> Fanout for AsyncBroadcast<OVERFLOWS> {
    type Tx = async_broadcast::Sender<Message>;
    type Rx = async_broadcast::Receiver<Message>;

    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let (mut tx, rx) = async_broadcast::broadcast(capacity);
        tx.set_overflow(OVERFLOWS);
        with_clones((tx, rx), subscribers)
    }
}

impl<const OVERFLOWS: bool> Awaited for AsyncBroadcast<OVERFLOWS> {
    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        loop {
            match rx.recv_direct().await {
                Err(async_broadcast::RecvError::Overflowed(_)) => {}
                result => return id_of(result),
            }
        }
    }
}

impl LosslessTasks for AsyncBroadcast<false> {
    fn send(tx: &mut Self::Tx, message: Message) -> impl Future<Output = ()> {
        tx.broadcast_direct(message).map(sent)
    }
}

impl LosslessThreads for AsyncBroadcast<false> {
    fn put(tx: &Self::Tx, message: Message) {
        sent(tx.broadcast_blocking(message));
    }

    fn take(rx: &mut Self::Rx) -> Option<u64> {
        id_of(rx.recv_blocking())
    }
}

impl Lossy for AsyncBroadcast<true> {
    fn publish(tx: &Self::Tx, message: Message) {
        sent(tx.try_broadcast(message));
    }
}

pub struct Tokio;

impl Fanout for Tokio {
    type Tx = tokio::sync::broadcast::Sender<Message>;
    type Rx = tokio::sync::broadcast::Receiver<Message>;

    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let tx = Self::Tx::new(capacity);
        let receivers = (0..subscribers).map(|_| tx.subscribe()).collect();
        (tx, receivers)
    }
}

impl Awaited for Tokio {
    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        loop {
            match rx.recv().await {
                Err(tokio::sync::broadcast::error::RecvError::Lagged(_)) => {}
                result => return id_of(result),
            }
        }
    }
}

impl Lossy for Tokio {
    fn publish(tx: &Self::Tx, message: Message) {
        sent(tx.send(message));
    }
}

/// tokio's broadcast, made lossless by a semaphore with a permit for each slot.
pub struct TokioWithCredits;

/// Only the original carries the permit. The channel drops that when its last subscriber has read it.
pub struct Credited(Message, Option<OwnedSemaphorePermit>);

impl Clone for Credited {
    fn clone(&self) -> Self {
        debug_assert!(self.1.is_some());
        Self(self.0.clone(), None)
    }
}

impl Fanout for TokioWithCredits {
    type Tx = (tokio::sync::broadcast::Sender<Credited>, Arc<Semaphore>);
    type Rx = tokio::sync::broadcast::Receiver<Credited>;

    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let tx = tokio::sync::broadcast::Sender::new(capacity);
        let receivers = (0..subscribers).map(|_| tx.subscribe()).collect();
        ((tx, Arc::new(Semaphore::new(capacity))), receivers)
    }
}

impl Awaited for TokioWithCredits {
    fn recv(rx: &mut Self::Rx) -> impl Future<Output = Option<u64>> {
        (rx.recv()).map(|result| id_of(result.map(|credited| credited.0)))
    }
}

impl LosslessTasks for TokioWithCredits {
    async fn send((tx, credits): &mut Self::Tx, message: Message) {
        let permit = credits.clone().acquire_owned().await.ok();
        sent(tx.send(Credited(message, permit)));
    }
}

pub struct Postage;

impl Fanout for Postage {
    type Tx = postage::broadcast::Sender<Message>;
    type Rx = postage::broadcast::Receiver<Message>;

    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        with_clones(postage::broadcast::channel(capacity), subscribers)
    }
}

impl Awaited for Postage {
    async fn recv(rx: &mut Self::Rx) -> Option<u64> {
        use postage::stream::Stream;

        // postage can report the end while a last message has just gone in.
        let message = rx.recv().await.or_else(|| rx.try_recv().ok());
        message.map(|message| message.0)
    }
}

impl LosslessTasks for Postage {
    fn send(tx: &mut Self::Tx, message: Message) -> impl Future<Output = ()> {
        postage::sink::Sink::send(tx, message).map(sent)
    }
}

/// bus has one sender, so several share it through a mutex.
pub struct Bus;

impl Fanout for Bus {
    type Tx = Arc<Mutex<bus::Bus<Message>>>;
    type Rx = bus::BusReader<Message>;

    fn open(capacity: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
        let mut bus = bus::Bus::new(capacity);
        let readers = (0..subscribers).map(|_| bus.add_rx()).collect();
        (Arc::new(Mutex::new(bus)), readers)
    }
}

impl LosslessThreads for Bus {
    fn put(tx: &Self::Tx, message: Message) {
        tx.lock().expect("no panic").broadcast(message);
    }

    fn take(rx: &mut Self::Rx) -> Option<u64> {
        id_of(rx.recv())
    }
}

/// Declares a watch, given its module and how it sets, reads and waits.
macro_rules! watch {
    ($name:ident, $($module:ident)::+, $set:ident, $get:ident, |$rx:ident| $changed:expr) => {
        pub struct $name;

        impl Fanout for $name {
            type Tx = $($module)::+::Sender<Message>;
            type Rx = $($module)::+::Receiver<Message>;

            fn open(_: usize, subscribers: usize) -> (Self::Tx, Vec<Self::Rx>) {
                with_clones($($module)::+::channel(Message(0)), subscribers)
            }
        }

        impl Awaited for $name {
            async fn recv($rx: &mut Self::Rx) -> Option<u64> {
                Some($changed.0)
            }
        }

        impl Lossy for $name {
            fn publish(tx: &Self::Tx, message: Message) {
                tx.$set(message);
            }
        }

        impl Watch for $name {
            fn read(rx: &Self::Rx) -> u64 {
                rx.$get().0
            }
        }
    };
}

watch! { OurWatch, segchan::watch, set, get, |rx| rx.recv().await.ok()? }
watch! { AsyncbandWatch, asyncband::watch, send_replace, get, |rx| rx.recv().await.ok()? }
watch! {
    TokioWatch, tokio::sync::watch, send_replace, borrow,
    |rx| rx.changed().await.ok().map(|()| rx.borrow_and_update())?
}
