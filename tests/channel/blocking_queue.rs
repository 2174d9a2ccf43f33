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
