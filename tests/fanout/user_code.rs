//! Clones, destructors, closures and wakers that are slow, panic or call back in.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex};
use std::task::{Context, Waker};
use std::thread;

use futures::StreamExt;
use segchan::broadcast::Slow::{Skip, Wait};
use segchan::broadcast::{Receiver, RecvError, RecvStream, Sender, TryRecvError};
use segchan::{SendError, watch};

use crate::support::{
    POLICIES, drain, full, offer_all, panic_silently, panics, subscribed, waker_that,
};
use crate::task::{Task, panicking_waker};

/// Code that runs the first time that it is asked to.
#[derive(Default)]
struct Hook(Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl Hook {
    fn new(act: impl FnOnce() + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(act))))
    }

    fn run(&self) {
        let act = self.0.lock().unwrap().take();
        act.into_iter().for_each(|act| act());
    }
}

/// A message with hooks. Its clones have none.
struct Hooked {
    id: u32,
    on_clone: Hook,
    on_drop: Hook,
}

fn plain(id: u32) -> Hooked {
    let (on_clone, on_drop) = Default::default();
    Hooked {
        id,
        on_clone,
        on_drop,
    }
}

fn on_clone(id: u32, act: impl FnOnce() + Send + 'static) -> Hooked {
    let mut message = plain(id);
    message.on_clone = Hook::new(act);
    message
}

fn on_drop(id: u32, act: impl FnOnce() + Send + 'static) -> Hooked {
    let mut message = plain(id);
    message.on_drop = Hook::new(act);
    message
}

impl Clone for Hooked {
    fn clone(&self) -> Self {
        self.on_clone.run();
        plain(self.id)
    }
}

impl Drop for Hooked {
    fn drop(&mut self) {
        self.on_drop.run();
    }
}

fn ids(rx: &mut Receiver<Hooked>) -> Vec<u32> {
    drain(rx).iter().map(|message| message.id).collect()
}

#[test]
fn after_a_clone_panics_the_message_is_still_next() {
    let receives: [fn(&mut Receiver<Hooked>); 3] = [
        |rx| drop(rx.poll()),
        |rx| drop(rx.take()),
        |rx| drop(Task::ready(rx.recv())),
    ];
    for slow in POLICIES {
        for receive in receives {
            let (tx, mut rx) = subscribed(2, slow);
            let mut other = rx.clone();
            offer_all(&tx, [on_clone(0, || panic_silently()), plain(1)]);
            assert!(panics(|| receive(&mut rx)));
            assert_eq!((ids(&mut other), ids(&mut rx)), (vec![0, 1], vec![0, 1]));
            offer_all(&tx, [plain(2), plain(3)]);
        }
    }
}

#[test]
fn a_clone_may_use_the_channel() {
    for slow in POLICIES {
        let (tx, mut rx) = subscribed(2, slow);
        let (inner, mut other) = (tx.clone(), rx.clone());
        let message = on_clone(0, move || {
            offer_all(&inner, [plain(1)]);
            assert_eq!(ids(&mut other), [0, 1]);
            drop((other, inner.subscribe(slow)));
        });
        offer_all(&tx, [message]);
        assert_eq!((ids(&mut rx), tx.receiver_count()), (vec![0, 1], 1));
    }
}

#[test]
fn a_slow_clone_holds_up_nobody_and_outlasts_the_eviction_of_its_message() {
    let (tx, mut slow) = subscribed(2, Skip);
    let mut other = slow.clone();
    let (barrier, alive) = (Arc::new(Barrier::new(2)), Arc::new(()));
    let (inside, token) = (barrier.clone(), alive.clone());
    let mut message = on_clone(0, move || (0..2).for_each(|_| _ = inside.wait()));
    message.on_drop = Hook::new(move || drop(token));
    offer_all(&tx, [message]);
    let reader = thread::spawn(move || [(); 2].map(|()| slow.take().map(|message| message.id)));

    barrier.wait();
    assert_eq!(ids(&mut other), [0]);
    offer_all(&tx, (1..=200).map(plain));
    assert_eq!(Arc::strong_count(&alive), 2);
    barrier.wait();
    assert_eq!(reader.join().unwrap(), [Ok(0), Err(RecvError::Lagged(198))]);
    assert_eq!(Arc::strong_count(&alive), 1);
}

#[test]
fn a_destructor_may_use_the_channel_however_its_message_goes() {
    for exit in ["unheard", "evicted", "abandoned"] {
        let tx = Sender::new(1);
        let rx = (exit != "unheard").then(|| tx.subscribe(Skip));
        let inner = tx.clone();
        offer_all(&tx, [on_drop(0, move || assert!(inner.close()))]);
        match exit {
            "evicted" => offer_all(&tx, [plain(1)]),
            _ => drop(rx),
        }
        assert!(tx.is_closed(), "{exit}");
    }
}

#[test]
fn a_send_whose_evicted_message_panics_has_gone_in() {
    let (tx, mut rx) = subscribed(1, Skip);
    offer_all(&tx, [on_drop(0, || panic_silently())]);
    let mut waiting = tx.subscribe(Skip);
    let recv = Task::waiting(waiting.recv());
    assert!(panics(|| tx.offer(plain(1))));
    assert_eq!(recv.finish().unwrap().id, 1);
    assert_eq!(rx.poll().err(), Some(TryRecvError::Lagged(1)));
    assert_eq!(ids(&mut rx), [1]);
}

#[test]
fn a_leaving_subscriber_frees_senders_and_messages_though_a_destructor_panics() {
    let (tx, rx) = subscribed(2, Wait);
    let alive = Arc::new(());
    let token = alive.clone();
    offer_all(
        &tx,
        [on_drop(0, || panic_silently()), on_drop(1, || drop(token))],
    );
    let send = Task::waiting(tx.send(plain(2)));
    assert!(panics(|| drop(rx)));
    assert_eq!(
        (send.finish().ok(), Arc::strong_count(&alive)),
        (Some(0), 1)
    );
}

#[test]
fn a_receive_keeps_its_copy_if_the_original_panics_as_it_is_dropped() {
    for slow in POLICIES {
        let (tx, mut rx) = subscribed(2, slow);
        let other = rx.clone();
        // The other subscriber leaves during the clone, so this receive is the one to drop the original.
        let mut message = on_clone(0, move || drop(other));
        message.on_drop = Hook::new(|| panic_silently());
        offer_all(&tx, [message, plain(1)]);
        assert!(panics(|| rx.poll()));
        assert_eq!(rx.len(), 2);
        assert_eq!(
            (ids(&mut rx.clone()), ids(&mut rx)),
            (vec![0, 1], vec![0, 1])
        );
    }
}

#[test]
fn a_receive_keeps_its_message_if_a_senders_waker_panics() {
    let (tx, mut rx) = full();
    let mut send = Task::new(tx.send(1));
    assert!(send.poll_with(&panicking_waker()).is_pending());
    assert!(panics(|| rx.poll()));
    assert_eq!(rx.poll(), Ok(0));
    assert_eq!((send.run(), rx.poll()), (Some(Ok(1)), Ok(1)));
}

#[test]
fn a_subscribers_panicking_waker_costs_nobody_a_wake_up() {
    for closes in [false, true] {
        let (tx, mut slow) = full();
        let [mut bad, mut good] = POLICIES.map(|slow| tx.subscribe(slow));
        let mut first = Task::new(bad.recv());
        assert!(first.poll_with(&panicking_waker()).is_pending());
        let (second, send) = (Task::waiting(good.recv()), Task::waiting(tx.send(1)));
        let expected = if closes {
            assert!(panics(|| tx.close()));
            assert_eq!(send.finish(), Err(SendError(1)));
            Err(RecvError::Closed)
        } else {
            assert_eq!(slow.poll(), Ok(0));
            assert!(panics(|| send.finish()));
            Ok(1)
        };
        assert_eq!((second.finish(), first.run()), (expected, Some(expected)));
    }
}

/// Polls `stream` until it waits, with a waker that does the same at once.
fn read_on_every_wake_up(stream: Arc<Mutex<RecvStream<u32>>>, wake_ups: Arc<AtomicUsize>) {
    let again = stream.clone();
    let waker = waker_that(move || {
        wake_ups.fetch_add(1, Relaxed);
        read_on_every_wake_up(again.clone(), wake_ups.clone());
    });
    let (mut stream, mut cx) = (stream.lock().unwrap(), Context::from_waker(&waker));
    while let std::task::Poll::Ready(Some(_)) = stream.poll_next_unpin(&mut cx) {}
}

#[test]
fn a_send_ends_though_its_subscribers_wait_again_as_it_wakes_them() {
    let (tx, wake_ups) = (Sender::new(1), Arc::new(AtomicUsize::new(0)));
    for _ in 0..100 {
        let stream = Arc::new(Mutex::new(tx.subscribe(Wait).into_stream()));
        read_on_every_wake_up(stream, wake_ups.clone());
    }
    offer_all(&tx, 0..3);
    assert_eq!(wake_ups.load(Relaxed), 300);
}

#[test]
fn an_update_whose_closure_panics_changes_nothing() {
    let (tx, rx) = watch::channel(0);
    assert!(panics(|| tx.update(|_| panic_silently())));
    assert!(!rx.has_changed() && tx.update(|n| Some(n + 1)));
    assert_eq!(*rx.get(), 1);
}

#[test]
fn an_update_starts_again_if_its_closure_sets_the_value() {
    let (tx, rx) = watch::channel(0);
    let mut given = Vec::new();
    assert!(tx.update(|&n| {
        given.push(n);
        if n == 0 {
            tx.set(10);
        }
        Some(n + 1)
    }));
    assert_eq!((given, *rx.get()), (vec![0, 10], 11));
}

#[test]
fn a_wait_for_closure_may_panic_or_set_the_value() {
    let (tx, mut rx) = watch::channel(0);
    tx.set(1);
    assert!(panics(|| rx.wait_for_blocking(|_| panic_silently())));
    assert!(rx.has_changed());
    let count_to_ten = |&n: &u32| {
        tx.set(n + 1);
        n == 10
    };
    assert_eq!(rx.wait_for_blocking(count_to_ten), Ok(Arc::new(10)));
    assert_eq!(rx.poll(), Ok(Arc::new(11)));
}

#[test]
fn a_replaced_value_may_use_the_watch_and_panic_as_it_is_dropped() {
    let (tx, mut rx) = watch::channel(plain(0));
    let inner = tx.clone();
    tx.set(on_drop(1, move || {
        inner.set(plain(inner.get().id + 1));
        panic_silently();
    }));
    drop(rx.poll());
    let recv = Task::waiting(rx.recv());
    assert!(panics(|| tx.set(plain(2))));
    assert_eq!(recv.finish().unwrap().id, 3);
}

#[test]
fn a_watchers_waker_may_panic_or_use_the_watch() {
    let (tx, rx) = watch::channel(0);
    let inner = tx.clone();
    let wakers: [Waker; 2] = [panicking_waker(), waker_that(move || inner.set(2))];
    let mut receivers = [rx.clone(), rx];
    let mut tasks = receivers.each_mut().map(|rx| Task::new(rx.recv()));
    for (task, waker) in tasks.iter_mut().zip(&wakers) {
        assert!(task.poll_with(waker).is_pending());
    }
    assert!(panics(|| tx.set(1)));
    assert!(
        tasks
            .iter_mut()
            .all(|task| task.run() == Some(Ok(Arc::new(2))))
    );
}

#[test]
fn a_send_stops_waiting_before_it_runs_a_destructor_or_a_waker() {
    for by_waker in [false, true] {
        let (tx, rx) = subscribed(1, Wait);
        let (_lagging, rx) = (tx.subscribe(Skip), Arc::new(Mutex::new(rx)));
        let (inner, reader, checked) = (tx.clone(), rx.clone(), Arc::new(AtomicUsize::new(0)));
        let count = checked.clone();
        let check = move || {
            let nested = Task::waiting(inner.send(plain(3)));
            assert_eq!(ids(&mut reader.lock().unwrap()), [2]);
            assert!(nested.is_woken(), "a finished send took the wake-up");
            count.fetch_add(1, Relaxed);
        };
        let (first, waker) = match by_waker {
            true => (plain(0), waker_that(check)),
            false => (on_drop(0, check), Waker::noop().clone()),
        };
        offer_all(&tx, [first]);
        let mut idle = tx.subscribe(Skip);
        let mut recv = Task::new(idle.recv());
        assert!(recv.poll_with(&waker).is_pending());

        let [_woken, mut out_of_turn] = [1, 2].map(|id| Task::waiting(tx.send(plain(id))));
        assert_eq!(ids(&mut rx.lock().unwrap()), [0]);
        assert!(out_of_turn.run().is_some() && checked.load(Relaxed) == 1);
    }
}
