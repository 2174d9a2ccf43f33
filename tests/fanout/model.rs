//! Seeded random calls on one thread, against a model in which each subscriber has a queue of its own.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Weak};

use fastrand::Rng;
use segchan::broadcast::{Receiver, Sender, Slow, TryRecvError};
use segchan::{TrySendError, watch};

use crate::seeds::seeds;
use crate::support::POLICIES;
use crate::task::Task;

#[derive(Clone)]
struct Subscriber {
    rx: Receiver<Arc<usize>>,
    slow: Slow,
    unread: VecDeque<usize>,
    missed: u64,
}

impl Subscriber {
    fn check_receive(&mut self, is_closed: bool, by_future: bool) {
        let expected = match std::mem::take(&mut self.missed) {
            0 if is_closed => self.unread.pop_front().ok_or(TryRecvError::Closed),
            0 => self.unread.pop_front().ok_or(TryRecvError::Empty),
            missed => Err(TryRecvError::Lagged(missed)),
        };
        let got = if by_future {
            let output = Task::new(self.rx.recv()).run();
            output.map_or(Err(TryRecvError::Empty), |result| Ok(result?))
        } else {
            self.rx.poll()
        };
        assert_eq!(got.map(|id| *id), expected);
    }
}

struct Model {
    tx: Sender<Arc<usize>>,
    is_closed: bool,
    subscribers: Vec<Subscriber>,
    /// Every message ever made, by id.
    messages: Vec<Weak<usize>>,
}

impl Model {
    fn check_send(&mut self, by_future: bool) {
        let (id, capacity) = (self.messages.len(), self.tx.capacity());
        let message = Arc::new(id);
        self.messages.push(Arc::downgrade(&message));
        let is_full = |s: &Subscriber| s.slow == Slow::Wait && s.unread.len() == capacity;
        let expected = if self.is_closed {
            Err(TrySendError::Closed(Arc::new(id)))
        } else if self.subscribers.iter().any(is_full) {
            Err(TrySendError::Full(Arc::new(id)))
        } else {
            for subscriber in &mut self.subscribers {
                subscriber.unread.push_back(id);
                if subscriber.unread.len() > capacity {
                    subscriber.unread.pop_front();
                    subscriber.missed += 1;
                }
            }
            Ok(self.subscribers.len())
        };
        let got = if by_future {
            match Task::new(self.tx.send(message)).run() {
                Some(result) => result.map_err(|error| TrySendError::Closed(error.0)),
                None => Err(TrySendError::Full(Arc::new(id))),
            }
        } else {
            self.tx.offer(message)
        };
        assert_eq!(got, expected);
    }

    fn check_counts_and_live_messages(&self) {
        assert_eq!(self.tx.receiver_count(), self.subscribers.len());
        assert!(
            self.subscribers
                .iter()
                .all(|s| s.rx.len() == s.unread.len())
        );
        let readable = BTreeSet::from_iter(self.subscribers.iter().flat_map(|s| &s.unread));
        let alive = Vec::from_iter(self.messages.iter().filter_map(Weak::upgrade));
        assert!(alive.iter().map(|id| &**id).eq(readable));
    }
}

#[test]
fn a_broadcast_behaves_as_a_queue_for_each_subscriber() {
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let capacity = rng.choice([1, 2, 3, 31, 32, 33, 70, usize::MAX]).unwrap();
        let mut model = Model {
            tx: Sender::new(capacity),
            is_closed: false,
            subscribers: Vec::new(),
            messages: Vec::new(),
        };
        for step in 0..100 {
            let count = model.subscribers.len();
            let (chosen, run) = (rng.usize(..count.max(1)), rng.choice([1, 2, 40]).unwrap());
            match rng.u8(..12) {
                0 if count < 5 => {
                    let slow = rng.choice(POLICIES).unwrap();
                    let (rx, unread) = (model.tx.subscribe(slow), VecDeque::new());
                    model.subscribers.push(Subscriber {
                        rx,
                        slow,
                        unread,
                        missed: 0,
                    });
                }
                1 if (1..5).contains(&count) => {
                    model.subscribers.extend_from_within(chosen..=chosen)
                }
                2 if count > 0 => drop(model.subscribers.swap_remove(chosen)),
                3 if step > 85 => {
                    assert_eq!(model.tx.close(), !model.is_closed);
                    model.is_closed = true;
                }
                ..=8 if count > 0 => (0..run).for_each(|_| {
                    model.subscribers[chosen].check_receive(model.is_closed, rng.bool());
                }),
                _ => (0..run).for_each(|_| model.check_send(rng.bool())),
            }
            model.check_counts_and_live_messages();
        }
    }
}

#[test]
fn a_watch_behaves_as_a_value_and_a_flag_for_each_receiver() {
    for seed in seeds(200) {
        let mut rng = Rng::with_seed(seed);
        let (tx, rx) = watch::channel(0);
        let (mut tx, mut value, mut receivers) = (Some(tx), 0, vec![(rx, false)]);
        for step in 0..100 {
            let (chosen, new) = (rng.usize(..receivers.len()), rng.u8(..4));
            let (rx, is_unseen) = &mut receivers[chosen];
            match (rng.u8(..9), &tx) {
                (call @ 0..=1, Some(tx)) => {
                    if call == 0 {
                        tx.set(new);
                    } else if !tx.update(|&old| (old < new).then_some(new)) {
                        assert!(value >= new);
                        continue;
                    }
                    value = new;
                    receivers
                        .iter_mut()
                        .for_each(|(_, is_unseen)| *is_unseen = true);
                }
                (2, Some(tx)) => receivers[chosen] = (tx.subscribe(), false),
                (3, _) => receivers.extend_from_within(chosen..=chosen),
                (4, _) if step > 80 => tx = None,
                (5, _) => {
                    rx.mark_unseen();
                    *is_unseen = true;
                }
                (call, _) => {
                    let (got, has_value) = match call {
                        6 => (Task::new(rx.wait_for(|&n| n == new)).run(), value == new),
                        _ => (Task::new(rx.recv()).run(), *is_unseen),
                    };
                    *is_unseen = false;
                    let otherwise = tx.is_none().then_some(Err(segchan::RecvError));
                    assert_eq!(got, has_value.then(|| Ok(Arc::new(value))).or(otherwise));
                }
            }
            assert!(tx.iter().all(|tx| tx.receiver_count() == receivers.len()));
            for (rx, is_unseen) in &receivers {
                assert_eq!((*rx.get(), rx.has_changed()), (value, *is_unseen));
            }
        }
    }
}
