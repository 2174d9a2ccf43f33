//! Messages of no size, of large alignment and of great size. The harness's stack is 2 MiB.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use futures::executor::block_on;
use segchan::queue::{FaaQueue, UnrolledQueue};
use segchan::{Select, oneshot};

use crate::harness::*;

#[derive(Debug, PartialEq)]
#[repr(align(4096))]
struct Aligned(u8);

/// Sends `make(0)`, `make(1)` and so on by each kind of call, so that each crosses segments.
fn carry<T: Debug + PartialEq + Send + 'static>(capacity: Option<u32>, make: fn(u8) -> T) {
    const LAPS: u8 = scaled(9) as u8;
    let (tx, rx) = channel(capacity);
    let sends: [&(dyn Fn(T) -> bool + Sync); 5] = [
        &|value| tx.put(value).is_ok(),
        &|value| tx.put_timeout(value, HOUR).is_ok(),
        &|value| tx.put_many(&mut VecDeque::from([value])).is_ok(),
        &|value| block_on(tx.send(value)).is_ok(),
        &|value| {
            Select::new()
                .send(&tx, &mut Some(value), |sent| sent.is_ok())
                .wait()
        },
    ];
    let takes: [&dyn Fn(&mut _); 4] = [
        &|got| Vec::extend(got, rx.take()),
        &|got| assert_eq!(rx.take_many(got, 1), 1),
        &|got| Vec::extend(got, block_on(rx.recv())),
        &|got| Vec::extend(got, Select::new().recv(&rx, |got| got).wait()),
    ];
    std::thread::scope(|scope| {
        scope.spawn(|| assert!((0..5 * LAPS).all(|n| sends[usize::from(n % 5)](make(n)))));
        let mut got = Vec::new();
        (0..5 * LAPS).for_each(|n| takes[usize::from(n % 4)](&mut got));
        assert!(got.into_iter().eq((0..5 * LAPS).map(make)));
    });
}

fn carry_without_a_channel<T: PartialEq>(make: fn(u8) -> T) {
    let (unrolled, faa) = (UnrolledQueue::new(), FaaQueue::new());
    for n in 0..40 {
        unrolled.offer(make(n));
        faa.offer(make(n));
    }
    assert!((0..40).all(|n| unrolled.poll() == Some(make(n)) && faa.poll() == Some(make(n))));
    let (tx, rx) = oneshot::channel();
    assert!(tx.send(make(1)).is_ok() && rx.take() == Ok(make(1)));
}

#[test]
fn zero_sized_messages_arrive() {
    each(CAPACITIES, |capacity| carry(capacity, |_| ()));
    once(|| carry_without_a_channel(|_| ()));
}

#[test]
fn page_aligned_messages_arrive() {
    each(CAPACITIES, |capacity| carry(capacity, Aligned));
    once(|| carry_without_a_channel(Aligned));
}

#[test]
#[cfg_attr(miri, ignore = "too slow")]
fn messages_of_64_kibibytes_arrive() {
    each(CAPACITIES, |capacity| carry(capacity, |n| [n; 1 << 16]));
    once(|| carry_without_a_channel(|n| [n; 1 << 16]));
}

#[test]
fn zero_sized_values_are_dropped_once() {
    static DROPS: AtomicU32 = AtomicU32::new(0);
    struct Unit;
    impl Drop for Unit {
        fn drop(&mut self) {
            DROPS.fetch_add(1, SeqCst);
        }
    }
    each(BUFFERED, |capacity| {
        let (tx, rx) = channel(capacity);
        (0..room(capacity)).for_each(|_| tx.offer(Unit).unwrap());
        rx.poll_many(&mut Vec::new(), 2);
        drop(rx);
        assert_eq!(DROPS.swap(0, SeqCst), room(capacity));
    });
}

#[test]
fn a_message_may_borrow() {
    each(CAPACITIES, |capacity| {
        let mut place = 0;
        let (tx, rx) = channel(capacity);
        std::thread::scope(|scope| {
            let borrowed = &mut place;
            scope.spawn(move || tx.put(borrowed).unwrap());
            *rx.take().unwrap() = 1;
        });
        drop(rx);
        assert_eq!(place, 1);
    });
}
