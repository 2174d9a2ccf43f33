//! Destructors and wakers are user code: they may panic, or call back in.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, mpsc};
use std::task::{Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use itertools::iproduct;
use segchan::{Receiver, RecvError, Select, Sender};

use crate::harness::*;
use crate::task::Hook;
use crate::verbs::*;

/// A value that runs a closure when it is dropped.
#[derive(Default)]
pub struct OnDrop(Option<Box<dyn FnOnce() + Send>>);

impl OnDrop {
    pub fn new(action: impl FnOnce() + Send + 'static) -> Self {
        Self(Some(Box::new(action)))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        if let Some(action) = self.0.take() {
            action();
        }
    }
}

/// Takes every lock that the channel has, and leaves it as it was.
fn reenter<T: Send>(tx: &Sender<T>, rx: &Receiver<T>) {
    rx.stats();
    drop(tx.try_reserve());
    Task::new(tx.closed()).run();
    Task::new(tx.reserve()).run();
    if rx.is_empty() && tx.capacity() != Some(0) {
        Task::new(rx.recv()).run();
    }
}

/// A waker that calls back into the channel, though not recursively.
fn reentrant_waker(tx: &Sender<u32>, rx: &Receiver<u32>) -> Waker {
    let handles = std::sync::Mutex::new((tx.clone(), rx.clone()));
    Hook::waker(move || {
        if let Ok(handles) = handles.try_lock() {
            reenter(&handles.0, &handles.1);
        }
    })
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Cancel,
    Serve,
    Close,
}

const ENDINGS: [Ending; 3] = [Ending::Cancel, Ending::Serve, Ending::Close];

#[test]
fn a_receivers_waker_may_use_the_channel() {
    each(
        iproduct!(CAPACITIES, RECVS, ENDINGS),
        |(capacity, verb, ending)| {
            let (tx, rx) = channel(capacity);
            let mut receiver = Task::new(verb.recv(&rx));
            for _ in 0..2 {
                assert!(receiver.poll_with(&reentrant_waker(&tx, &rx)).is_pending());
            }
            match ending {
                Ending::Cancel => return,
                Ending::Serve => tx.offer(1).unwrap(),
                Ending::Close => assert!(tx.close()),
            }
            assert_eq!(
                receiver.run().unwrap().ok(),
                (ending == Ending::Serve).then_some(1)
            );
        },
    );
}

#[test]
fn a_senders_waker_may_use_the_channel() {
    each(
        iproduct!(BOUNDED, SENDS, ENDINGS),
        |(capacity, verb, ending)| {
            let (tx, rx) = full(capacity);
            let mut sender = Task::new(verb.send(&tx, capacity));
            for _ in 0..2 {
                assert!(sender.poll_with(&reentrant_waker(&tx, &rx)).is_pending());
            }
            let mut receiver = Task::new(rx.recv());
            match ending {
                Ending::Cancel => return,
                Ending::Serve => drop(receiver.run()),
                Ending::Close => assert!(rx.close()),
            }
            assert_eq!(sender.run().unwrap().is_ok(), ending == Ending::Serve);
        },
    );
}

#[test]
fn a_waker_of_the_closed_future_may_use_the_channel() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel(capacity);
        let mut closed = Task::new(tx.closed());
        assert!(closed.poll_with(&reentrant_waker(&tx, &rx)).is_pending());
        rx.close();
        assert_eq!(closed.run(), Some(()));
    });
}

#[test]
fn a_dropped_select_leaves_every_channel_though_a_waker_panics() {
    once(|| {
        let (buffered_tx, buffered) = channel::<u32>(1);
        let (tx, rx) = channel::<u32>(0);
        let select = Task::waiting(Select::new().recv(&buffered, drop).recv(&rx, drop));
        let mut next_in_line = Task::new(buffered.recv());
        assert!(next_in_line.poll_with(&panicking_waker()).is_pending());
        let next_receiver = Task::waiting(rx.recv());
        // The select now has a wake-up to pass on, and is dropped while paired with the arm below.
        buffered_tx.offer(1).unwrap();
        let cancel = || {
            assert!(panic::catch_unwind(AssertUnwindSafe(|| drop(select))).is_err());
            2
        };
        segchan::select! { send(tx, cancel()) -> sent => sent.unwrap() }
        assert_eq!(next_receiver.finish(), Ok(2));
    });
}

#[test]
fn a_selected_message_is_dropped_though_a_losing_arms_destructor_panics() {
    type Wait = fn(Select<'_, Option<Arc<()>>>);
    let waits: [Wait; 5] = [
        |select| drop(select.try_wait()),
        |select| drop(select.wait()),
        |select| drop(select.wait_timeout(Duration::MAX)),
        |select| drop(select.wait_deadline(Instant::now())),
        |select| drop(futures::executor::block_on(select.into_future())),
    ];
    for wait in waits {
        let (tx, rx) = segchan::unbounded();
        let (_idle_tx, idle) = segchan::unbounded::<()>();
        let message = Arc::new(());
        tx.offer(message.clone()).unwrap();
        let bomb = OnDrop::new(|| panic::resume_unwind(Box::new(())));
        let select = Select::new()
            .recv(&rx, Result::ok)
            .recv(&idle, move |_| unreachable!("{:p}", &bomb));
        assert!(panic::catch_unwind(AssertUnwindSafe(|| wait(select))).is_err());
        assert!(rx.is_empty());
        assert_eq!(Arc::strong_count(&message), 1);
    }
}

#[test]
fn a_stream_keeps_the_value_that_it_took_from_a_sender_whose_waker_panics() {
    once(|| {
        let (tx, rx) = channel::<u32>(0);
        let mut stream = rx.stream();
        let mut first = Task::new(tx.send(1));
        assert!(first.poll_with(&panicking_waker()).is_pending());
        let second = Task::waiting(tx.send(2));
        let mut next = || Task::ready(stream.next());
        assert!(panic::catch_unwind(AssertUnwindSafe(&mut next)).is_err());
        assert_eq!((next(), next()), (Some(1), Some(2)));
        assert_eq!(second.finish(), Ok(()));
    });
}

#[test]
fn a_receive_keeps_its_value_if_the_sender_that_it_wakes_panics() {
    once(|| {
        let (tx, rx) = channel::<u32>(1);
        tx.offer(1).unwrap();
        let mut second = Task::new(tx.send(2));
        assert!(second.poll_with(&panicking_waker()).is_pending());
        let mut receive = Task::new(rx.recv());
        let first_poll = AssertUnwindSafe(|| receive.poll_with(Waker::noop()));
        assert!(panic::catch_unwind(first_poll).is_err());
        assert_eq!(second.poll_with(Waker::noop()), Poll::Ready(Ok(())));
        assert_eq!(receive.poll_with(Waker::noop()), Poll::Ready(Ok(1)));
        assert_eq!(rx.poll(), Ok(2));
    });
}

#[test]
fn a_receive_that_has_just_registered_keeps_its_value_if_the_sender_that_it_wakes_panics() {
    once(|| {
        let (tx, rx) = channel::<u32>(1);
        let theirs = tx.clone();
        let second = Box::pin(async move { theirs.send(2).await });
        let first_use = std::sync::Mutex::new((Some(tx), second));
        // Registering the receive clones the waker, whose hook fills the channel.
        let waker = Hook::waker(move || {
            let (tx, second) = &mut *first_use.lock().unwrap();
            if let Some(tx) = tx.take() {
                tx.offer(1).unwrap();
                let mut second = Task::new(second);
                assert!(second.poll_with(&panicking_waker()).is_pending());
            }
        });
        let mut receive = Task::new(rx.recv());
        assert!(panic::catch_unwind(AssertUnwindSafe(|| receive.poll_with(&waker))).is_err());
        assert_eq!(receive.poll_with(Waker::noop()), Poll::Ready(Ok(1)));
    });
}

#[test]
fn a_receive_that_keeps_a_value_after_a_panic_absorbs_no_wake_up() {
    once(|| {
        let (tx, rx) = channel::<u32>(1);
        let [mut first, mut early, last] = [(); 3].map(|()| Task::waiting(rx.recv()));
        tx.offer(1).unwrap();
        let mut sender = Task::new(tx.send(9));
        assert!(sender.poll_with(&panicking_waker()).is_pending());
        assert!(panic::catch_unwind(AssertUnwindSafe(|| early.poll())).is_err());
        drop(sender);
        assert!(first.poll().is_pending());
        drop(first);
        tx.offer(2).unwrap();
        assert_eq!(early.poll(), Poll::Ready(Ok(1)));
        assert_eq!(last.finish(), Ok(2));
    });
}

#[test]
fn a_select_arm_gives_its_grant_back_if_the_priority_function_panics() {
    once(|| {
        let panics = Arc::new(AtomicBool::new(false));
        let theirs = panics.clone();
        let rank = move |_: &u32| match theirs.load(SeqCst) {
            true => panic::resume_unwind(Box::new(())),
            false => 0,
        };
        let (tx, rx) = segchan::Builder::new().capacity(1).priority(rank).build();
        tx.offer(0).unwrap();
        let mut value = Some(1);
        let mut select = Task::waiting(Select::new().send(&tx, &mut value, drop));
        while tx.offer(rx.poll().unwrap()).is_ok() {
            assert!(select.run().is_none());
        }
        panics.store(true, SeqCst);
        assert!(panic::catch_unwind(AssertUnwindSafe(move || select.poll())).is_err());
        panics.store(false, SeqCst);
        assert_eq!(tx.offer(2), Ok(()));
    });
}

#[test]
fn a_rendezvous_receive_that_loses_a_value_while_it_changes_wakers_can_still_be_woken() {
    each([0, 1], |offset| {
        let (tx, rx) = channel::<u32>(0);
        // A task spins at capacity 0 only once a thread has waited, and then only in some of its waits.
        assert!(rx.take_timeout(MOMENT).is_err());
        (0..offset).for_each(|_| drop(Task::waiting(rx.recv())));
        for _ in 0..40 {
            let (calls, ends) = (Arc::new(AtomicU32::new(0)), (tx.clone(), rx.clone()));
            let theirs = calls.clone();
            let waker = Hook::waker(move || {
                if theirs.fetch_add(1, SeqCst) == 0 {
                    ends.0.offer(1).unwrap();
                    assert_eq!(ends.1.poll(), Ok(1));
                }
            });
            let mut receive = Task::waiting(rx.recv());
            assert!(receive.poll_with(&waker).is_pending());
            let before = calls.load(SeqCst);
            tx.offer(2).unwrap();
            assert!(calls.load(SeqCst) > before, "nothing woke the receiver");
            assert_eq!(receive.poll(), Poll::Ready(Ok(2)));
        }
    });
}

#[test]
fn a_waker_does_not_wait_for_a_send_arm_of_its_own_thread() {
    once(|| {
        let (tx, rx) = channel::<u32>(0);
        let theirs = rx.clone();
        let waker = Hook::waker(move || assert!(theirs.poll().is_err()));
        let mut reserving = Task::new(tx.reserve());
        assert!(reserving.poll_with(&waker).is_pending());
        // Registering the second arm runs the waker.
        segchan::select! {
            biased;
            send(tx, 1) -> _ => panic!("nobody receives"),
            recv(rx) -> _ => panic!("nobody sends"),
            default(MOMENT) => {}
        }
    });
}

#[test]
fn a_panicking_waker_does_not_keep_the_others_asleep() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel::<u32>(capacity);
        let mut first = Task::new(rx.recv());
        assert!(first.poll_with(&panicking_waker()).is_pending());
        let second = Task::waiting(rx.recv());
        let closed = Task::waiting(rx.closed());
        assert!(panic::catch_unwind(AssertUnwindSafe(|| tx.close())).is_err());
        assert_eq!(second.finish(), Err(RecvError));
        closed.finish();
    });
}

#[test]
fn a_queued_values_drop_may_use_the_channel() {
    each(BUFFERED, |capacity| {
        let (tx, rx) = channel(capacity);
        let (report, reports) = mpsc::channel();
        for _ in 0..room(capacity) {
            let (inner, report) = (tx.clone(), report.clone());
            let value = OnDrop::new(move || {
                inner.stats();
                report.send(inner.put(OnDrop::default()).is_err()).unwrap();
            });
            tx.offer(value).unwrap();
        }
        drop((tx, rx));
        let refusals = reports.try_iter().filter(|&refused| refused);
        assert_eq!(refusals.count(), room(capacity) as usize);
    });
}

#[test]
fn a_cancelled_values_drop_may_use_the_channel() {
    each(iproduct!(BOUNDED, SENDS), |(capacity, verb)| {
        let (tx, rx) = channel(capacity);
        (0..capacity).for_each(|_| tx.offer(OnDrop::default()).unwrap());
        let inner = (tx.clone(), rx.clone());
        let value = OnDrop::new(move || reenter(&inner.0, &inner.1));
        drop(Task::waiting(verb.send(&tx, value)));
        assert_eq!((tx.sender_count(), tx.sleepers()), (1, 0));
    });
}

#[test]
fn one_panicking_drop_spares_the_other_values_and_wakes_the_senders() {
    each([Some(0), Some(5), Some(LARGE), None], |capacity| {
        let (tx, rx) = channel(capacity);
        let count = room(capacity).max(5);
        let drop_counts = DropCounts::new(count + 1);
        // At capacity 0, values handed to receivers that then leave are all that can be queued.
        let receivers = Vec::from_iter((0..5).map(|_| Task::waiting(rx.recv())));
        for id in 0..count {
            let bomb = OnDrop::new(move || {
                if id == 1 {
                    panic::resume_unwind(Box::new(()));
                }
            });
            tx.offer((bomb, drop_counts.message(id))).unwrap();
        }
        drop(receivers);
        let last = (OnDrop::default(), drop_counts.message(count));
        let sender = match capacity {
            Some(_) => Some(asleep(&tx, |tx| tx.put(last).is_err())),
            None => {
                drop(last);
                None
            }
        };
        assert!(panic::catch_unwind(AssertUnwindSafe(|| drop(rx))).is_err());
        assert!(sender.is_none_or(|sender| sender.join().unwrap()));
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn a_thread_local_destructor_may_send_wait_and_close() {
    thread_local!(static AT_EXIT: RefCell<OnDrop> = RefCell::default());

    // `block_on` has thread-locals of its own, so the futures are left out.
    let verbs = [
        (Put::Plain, Take::Plain),
        (Put::Many, Take::Batch),
        (Put::Timed(Timed::Timeout), Take::Timed(Timed::Deadline)),
        (Put::Select, Take::Select),
        (Put::Macro, Take::Macro),
    ];
    each(
        iproduct!(CAPACITIES, verbs, 0..3),
        |(capacity, (put, take), first_use)| {
            let (question_tx, questions) = channel(capacity);
            let (answers, answer_rx) = channel(capacity);
            let exiting = thread::spawn(move || {
                let park = move |now: bool| {
                    let (_tx, rx) = channel::<u32>(capacity);
                    assert!(!now || rx.take_timeout(MOMENT / 10).is_err());
                };
                park(first_use == 0);
                AT_EXIT.set(OnDrop::new(move || {
                    put.put(&question_tx, 1_u32).unwrap();
                    put.put(&question_tx, take.take(&answer_rx).unwrap())
                        .unwrap();
                }));
                park(first_use == 1);
            });
            assert_eq!(questions.take(), Ok(1));
            until(|| answers.stats().waiting_receivers == 1);
            answers.put(2).unwrap();
            assert_eq!(Vec::from_iter(questions), [2]);
            exiting.join().unwrap();
        },
    );
}
