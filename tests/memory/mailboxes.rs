//! A channel's memory follows its backlog, not the traffic that has passed through it.

use std::collections::VecDeque;
use std::pin::pin;

use segchan::{Receiver, Sender};

use crate::allocator::growth;
use crate::task::poll_once;
use crate::{WARM_UP, assert_steady};

/// The most that a channel of 8-byte messages keeps under light traffic.
const MAX_BYTES: isize = 2048;
const BURST: usize = 5000;
const CAPACITIES: [Option<usize>; 6] =
    [Some(1), Some(16), Some(128), Some(1024), Some(BURST), None];

type Ends<const WORDS: usize> = (Sender<[u64; WORDS]>, Receiver<[u64; WORDS]>);

fn channel<const WORDS: usize>(capacity: Option<usize>) -> Ends<WORDS> {
    capacity.map_or_else(segchan::unbounded, segchan::bounded)
}

/// A way to pass one message through a channel.
#[derive(Clone, Copy, Debug)]
enum Traffic {
    Plain,
    WaitingTask,
    Permit,
    Batch,
}

impl Traffic {
    const ALL: [Self; 4] = [Self::Plain, Self::WaitingTask, Self::Permit, Self::Batch];

    /// Passes `count` messages, never two at a time.
    fn pass<const WORDS: usize>(self, (tx, rx): &Ends<WORDS>, count: usize) {
        let message = [0; WORDS];
        for _ in 0..count {
            match self {
                Self::Plain => assert!(tx.put(message).is_ok() && rx.take().is_ok()),
                Self::WaitingTask => {
                    let mut receive = pin!(rx.recv());
                    assert!(poll_once(receive.as_mut()).is_pending());
                    assert!(poll_once(pin!(tx.send(message))).is_ready());
                    assert!(poll_once(receive).is_ready());
                }
                Self::Permit => {
                    tx.try_reserve().unwrap().send(message).unwrap();
                    rx.poll().unwrap();
                }
                Self::Batch => {
                    tx.put_many(&mut VecDeque::from([message])).unwrap();
                    assert_eq!(rx.take_many(&mut Vec::new(), 64), 1);
                }
            }
        }
    }
}

/// Queues `count` messages, or as many as fit, and then takes them all.
fn burst<const WORDS: usize>((tx, rx): &Ends<WORDS>, count: usize) {
    let count = count.min(tx.capacity().unwrap_or(count));
    (0..count).for_each(|_| tx.offer([0; WORDS]).unwrap());
    (0..count).for_each(|_| _ = rx.poll().unwrap());
}

/// The bytes that the channel `$new` keeps after light traffic, sent by its method `$send`.
macro_rules! kept_by {
    ($new:expr, $send:ident, $message:expr) => {{
        let (_ends, bytes) = growth(|| {
            #[allow(unused_mut, reason = "only some handles need it")]
            let (mut tx, mut rx) = $new;
            (0..5000).for_each(|_| assert!(tx.$send($message).is_ok() && rx.try_recv().is_ok()));
            (tx, rx)
        });
        bytes
    }};
}

/// What tokio's channel keeps after light traffic of 64-byte messages.
fn kept_by_tokio() -> isize {
    kept_by!(tokio::sync::mpsc::channel(128), try_send, [0_u64; 8])
}

/// Checks the bytes that each kind of channel keeps after a burst and then light traffic.
#[track_caller]
fn assert_keeps_at_most<const WORDS: usize>(limit: isize, burst_size: usize, light: usize) {
    for (capacity, traffic) in itertools::iproduct!(CAPACITIES, Traffic::ALL) {
        let (_ends, bytes) = growth(|| {
            let ends = channel::<WORDS>(capacity);
            burst(&ends, burst_size);
            traffic.pass(&ends, light);
            ends
        });
        assert!(
            bytes <= limit,
            "{bytes} bytes, not {limit}, at capacity {capacity:?} after {traffic:?} traffic"
        );
    }
}

#[test]
fn light_traffic_of_8_byte_messages_keeps_at_most_2_kibibytes() {
    assert_keeps_at_most::<1>(MAX_BYTES, 0, 5000);
}

#[test]
fn light_traffic_of_64_byte_messages_keeps_no_more_than_tokios_channel() {
    assert_keeps_at_most::<8>(kept_by_tokio(), 0, 5000);
}

#[cfg(feature = "compat")]
#[test]
fn light_traffic_through_a_drop_in_module_keeps_at_most_2_kibibytes() {
    use segchan::compat::{async_channel, crossbeam_channel, flume, futures_channel, std_mpsc};

    let kept = [
        kept_by!(async_channel::bounded(128), try_send, 0_u64),
        kept_by!(async_channel::unbounded(), try_send, 0_u64),
        kept_by!(crossbeam_channel::bounded(128), send, 0_u64),
        kept_by!(crossbeam_channel::unbounded(), send, 0_u64),
        kept_by!(flume::bounded(128), send, 0_u64),
        kept_by!(flume::unbounded(), send, 0_u64),
        kept_by!(futures_channel::mpsc::channel(128), try_send, 0_u64),
        kept_by!(futures_channel::mpsc::unbounded(), unbounded_send, 0_u64),
        kept_by!(std_mpsc::sync_channel(128), send, 0_u64),
        kept_by!(std_mpsc::channel(), send, 0_u64),
        #[cfg(feature = "tokio")]
        kept_by!(segchan::compat::tokio_mpsc::channel(128), try_send, 0_u64),
        #[cfg(feature = "tokio")]
        kept_by!(
            segchan::compat::tokio_mpsc::unbounded_channel(),
            send,
            0_u64
        ),
    ];
    assert!(kept.iter().all(|&bytes| bytes <= MAX_BYTES), "{kept:?}");
}

#[test]
fn a_bursts_memory_is_given_back_within_20_000_light_messages() {
    assert_keeps_at_most::<1>(MAX_BYTES, BURST, 20_000);
    // A burst leaves its headers behind. On 32-bit targets tokio's blocks have half as many messages, and a channel
    // with those headers keeps up to a tenth more than tokio's.
    let margin = if usize::BITS < 64 { 110 } else { 100 };
    assert_keeps_at_most::<8>(kept_by_tokio() * margin / 100, BURST, 20_000);
}

#[test]
fn bursts_that_recur_soon_do_not_allocate() {
    fn check<const WORDS: usize>() {
        for (capacity, light) in itertools::iproduct!(CAPACITIES, [0, 1000]) {
            let ends = channel::<WORDS>(capacity);
            let what = format!("bursts of {WORDS}-word messages, {light} light messages apart,");
            let messages = light + capacity.unwrap_or(BURST);
            let rounds = (WARM_UP / messages).max(10);
            assert_steady(&what, capacity, rounds, || {
                burst(&ends, BURST);
                Traffic::Plain.pass(&ends, light);
            });
        }
    }
    check::<1>();
    check::<8>();
}

#[test]
fn laps_of_256_messages_of_4_kibibytes_do_not_allocate() {
    for capacity in [Some(256), Some(1024), None] {
        let ends = channel::<512>(capacity);
        assert_steady("laps", capacity, 20, || burst(&ends, 256));
    }
}
