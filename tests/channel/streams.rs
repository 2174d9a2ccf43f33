//! Iterators, streams and sinks, alone and under other crates' combinators.

use std::future::poll_fn;
use std::thread;

use futures::executor::block_on;
use futures::{SinkExt, StreamExt, future, stream};
use itertools::iproduct;
use segchan::{SendError, SendSink, TrySendError};

use crate::harness::*;
use crate::verbs::*;

fn ready(sink: &mut SendSink<u32>) -> impl Future<Output = Result<(), SendError<()>>> {
    poll_fn(|cx| sink.poll_ready_unpin(cx))
}

#[test]
fn iterators_end_when_the_channel_is_finished() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        assert_eq!(rx.try_iter().next(), None);
        let sender = thread::spawn(move || (0..30_u32).try_for_each(|n| tx.put(n)));
        assert!(rx.iter().take(10).eq(0..10));
        assert!((&rx).into_iter().take(10).eq(10..20));
        assert!(rx.into_iter().eq(20..30));
        assert_eq!(sender.join().unwrap(), Ok(()));
    });
}

#[test]
fn an_idle_stream_absorbs_no_wake_up() {
    each(
        iproduct!(CAPACITIES, RECVS, [false, true]),
        |(capacity, verb, owned)| {
            let (tx, rx) = channel(capacity);
            let mut idle = if owned {
                rx.clone().into_stream()
            } else {
                rx.stream()
            };
            drop(Task::waiting(idle.next()));
            for n in 0..3_u32 {
                let other = Task::waiting(verb.recv(&rx));
                tx.offer(n).unwrap();
                assert_eq!(other.finish(), Ok(n));
            }
            let resumed = Task::waiting(idle.next());
            tx.offer(3).unwrap();
            assert_eq!(resumed.finish(), Some(3));
        },
    );
}

#[test]
fn an_idle_sink_absorbs_no_wake_up() {
    each(iproduct!(BOUNDED, SENDS), |(capacity, verb)| {
        let (tx, rx) = full(capacity);
        let mut idle = tx.clone().into_sink();
        drop(Task::waiting(ready(&mut idle)));
        let other = Task::waiting(verb.send(&tx, capacity));
        let mut receiver = Task::new(rx.recv());
        let at_once = receiver.run();
        assert_eq!(other.finish(), Ok(()));
        assert_eq!(at_once.unwrap_or_else(|| receiver.finish()), Ok(0));
    });
}

#[test]
fn an_owned_stream_or_sink_counts_as_a_handle_and_may_move_while_it_waits() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let (sink, mut stream) = (tx.into_sink(), rx.into_stream());
        drop(Task::waiting(stream.next()));
        let (mut sink, mut moved) = (Box::new(sink), Box::new(stream));
        assert_eq!(Task::ready(sink.send(1_u32)), Ok(()));
        drop(sink);
        let got = [(); 3].map(|()| Task::ready(moved.next()));
        assert_eq!(got, [Some(1), None, None]);
    });
}

#[test]
fn a_ready_sink_holds_one_slot() {
    each(FILLABLE, |capacity| {
        let (tx, rx) = full(capacity);
        rx.poll().unwrap();
        let mut sink = tx.clone().into_sink();
        for _ in 0..2 {
            assert_eq!(Task::ready(ready(&mut sink)), Ok(()));
        }
        assert_eq!(tx.offer(0), Err(TrySendError::Full(0)));
        sink.start_send_unpin(capacity).unwrap();
        assert_eq!(tx.len(), capacity as usize);

        let waiting = Task::waiting(ready(&mut sink));
        rx.poll().unwrap();
        assert_eq!(waiting.finish(), Ok(()));
        let other = Task::waiting(tx.send(0));
        drop(sink);
        assert_eq!(other.finish(), Ok(()));
    });
}

#[test]
fn a_flushed_sink_has_queued_its_message() {
    each(BUFFERED, |capacity| {
        let (tx, rx) = channel(capacity);
        let mut sink = tx.into_sink();
        assert_eq!(Task::ready(sink.send(1_u32)), Ok(()));
        assert_eq!(Task::ready(sink.flush()), Ok(()));
        assert_eq!(rx.poll(), Ok(1));
    });
}

#[test]
fn closing_a_sink_ends_only_its_own_part() {
    each(BUFFERED, |capacity| {
        let (tx, rx) = channel(capacity);
        let mut sink = tx.clone().into_sink();
        assert_eq!(Task::ready(ready(&mut sink)), Ok(()));
        assert_eq!(Task::ready(sink.close()), Ok(()));
        assert_eq!(Task::ready(sink.send(1)), Err(SendError(())));
        assert_eq!(tx.offer(2), Ok(()));
        drop(tx);
        assert_eq!(drain(&rx), [2]);
        assert!(rx.is_finished());
    });
}

#[test]
fn a_sink_fails_once_the_receivers_are_gone() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let mut sink = tx.into_sink();
        let receiver = Task::waiting(rx.recv());
        assert_eq!(Task::ready(ready(&mut sink)), Ok(()));
        drop(receiver);
        drop(rx);
        assert_eq!(sink.start_send_unpin(1), Err(SendError(())));
        assert_eq!(Task::ready(sink.send(2)), Err(SendError(())));
    });
}

#[test]
fn the_combinators_of_futures_work_and_respect_the_capacity() {
    each(CAPACITIES, |capacity| {
        let ((first_tx, first_rx), (second_tx, second_rx)) = (channel(capacity), channel(capacity));
        let mut sink = first_tx.into_sink();
        let source = async move { sink.send_all(&mut stream::iter(0..LARGE).map(Ok)).await };
        let within = |_: &u32| assert!(first_rx.len() <= room(capacity) as usize);
        let doubled = first_rx
            .stream()
            .inspect(within)
            .map(|n| future::ready(Ok(2 * n)));
        let middle = doubled.buffered(4).forward(second_tx.into_sink());
        let end = second_rx.into_stream().ready_chunks(7).concat();
        let (source, middle, got) = block_on(future::join3(source, middle, end));
        assert_eq!((source, middle), (Ok(()), Ok(())));
        assert_eq!(got, Vec::from_iter((0..LARGE).map(|n| 2 * n)));
    });
}

#[test]
fn streams_merge_under_select_all() {
    once(|| {
        let streams = CAPACITIES.map(|capacity| {
            let (tx, rx) = channel(capacity);
            thread::spawn(move || (1..=50_u32).try_for_each(|n| tx.put(n)));
            rx.into_stream()
        });
        let sum = stream::select_all(streams).fold(0, |sum, n| future::ready(sum + n));
        assert_eq!(block_on(sum), 5 * 1275);
    });
}

#[test]
fn the_combinators_of_tokio_stream_work() {
    use tokio_stream::{StreamExt as Tokio, StreamMap};

    each(CAPACITIES, |capacity| {
        paused(async {
            let ticking = |first: u32| {
                let (tx, rx) = channel(capacity);
                tokio::spawn(async move {
                    for hour in [first, 2, 2] {
                        tokio::time::sleep(hour * HOUR).await;
                        tx.send(first).await.unwrap();
                    }
                });
                rx.into_stream()
            };
            let merged = Tokio::merge(ticking(1), ticking(2));
            let chunks = Tokio::chunks_timeout(merged, 4, 9 * HOUR);
            let chunks: Vec<_> = StreamExt::collect(chunks).await;
            assert_eq!(chunks, [vec![1, 2, 1, 2], vec![1, 2]]);

            let timed = StreamExt::map(Tokio::timeout(ticking(4), 3 * HOUR), Result::ok);
            let timed: Vec<_> = StreamExt::collect(timed).await;
            assert_eq!(timed, [None, Some(4), Some(4), Some(4)]);

            let map = StreamMap::from_iter([('a', ticking(1)), ('b', ticking(2))]);
            let keys: String = StreamExt::collect(StreamExt::map(map, |(key, _)| key)).await;
            assert_eq!(keys, "ababab");
        });
    });
}

#[test]
fn a_stream_that_is_closed_refuses_senders_and_drains() {
    each(BOUNDED, |capacity| {
        let (tx, rx) = full(capacity);
        let stream = rx.into_stream();
        let sender = Task::waiting(tx.send(LARGE));
        assert_eq!(stream.len(), capacity as usize);
        assert_eq!(stream.is_empty(), capacity == 0);
        assert_eq!([stream.close(), stream.close()], [true, false]);
        assert_eq!(sender.finish(), Err(SendError(LARGE)));
        // A receiver has a `take` too, but a stream's is still the combinator.
        let rest: Vec<_> = Task::ready(stream.take(usize::MAX).collect());
        assert!(rest.into_iter().eq(0..capacity));
    });
}
