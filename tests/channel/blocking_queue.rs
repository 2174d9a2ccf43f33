//! `BlockingQueue`: both ends of a channel in one value.

use std::collections::VecDeque;
use std::thread;
use std::time::Instant;

use segchan::{
    BlockingQueue, RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError,
    TrySendError,
};

use crate::harness::*;
use crate::time::takes_a_moment;

fn queue<T>(capacity: Option<u32>) -> BlockingQueue<T> {
    capacity.map_or_else(BlockingQueue::unbounded, |n| BlockingQueue::new(n as usize))
}

#[test]
fn a_blocking_queue_offers_and_polls_without_waiting() {
    each([Some(4), None], |capacity| {
        let queue = queue(capacity);
        assert_eq!(queue.capacity(), capacity.map(|n| n as usize));
        assert_eq!(
            (queue.poll(), queue.is_empty()),
            (Err(TryRecvError::Empty), true)
        );
        assert_eq!((queue.offer(0_u32), queue.try_send(1)), (Ok(()), Ok(())));
        assert_eq!(queue.offer_many(&mut VecDeque::from([2, 3])), 2);
        assert_eq!((queue.len(), queue.is_full()), (4, capacity.is_some()));
        let oldest = queue.force_offer(4).unwrap();
        assert_eq!(oldest.is_some(), capacity.is_some());

        let mut got = Vec::from_iter(oldest.or_else(|| queue.poll().ok()));
        got.extend(queue.try_recv());
        assert_eq!(queue.poll_many(&mut got, 2), 2);
        got.extend(queue.try_iter());
        assert_eq!(got, [0, 1, 2, 3, 4]);
    });
}

#[test]
fn a_blocking_queue_parks_in_put_and_take() {
    each(CAPACITIES, |capacity| {
        let queue = queue(capacity);
        thread::scope(|scope| {
            scope.spawn(|| {
                queue.put(0_u32).unwrap();
                queue.put_timeout(1, HOUR).unwrap();
                queue.put_deadline(2, Instant::now() + HOUR).unwrap();
                queue.put_many(&mut (3..10).collect()).unwrap();
                assert!(queue.close());
            });
            let mut got = vec![queue.take().unwrap()];
            got.extend(queue.take_timeout(HOUR));
            got.extend(queue.take_deadline(Instant::now() + HOUR));
            assert_eq!(queue.take_many(&mut got, 1), 1);
            assert_eq!(queue.take_batch(&mut got, 3, HOUR), Ok(3));
            got.extend(queue.iter());
            assert_eq!(got, Vec::from_iter(0..10));
        });
    });
}

#[test]
fn a_blocking_queue_times_out_both_ways_and_stays_open_until_closed() {
    each(BOUNDED, |capacity| {
        let queue = queue(Some(capacity));
        let empty = takes_a_moment(|| queue.take_timeout(MOMENT));
        assert_eq!(empty, Err(RecvTimeoutError::Timeout));
        (0..capacity).for_each(|n| queue.offer(n).unwrap());
        assert_eq!(queue.offer(7), Err(TrySendError::Full(7)));
        let full = takes_a_moment(|| queue.put_timeout(7, MOMENT));
        assert_eq!(full, Err(SendTimeoutError::Timeout(7)));

        assert!(!queue.is_closed() && queue.close() && !queue.close() && queue.is_closed());
        assert_eq!(queue.put(7), Err(SendError(7)));
        assert!(queue.iter().eq(0..capacity));
        assert_eq!(queue.take(), Err(RecvError));
    });
}

#[test]
fn dropping_a_blocking_queue_drops_what_is_queued() {
    each(BUFFERED, |capacity| {
        let (queue, drop_counts) = (queue(capacity), DropCounts::new(room(capacity)));
        (0..room(capacity)).for_each(|id| queue.offer(drop_counts.message(id)).unwrap());
        drop(queue);
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn a_blocking_queue_shares_its_channel_with_its_senders_and_receivers() {
    each(CAPACITIES, |capacity| {
        let queue = BlockingQueue::from(channel(capacity));
        let (tx, rx) = (queue.sender(), queue.receiver());
        let task = Task::waiting(rx.recv());
        queue.put(1).unwrap();
        assert_eq!(task.finish(), Ok(1));
        let sender = spawn(&tx, |tx| tx.send_blocking(2));
        assert_eq!((queue.take(), sender.join().unwrap()), (Ok(2), Ok(())));

        drop(queue);
        let receiver = asleep(&rx, |rx| [rx.recv_blocking(), rx.recv_blocking()]);
        tx.send_blocking(3).unwrap();
        drop(tx);
        assert_eq!(receiver.join().unwrap(), [Ok(3), Err(RecvError)]);
    });
}

#[test]
fn iterating_over_a_blocking_queue_by_value_closes_it_to_its_senders() {
    once(|| {
        let queue = BlockingQueue::new(2);
        let tx = queue.sender();
        tx.put(1).unwrap();
        let values = queue.into_iter();
        assert_eq!(tx.send_blocking(2), Err(SendError(2)));
        assert!(values.eq([1]));
    });
}

#[test]
#[should_panic = "of one channel, not of two"]
fn a_blocking_queue_refuses_the_ends_of_two_channels() {
    _ = BlockingQueue::<u32>::from((channel(1).0, channel(1).1));
}
