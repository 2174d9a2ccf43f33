//! `export`, `import` and `ack`, with slow workers and a server that fails.

use std::time::{Duration, Instant};

use async_nats::jetstream::consumer::pull;
use async_nats::jetstream::{self, stream::Stream};
use futures_util::StreamExt;
use nats_bridge::{BACKLOG, Backlog, Bridge, Delivery, REFUSAL_LIMIT, Unstored};
use segchan::{Receiver, Sender};
use tokio::time::timeout;

use crate::support::{PATIENCE, Relay, Server, until};

const NAME: &str = "segchan_bridge";

/// Runs `scenario` beside an export and an import, neither of which may end.
async fn while_bridging(
    bridge: &Bridge,
    outgoing: Receiver<Vec<u8>>,
    incoming: Sender<Delivery>,
    scenario: impl Future<Output = ()>,
) {
    tokio::select! {
        ended = timeout(PATIENCE, scenario) => ended.expect("the scenario ends"),
        ended = bridge.export(outgoing) => panic!("the export ended: {ended:?}"),
        ended = bridge.import(incoming) => panic!("the import ended: {ended:?}"),
    }
}

/// A connection of the test's own.
async fn admin(server: &Server) -> jetstream::Context {
    jetstream::new(async_nats::connect(&server.url).await.unwrap())
}

async fn stream(server: &Server) -> Stream {
    admin(server).await.get_stream(NAME).await.unwrap()
}

/// A finished channel that holds `messages`.
fn holding(messages: &[&[u8]]) -> Receiver<Vec<u8>> {
    let (tx, rx) = segchan::unbounded();
    messages.iter().for_each(|m| tx.offer(m.to_vec()).unwrap());
    rx
}

#[tokio::test]
async fn back_pressure_reaches_the_first_sender() {
    let server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    let (source, outgoing) = segchan::unbounded();
    let (incoming, sink) = segchan::bounded::<Delivery>(4);
    (0..BACKLOG + 10).for_each(|n| source.offer(n.to_string().into_bytes()).unwrap());

    let scenario = async {
        let stalled = Backlog {
            unfetched: BACKLOG as u64 - 4,
            fetched: 4,
        };
        // The exporter holds one more, which the server refuses.
        until(async || bridge.backlog().await.unwrap() == stalled && source.len() == 9).await;
        until(async || sink.stats().waiting_senders == 1).await;
        assert_eq!(sink.len(), 4);

        let oldest = sink.recv().await.unwrap();
        assert_eq!(oldest.payload(), b"0");
        oldest.ack().await.unwrap();
        until(async || bridge.backlog().await.unwrap() == stalled && source.len() == 8).await;
    };
    while_bridging(&bridge, outgoing, incoming, scenario).await;
}

#[tokio::test]
async fn only_a_dropped_delivery_comes_again_however_slow_the_work() {
    let server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    let (source, outgoing) = segchan::unbounded();
    let (incoming, sink) = segchan::bounded::<Delivery>(8);
    while_bridging(&bridge, outgoing, incoming, async {
        source.offer(b"in hand".into()).unwrap();
        source.offer(b"dropped".into()).unwrap();
        source.offer(b"queued".into()).unwrap();
        let in_hand = sink.recv().await.unwrap();
        assert_eq!(sink.recv().await.unwrap().payload(), b"dropped");

        // The dropped message is the clock: once it is back, the wait has passed for all three.
        until(async || sink.len() >= 2).await;
        source.offer(b"last".into()).unwrap();
        for expected in ["queued", "dropped", "last"] {
            let delivery = sink.recv().await.unwrap();
            assert_eq!(str::from_utf8(delivery.payload()), Ok(expected));
            delivery.ack().await.unwrap();
        }
        in_hand.ack().await.unwrap();
        assert_eq!(bridge.backlog().await.unwrap().fetched, 0);
    })
    .await;
}

#[tokio::test]
async fn a_message_whose_confirmation_is_lost_in_a_restart_is_stored_once() {
    let mut server = Server::start(&["-js"]);
    let relay = Relay::to(&server);
    let bridge = Bridge::connect(&relay.url).await.unwrap();
    relay.lose_replies(true);
    let restart = async {
        let mut stream = stream(&server).await;
        until(async || stream.info().await.unwrap().state.messages == 1).await;
        server.shut_down();
        relay.lose_replies(false);
        server.restart(&["-js"]);
    };
    let export = timeout(PATIENCE, bridge.export(holding(&[b"first", b"second"])));
    tokio::join!(export, restart).0.unwrap().unwrap();
    // Another export numbers its messages afresh, and they are no duplicates.
    bridge.export(holding(&[b"first"])).await.unwrap();

    let stream = stream(&server).await;
    assert_eq!(stream.cached_info().state.messages, 3);
    for (sequence, expected) in (1..).zip(["first", "second", "first"]) {
        let stored = stream.get_raw_message(sequence).await.unwrap();
        assert_eq!(stored.payload, expected);
    }
}

#[tokio::test]
async fn export_import_and_ack_outlast_a_spell_of_503() {
    let mut server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    let (source, outgoing) = segchan::unbounded();
    let (incoming, sink) = segchan::bounded::<Delivery>(1);
    source.offer(b"before".into()).unwrap();
    while_bridging(&bridge, outgoing, incoming, async {
        until(async || sink.is_full() && sink.len() == 1).await;
        // Without JetStream, the server answers every request with 503.
        server.shut_down();
        server.restart(&[]);
        until(async || bridge.backlog().await.is_err()).await;
        source.offer(b"during".into()).unwrap();
        let mut ack = Box::pin(sink.recv().await.unwrap().ack());
        let early = timeout(Duration::from_millis(500), &mut ack).await;
        assert!(early.is_err(), "the acknowledgement ended: {early:?}");

        server.restart(&["-js"]);
        ack.await.unwrap();
        // "before" comes again if the outage outlasted the acknowledgement wait.
        while sink.recv().await.unwrap().payload() != b"during" {}
        let mut stream = stream(&server).await;
        until(async || stream.info().await.unwrap().state.first_sequence == 2).await;
        assert_eq!(stream.cached_info().state.last_sequence, 2);
    })
    .await;
}

#[tokio::test]
async fn import_outlasts_a_spell_of_409() {
    let server = Server::start(&["-js"]);
    drop(Bridge::connect(&server.url).await.unwrap());
    let stream = stream(&server).await;
    stream.delete_consumer(NAME).await.unwrap();
    let config = pull::Config {
        durable_name: Some(NAME.into()),
        max_waiting: 1,
        ..Default::default()
    };
    let consumer = stream.create_consumer(config).await.unwrap();
    let bridge = Bridge::connect(&server.url).await.unwrap();

    // While this request waits, the server answers any other with 409.
    let rival = consumer.batch().max_messages(1);
    let mut rival = rival
        .expires(Duration::from_secs(1))
        .messages()
        .await
        .unwrap();
    consumer.get_info().await.unwrap();
    let (source, outgoing) = segchan::unbounded();
    let (incoming, sink) = segchan::bounded::<Delivery>(1);
    while_bridging(&bridge, outgoing, incoming, async {
        assert!(rival.next().await.is_none());
        source.offer(b"after".into()).unwrap();
        assert_eq!(sink.recv().await.unwrap().payload(), b"after");
    })
    .await;
}

#[tokio::test]
async fn a_lasting_refusal_ends_both_ends_and_hands_back_the_message() {
    let mut server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    server.restart(&[]);
    let (incoming, _sink) = segchan::bounded(1);
    let start = Instant::now();
    let both = async { tokio::join!(bridge.export(holding(&[b"kept"])), bridge.import(incoming)) };
    let (exported, imported) = timeout(PATIENCE, both).await.unwrap();
    assert!(start.elapsed() >= REFUSAL_LIMIT);
    assert_eq!(
        exported.unwrap_err().downcast::<Unstored>().unwrap().0,
        b"kept"
    );
    let complaint = format!("{:#}", imported.unwrap_err());
    assert!(
        complaint.starts_with("cannot fetch: refused for 10s: "),
        "{complaint}"
    );
    assert!(complaint.contains("503"), "{complaint}");
}

#[tokio::test]
async fn an_oversized_message_is_handed_back() {
    let server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    let oversized = vec![7; 2 << 20];
    let messages = holding(&[&oversized, b"next"]);
    let error = bridge.export(messages.clone()).await.unwrap_err();
    assert!(format!("{error:#}").contains("max payload"), "{error:#}");
    assert!(error.downcast::<Unstored>().unwrap().0 == oversized);
    assert_eq!(messages.poll().unwrap(), b"next");
}

#[tokio::test]
async fn closing_the_channel_ends_an_import_while_the_server_is_away() {
    let mut server = Server::start(&["-js"]);
    let bridge = Bridge::connect(&server.url).await.unwrap();
    server.shut_down();
    let (incoming, sink) = segchan::bounded(1);
    let import = tokio::spawn(async move { bridge.import(incoming).await });
    tokio::task::yield_now().await;
    drop(sink);
    timeout(PATIENCE, import).await.unwrap().unwrap().unwrap();
}
