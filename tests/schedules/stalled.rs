//! A stalled thread stalls nobody.
//!
//! A victim is stopped at each step of a call in turn, with the call starting at each place in a
//! segment, so that some of its steps change segments or recycle one. The main thread must then
//! take a snapshot and move messages in a bounded number of steps and bounded memory. Then the
//! victim goes on, and every value is accounted for.

use crate::allocator::live_bytes;
use crate::scheduler::{SteppedThread, at_every_stop, directed, steps};
use crate::subject::{Kind, Subject};
use crate::task::poll_once;

/// No `offer` or `poll` here may take more steps than this, whoever is stalled wherever.
const MAX_STEPS: usize = 600;
const ROUNDS: u32 = 48;
const ROOMY: [Kind; 4] = [
    Kind::Unrolled,
    Kind::Faa,
    Kind::Bounded(12),
    Kind::Unbounded,
];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Victim {
    Offer,
    OfferMany,
    PermitSend,
    ForceOffer,
    Put,
    Poll,
    PollMany,
    Take,
    Peek,
}
use Victim::*;

/// The values that a thread has put in and taken out.
#[derive(Debug, Default)]
struct Transfers {
    sent: Vec<u32>,
    received: Vec<u32>,
}

impl Victim {
    fn call(self, subject: &Subject, value: u32) -> Transfers {
        let mut transfers = Transfers::default();
        let values = [value, value + 1, value + 2];
        let mut sent = 0;
        match self {
            Offer => sent = usize::from(subject.offer(value)),
            OfferMany => sent = subject.offer_many(&values),
            PermitSend => {
                let permit = subject.ends().0.try_reserve();
                sent = usize::from(permit.is_ok_and(|permit| permit.send(value).is_ok()));
            }
            ForceOffer => {
                let evicted = subject.ends().0.force_offer(value);
                sent = usize::from(evicted.is_ok());
                transfers.received.extend(evicted.ok().flatten());
            }
            Put => sent = usize::from(subject.ends().0.put(value).is_ok()),
            Poll => transfers.received.extend(subject.poll()),
            PollMany => transfers.received = subject.poll_many(3),
            Take => transfers.received.extend(subject.ends().1.take()),
            Peek => drop(subject.peek()),
        }
        transfers.sent.extend(&values[..sent]);
        transfers
    }
}

#[derive(Debug, Clone)]
struct Case {
    kind: Kind,
    /// Messages that have passed through before, and messages still inside.
    passed: u32,
    backlog: u32,
    /// Each is stopped after this many steps.
    victims: Vec<(Victim, usize)>,
}

/// The thread that is not stalled.
struct Bystander {
    subject: Subject,
    transfers: Transfers,
    next: u32,
}

impl Bystander {
    fn briefly<R>(&self, call: impl FnOnce(&Subject) -> R) -> R {
        let before = steps();
        let result = call(&self.subject);
        assert!(
            steps() - before <= MAX_STEPS,
            "took {} steps",
            steps() - before
        );
        result
    }

    fn offer(&mut self) -> bool {
        let accepted = self.briefly(|subject| subject.offer(self.next));
        self.transfers.sent.extend(accepted.then_some(self.next));
        self.next += u32::from(accepted);
        accepted
    }

    fn poll(&mut self) -> Option<u32> {
        let value = self.briefly(Subject::poll);
        self.transfers.received.extend(value);
        value
    }

    /// Sends a value and polls until it comes out, which no `Empty` may precede.
    fn round_trip(&mut self) {
        assert!(self.offer(), "refused with room to spare");
        while self.poll().expect("a false `Empty`") != self.next - 1 {}
    }
}

impl Case {
    /// Returns whether the last victim ran out of steps to take before it was stopped.
    fn run(&self) -> bool {
        let subject = self.kind.build();
        let mut main = Bystander {
            subject: subject.clone(),
            transfers: Transfers::default(),
            next: 0,
        };
        // Keeps these lists out of the measure of memory.
        main.transfers.sent.reserve(1024);
        main.transfers.received.reserve(1024);
        (0..self.passed).for_each(|_| main.round_trip());
        (0..self.backlog).for_each(|_| assert!(main.offer()));

        let mut exhausted = false;
        let mut stepped_threads = Vec::new();
        for (&(victim, steps), value) in self.victims.iter().zip([1000, 2000]) {
            let subject = subject.clone();
            let stepped = SteppedThread::spawn(move || victim.call(&subject, value));
            exhausted = stepped.advance(steps) < steps || stepped.is_done();
            stepped_threads.push(stepped);
        }

        if self.kind.is_channel() {
            let seen = main.briefly(|subject| subject.ends().1.monitor().snapshot());
            assert!(seen.is_some());
        }
        // On a full channel these may be refused, but they must return.
        main.offer();
        while main.poll().is_some() {}
        if self.kind != Kind::Bounded(1) {
            let mut memory = [0; 2];
            for peak in &mut memory {
                *peak = (0..ROUNDS)
                    .map(|_| (main.round_trip(), live_bytes()).1)
                    .max()
                    .unwrap();
            }
            assert!(memory[1] <= memory[0], "memory grows: {memory:?}");
        }

        let threads: Vec<_> = stepped_threads
            .into_iter()
            .map(SteppedThread::release)
            .collect();
        if self
            .victims
            .iter()
            .any(|(victim, _)| matches!(victim, Put | Take))
        {
            subject.ends().0.close();
        }
        let victim_transfers: Vec<_> = threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect();
        while main.poll().is_some() {}

        let Transfers {
            mut sent,
            mut received,
        } = main.transfers;
        for source in 0..3 {
            assert!(
                received
                    .iter()
                    .filter(|&value| value / 1000 == source)
                    .is_sorted()
            );
        }
        for transfers in victim_transfers {
            sent.extend(transfers.sent);
            received.extend(transfers.received);
        }
        sent.sort_unstable();
        received.sort_unstable();
        assert_eq!(sent, received);
        if self.kind.is_channel() {
            let seen = subject.ends().1.monitor().snapshot().unwrap();
            assert_eq!((seen.sent, seen.len), (sent.len() as u64, 0));
        }
        exhausted
    }

    /// Adds `victims` to the case, and runs it with them stopped at every combination of steps.
    fn at_every_step(&self, victims: &[Victim]) {
        let Some((&victim, rest)) = victims.split_first() else {
            return;
        };
        for steps in 1.. {
            let mut case = self.clone();
            case.victims.push((victim, steps));
            case.at_every_step(rest);
            if directed(format!("{case:?}"), move || case.run()) {
                assert!(steps > 1, "{victim:?} took no step");
                break;
            }
        }
    }
}

fn stall(kinds: &[Kind], starts: std::ops::Range<u32>, backlog: u32, victims: &[Victim]) {
    for &kind in kinds {
        for passed in starts.clone() {
            let case = Case {
                kind,
                passed,
                backlog,
                victims: Vec::new(),
            };
            case.at_every_step(victims);
        }
    }
}

#[test]
fn a_thread_stalled_in_offer_stalls_nobody() {
    stall(&ROOMY, 0..10, 0, &[Offer]);
    stall(&ROOMY, 0..10, 2, &[Offer]);
}

#[test]
fn a_thread_stalled_in_poll_stalls_nobody() {
    stall(&ROOMY, 0..10, 1, &[Poll]);
    stall(&ROOMY, 0..10, 3, &[Poll]);
}

#[test]
fn a_thread_stalled_in_a_batch_stalls_nobody() {
    stall(&ROOMY[2..], 0..10, 1, &[OfferMany]);
    stall(&ROOMY[2..], 0..10, 4, &[PollMany]);
}

#[test]
fn a_thread_stalled_on_a_preallocated_channel_with_room_to_spare_stalls_nobody() {
    for victim in [Offer, OfferMany, PermitSend, Poll, PollMany] {
        stall(&[Kind::Preallocated(12)], 11..14, 2, &[victim]);
    }
}

#[test]
fn a_thread_stalled_in_peek_stalls_nobody() {
    stall(&ROOMY[..2], 0..10, 2, &[Peek]);
}

#[test]
fn a_thread_stalled_in_a_permits_send_or_an_eviction_stalls_nobody() {
    stall(&ROOMY[2..], 0..10, 1, &[PermitSend]);
    stall(&[Kind::Bounded(3)], 0..10, 3, &[ForceOffer]);
}

/// Some of these steps are taken with the waiter queue locked.
#[test]
fn a_thread_stalled_on_its_way_to_sleep_stalls_nobody() {
    stall(&ROOMY[2..], 0..4, 0, &[Take]);
    stall(&[Kind::Bounded(3)], 0..4, 3, &[Put]);
}

#[test]
fn a_thread_stalled_while_waking_a_sleeper_stalls_nobody() {
    stall(&[Kind::Bounded(12)], 1..2, 0, &[Take, Offer]);
    stall(&[Kind::Bounded(3)], 1..2, 3, &[Put, Poll]);
}

#[test]
fn a_receiver_stalled_on_a_full_channel_of_one_stalls_nobody() {
    for victim in [Poll, PollMany, Take, ForceOffer] {
        stall(&[Kind::Bounded(1)], 0..10, 1, &[victim]);
    }
}

#[test]
fn a_producer_and_a_consumer_stalled_at_once_stall_nobody() {
    stall(&ROOMY[..2], 3..5, 0, &[Offer, Poll]);
}

/// A task's `send` must hand its runtime back, not spin until the stalled receiver moves.
#[test]
fn a_task_that_sends_behind_a_stalled_poll_is_suspended_or_done() {
    at_every_stop(|stop| {
        let (tx, rx) = segchan::bounded(1);
        tx.offer(1).unwrap();
        let receiver = SteppedThread::spawn(move || (rx.poll(), rx));
        receiver.advance(stop);
        let exhausted = receiver.is_done();

        let mut send = std::pin::pin!(tx.send(2));
        let before = steps();
        let sent = poll_once(send.as_mut()).is_ready();
        assert!(steps() - before <= MAX_STEPS);

        let (first, rx) = receiver.release().join().unwrap();
        assert!(sent || poll_once(send).is_ready());
        assert_eq!((first, rx.poll()), (Ok(1), Ok(2)));
        exhausted
    });
}
