//! Wake-ups that only the drop-in modules can observe, caused by native handles on the same channel.

use std::collections::VecDeque;
use std::panic::{self, AssertUnwindSafe};
use std::pin::{Pin, pin};
use std::task::Context;
use std::thread;

use segchan::compat::crossbeam_channel::{Receiver, Select};
use segchan::compat::flume;

use crate::task::{WakeFlag, panicking_waker};

/// Polls a future that has to wait. Returns a way to ask whether it has been woken since.
fn suspend<F: Future>(future: Pin<&mut F>) -> impl Fn() -> bool + use<F> {
    let flag = WakeFlag::default();
    assert!(flag.poll(future).is_pending());
    move || flag.is_woken()
}

/// Runs `act` once a thread is asleep in `ready`, and waits for that thread to return.
fn wakes_a_thread_in_ready<R>(rx: &segchan::Receiver<u8>, act: impl FnOnce() -> R) {
    let waiting = rx.stats().waiting_receivers;
    let watched = Receiver::from(rx.clone());
    let thread = thread::spawn(move || {
        let mut select = Select::new();
        select.recv(&watched);
        select.ready()
    });
    while rx.stats().waiting_receivers == waiting {
        thread::yield_now();
    }
    let _kept = act();
    assert_eq!(thread.join().unwrap(), 0);
}

#[test]
fn a_waiting_sender_makes_a_rendezvous_ready() {
    let (tx, rx) = segchan::bounded(0);
    let send = pin!(tx.send(1));
    wakes_a_thread_in_ready(&rx, || suspend(send));
}

#[test]
fn a_value_handed_to_a_task_makes_a_rendezvous_ready() {
    let sends: [fn(&segchan::Sender<u8>); 3] = [
        |tx| tx.offer(1).unwrap(),
        |tx| assert_eq!(tx.offer_many(&mut VecDeque::from([1])), 1),
        |tx| tx.try_reserve().unwrap().send(1).unwrap(),
    ];
    for send in sends {
        let (tx, rx) = segchan::bounded(0);
        let mut task = pin!(rx.recv());
        let is_woken = suspend(task.as_mut());
        wakes_a_thread_in_ready(&rx, || send(&tx));
        assert!(is_woken());
    }
}

#[test]
fn try_ready_on_an_empty_channel_finds_every_waiting_sender_woken() {
    let (tx, rx) = segchan::bounded(1);
    tx.offer(0).unwrap();
    let mut sends = Vec::from_iter((0..40).map(|_| Box::pin(tx.send(1))));
    let senders = Vec::from_iter(sends.iter_mut().map(|send| suspend(send.as_mut())));
    let woken = || senders.iter().filter(|is_woken| is_woken()).count();
    (0..40).for_each(|_| tx.offer(rx.poll().unwrap()).unwrap());
    rx.poll().unwrap();

    let watched = Receiver::from(rx);
    let mut select = Select::new();
    select.recv(&watched);
    assert!(select.try_ready().is_err());
    assert_eq!(woken(), senders.len());
}

#[cfg(feature = "tokio")]
#[test]
fn unused_permits_of_the_tokio_module_wake_both_sides() {
    let (tx, rx) = segchan::compat::tokio_mpsc::channel::<u8>(2);
    let (native, rx) = (
        segchan::Sender::from(tx.clone()),
        segchan::Receiver::from(rx),
    );

    let permits = tx.try_reserve_many(2).unwrap();
    let mut send = Box::pin(native.send(1));
    let is_woken = suspend(send.as_mut());
    drop(permits);
    assert!(is_woken());
    drop(send);

    let permits = tx.try_reserve_many(2).unwrap();
    rx.close();
    let mut receive = pin!(rx.recv());
    let is_woken = suspend(receive.as_mut());
    drop(permits);
    assert!(is_woken());
}

/// Leaves a future waiting with a waker that panics when it is woken.
fn suspend_with_panicking_waker<F: Future>(future: Pin<&mut F>) {
    let waker = panicking_waker();
    assert!(future.poll(&mut Context::from_waker(&waker)).is_pending());
}

fn panics<R>(act: impl FnOnce() -> R) -> bool {
    panic::catch_unwind(AssertUnwindSafe(act)).is_err()
}

#[test]
fn a_receive_wakes_a_native_sender_though_a_flume_senders_waker_panics() {
    let (tx, rx) = segchan::bounded(2);
    (0..2).for_each(|n| tx.offer(n).unwrap());
    let flume = flume::Sender::from(tx.clone());
    let (mut first, mut second) = (pin!(flume.send_async(2)), pin!(tx.send(3)));
    suspend_with_panicking_waker(first.as_mut());
    let is_woken = suspend(second.as_mut());
    assert!(panics(|| rx.poll_many(&mut Vec::new(), 2)));
    assert!(is_woken());
}

#[cfg(feature = "tokio")]
#[test]
fn a_close_wakes_a_flume_sender_though_a_tokio_senders_waker_panics() {
    let (tokio, rx) = segchan::compat::tokio_mpsc::channel(1);
    tokio.try_send(0).unwrap();
    let flume = flume::Sender::from(segchan::Sender::from(tokio.clone()));
    let (mut first, mut second) = (pin!(tokio.send(1)), pin!(flume.send_async(2)));
    suspend_with_panicking_waker(first.as_mut());
    let is_woken = suspend(second.as_mut());
    assert!(panics(|| drop(rx)));
    assert!(is_woken());
}
