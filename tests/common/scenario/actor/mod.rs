//! Makes the calls of a script, and records how each ended.

mod resize;
mod select;

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::atomic::AtomicPtr;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use futures::{SinkExt, StreamExt};
use segchan::{
    OwnedPermit, Receiver, RecvTimeoutError, SendSink, SendTimeoutError, Sender, TryRecvError,
    TrySendError, WeakSender,
};

use super::call_record::{CallRecord, Outcome};
use super::{Arm, Call, DueTimes, Execution, How, Step, Token};
use crate::task::poll_once;

/// Forgotten futures stay reachable from here, so that a leak checker reports only real leaks.
static FORGOTTEN: Mutex<Vec<AtomicPtr<()>>> = Mutex::new(Vec::new());

enum Slot {
    Permit(OwnedPermit<Token>),
    Sink(SendSink<Token>),
}

pub struct Actor {
    id: usize,
    execution: Arc<Execution>,
    senders: Vec<Option<Sender<Token>>>,
    receivers: Vec<Option<Receiver<Token>>>,
    channel: usize,
    /// A reserved slot, and the index of its channel.
    slot: Option<(usize, Slot)>,
}

impl Actor {
    pub(super) fn new(
        id: usize,
        execution: Arc<Execution>,
        channels: Vec<(Sender<Token>, Receiver<Token>)>,
    ) -> Self {
        let (senders, receivers) = (channels.into_iter())
            .map(|(tx, rx)| (Some(tx), Some(rx)))
            .unzip();
        Self {
            id,
            execution,
            senders,
            receivers,
            channel: 0,
            slot: None,
        }
    }

    pub(super) fn weak_senders(&self) -> Vec<WeakSender<Token>> {
        self.senders
            .iter()
            .flatten()
            .map(Sender::downgrade)
            .collect()
    }

    /// Plays the actor's script, and gives the actor back with the handles that it has kept.
    pub async fn play(mut self) -> Self {
        self.channel = 0;
        for call in self.execution.scenario.scripts[self.id].clone() {
            self.pause().await;
            Box::pin(self.make(call)).await;
        }
        self.end_slot(false);
        self
    }

    pub(super) fn play_at_once(&mut self, calls: &[Call]) {
        for &call in calls {
            let made = poll_once(Box::pin(self.make(call)).as_mut());
            assert!(made.is_ready(), "{call:?} had to wait");
        }
    }

    pub(super) fn drain(&mut self) {
        for channel in 0..self.receivers.len() {
            self.channel = channel;
            let Some(rx) = &self.receivers[channel] else {
                continue;
            };
            let (len, mut drained) = (rx.len(), 0);
            while poll_once(pin!(self.recv(rx, Call::Recv(How::Try)))) == Poll::Ready(Outcome::Done)
            {
                drained += 1;
            }
            let may_remain = self.execution.options(channel).due_times == DueTimes::PastAndDistant;
            let remaining = if may_remain { rx.len() } else { 0 };
            assert!(
                len == drained + remaining || rx.capacity() == Some(0),
                "`len` was {len}, not {drained}"
            );
        }
    }

    async fn make(&mut self, call: Call) {
        let channel = self.channel;
        let (how, arms) = match call {
            Call::Send(how)
            | Call::SendMany(how, _)
            | Call::Reserve(how)
            | Call::ReadySink(how) => (how, vec![Arm::Tx(channel)]),
            Call::Recv(how) | Call::RecvMany(how, _) | Call::Next(how) => {
                (how, vec![Arm::Rx(channel)])
            }
            Call::Select(how, arms) | Call::SelectMacro(how, arms) => (how, arms.to_vec()),
            Call::ForceOffer | Call::DropSender => (How::Try, vec![Arm::Tx(channel)]),
            Call::Snapshot | Call::DropReceiver => (How::Try, vec![Arm::Rx(channel)]),
            _ => (How::Try, vec![]),
        };
        if arms.iter().any(|&arm| match arm {
            Arm::Tx(index) => self.senders[index].is_none(),
            Arm::Rx(index) => self.receivers[index].is_none(),
        }) {
            return;
        }
        // An actor has one slot at most, and does not sleep on it: it might be waiting for itself.
        if how.is_patient()
            || matches!(
                call,
                Call::Reserve(_) | Call::ReadySink(_) | Call::DropSender
            )
        {
            self.end_slot(false);
        }

        let (execution, id) = (self.execution.clone(), self.id);
        (execution.waiting.lock().unwrap()).extend(arms.iter().map(|&arm| (id, arm)));
        let history = &execution.histories[channel];
        let (tx, rx) = (
            self.senders[channel].as_ref(),
            self.receivers[channel].as_ref(),
        );
        match call {
            Call::On(index) => self.channel = index,
            Call::Send(_) => self.send(tx.unwrap(), how).await,
            Call::SendMany(_, count) => self.send_many(tx.unwrap(), how, count).await,
            Call::ForceOffer => history.record_steps(|| self.force_offer(tx.unwrap())),
            Call::Reserve(_) | Call::ReadySink(_) => {
                self.slot = self
                    .reserve(tx.unwrap(), call)
                    .await
                    .map(|slot| (channel, slot));
            }
            Call::UsePermit | Call::DropPermit => self.end_slot(call == Call::UsePermit),
            Call::Recv(_) | Call::Next(_) => drop(self.recv(rx.unwrap(), call).await),
            Call::RecvMany(_, limit) => self.recv_many(rx.unwrap(), how, limit).await,
            Call::Select(_, arms) => self.select(how, arms).await,
            Call::SelectMacro(_, arms) => self.select_macro(how, arms),
            Call::SetCapacity(capacity) => history.record_steps(|| self.set_capacity(capacity)),
            Call::SetWeightLimit(limit) => history.record_steps(|| self.set_weight_limit(limit)),
            Call::Snapshot => history.record_steps(|| self.snapshot(rx.unwrap())),
            Call::Close => {
                history.record_steps(|| {
                    let first = tx.map(Sender::close).or_else(|| rx.map(Receiver::close));
                    Vec::from_iter(first.map(Step::Close))
                });
            }
            Call::DropSender => history.record(|| {
                self.senders[channel] = None;
                Step::DropSender
            }),
            Call::DropReceiver => history.record_steps(|| {
                self.receivers[channel] = None;
                vec![Step::DropReceiver, Step::CloseIfNoReceivers]
            }),
        }
        execution
            .waiting
            .lock()
            .unwrap()
            .retain(|&(actor, _)| actor != id);
    }

    async fn send(&self, tx: &Sender<Token>, how: How) {
        let (mut record, token) = (
            self.begin(self.channel, how),
            self.execution.drop_log.new_token(),
        );
        let id = token.id;
        let end = match how {
            How::Try => tx.offer(token).map_or_else(refusal, |()| Outcome::Done),
            How::Block => tx.put(token).map_or(Outcome::Closed, |()| Outcome::Done),
            How::Timed => match tx.put_timeout(token, self.execution.timing.limit) {
                Ok(()) => Outcome::Done,
                Err(SendTimeoutError::Timeout(_)) => Outcome::NotNow,
                Err(SendTimeoutError::Closed(_)) => Outcome::Closed,
            },
            _ => (self.drive(how, tx.send(token)).await).map_or(Outcome::Left, ending),
        };
        if end == Outcome::Left && tx.capacity() == Some(0) {
            record.steps.push(Step::MaybePut(record.who, id));
        }
        record.sent(&[id], usize::from(end == Outcome::Done), end);
    }

    async fn send_many(&self, tx: &Sender<Token>, how: How, count: usize) {
        let record = self.begin(self.channel, how);
        let mut tokens: VecDeque<_> = (0..count)
            .map(|_| self.execution.drop_log.new_token())
            .collect();
        let ids: Vec<_> = tokens.iter().map(|token| token.id).collect();
        let end = match how {
            How::Try if tx.offer_many(&mut tokens) == count => Outcome::Done,
            How::Try => Outcome::Short,
            How::Block => ending(tx.put_many(&mut tokens)),
            _ => (self.drive(how, tx.send_many(&mut tokens)).await).map_or(Outcome::Left, ending),
        };
        let sent = count - tokens.len();
        assert!(tokens.iter().map(|token| &token.id).eq(&ids[sent..]));
        assert!(end != Outcome::Done || sent == count);
        record.sent(&ids, sent, end);
    }

    fn force_offer(&self, tx: &Sender<Token>) -> Vec<Step> {
        let (who, token) = (
            self.execution.histories[self.channel].tick(),
            self.execution.drop_log.new_token(),
        );
        let id = token.id;
        if self.execution.options(self.channel).has_functions() {
            return vec![match tx.force_offer(token) {
                Ok(evicted) => Step::Force(id, evicted.map(|evicted| evicted.id)),
                Err(TrySendError::Full(_)) => Step::CannotEvict(who),
                Err(TrySendError::Closed(_)) => Step::Closed(who),
            }];
        }
        let races_resizes = self.execution.races_resizes(self.channel);
        let mut steps = Vec::from_iter(races_resizes.then_some(Step::Enter(who)));
        steps.extend([Step::BeginForce(who), Step::Hold(who, 1)]);
        match tx.force_offer(token) {
            Ok(evicted) => {
                steps.extend(evicted.map(|evicted| Step::Evict(who, evicted.id)));
                steps.push(Step::Reserve(who));
                steps.push(Step::HoldExtra(who));
                steps.extend([Step::PermitSend(who, id), Step::Unreserve]);
            }
            Err(TrySendError::Full(_)) => steps.push(Step::CannotEvict(who)),
            Err(TrySendError::Closed(_)) => steps.push(Step::Closed(who)),
        }
        steps.push(Step::Leave(who));
        steps
    }

    async fn reserve(&self, tx: &Sender<Token>, call: Call) -> Option<Slot> {
        let (Call::Reserve(how) | Call::ReadySink(how)) = call else {
            unreachable!();
        };
        let mut record = self.begin(self.channel, how);
        let permit = |permit: segchan::Permit<'_, _>| Slot::Permit(permit.into_owned());
        let outcome = match call {
            Call::Reserve(How::Try) => Some(tx.try_reserve().map(permit).map_err(refusal)),
            Call::Reserve(_) => (self.drive(how, tx.reserve()).await)
                .map(|result| result.map(permit).or(Err(Outcome::Closed))),
            _ => {
                let mut sink = tx.clone().into_sink();
                let ready = self
                    .drive(how, poll_fn(|cx| sink.poll_ready_unpin(cx)))
                    .await;
                ready.map(|result| result.map(|()| Slot::Sink(sink)).or(Err(Outcome::Closed)))
            }
        };
        let outcome = outcome.unwrap_or(Err(Outcome::Left));
        record.steps.push(Step::Hold(record.who, 1));
        record
            .steps
            .extend(outcome.is_ok().then_some(Step::Reserve(record.who)));
        record.sent(&[], 0, *outcome.as_ref().err().unwrap_or(&Outcome::Done));
        outcome.ok()
    }

    /// Sends on the reserved slot, if there is one, or gives it back.
    fn end_slot(&mut self, send: bool) {
        let Some((channel, slot)) = self.slot.take() else {
            return;
        };
        let who = self.execution.histories[channel].tick();
        let execution = &self.execution;
        execution.histories[channel].record_steps(move || {
            if !send {
                return vec![Step::Unreserve];
            }
            let token = execution.drop_log.new_token();
            let redeem = Step::PermitSend(who, token.id);
            let sent = match slot {
                Slot::Permit(permit) => permit.send(token).is_ok(),
                Slot::Sink(mut sink) => sink.start_send_unpin(token).is_ok(),
            };
            let (has_receiver, overdraw) = (Step::HasReceiver(sent), Step::HoldExtra(who));
            match sent {
                true => vec![has_receiver, overdraw, redeem, Step::Unreserve],
                // It may have claimed a cell, and had it broken, before it found nobody left.
                false => vec![overdraw, has_receiver, Step::Leave(who), Step::Unreserve],
            }
        });
    }

    async fn recv(&self, rx: &Receiver<Token>, call: Call) -> Outcome {
        let (Call::Recv(how) | Call::Next(how)) = call else {
            unreachable!();
        };
        let mut record = self.begin(self.channel, how);
        record.waits |= matches!(call, Call::Next(_));
        let outcome = match call {
            Call::Recv(How::Try) => rx.poll().map_err(|error| match error {
                TryRecvError::Empty => Outcome::NotNow,
                TryRecvError::Closed => Outcome::Closed,
            }),
            Call::Recv(How::Block) => rx.take().or(Err(Outcome::Closed)),
            Call::Recv(How::Timed) => {
                rx.take_timeout(self.execution.timing.limit)
                    .map_err(|error| match error {
                        RecvTimeoutError::Timeout => Outcome::NotNow,
                        RecvTimeoutError::Closed => Outcome::Closed,
                    })
            }
            Call::Recv(_) => (self.drive(how, rx.recv()).await)
                .map_or(Err(Outcome::Left), |result| result.or(Err(Outcome::Closed))),
            _ => (self.drive(how, rx.stream().next()).await)
                .map_or(Err(Outcome::Left), |item| item.ok_or(Outcome::Closed)),
        };
        let end = *outcome.as_ref().err().unwrap_or(&Outcome::Done);
        record.received(1, outcome.ok().as_slice(), end);
        end
    }

    async fn recv_many(&self, rx: &Receiver<Token>, how: How, limit: usize) {
        let (record, mut tokens) = (self.begin(self.channel, how), Vec::new());
        let count = match how {
            How::Try => Some(rx.poll_many(&mut tokens, limit)),
            How::Block => Some(rx.take_many(&mut tokens, limit)),
            _ => self.drive(how, rx.recv_many(&mut tokens, limit)).await,
        };
        assert!(tokens.len() == count.unwrap_or(0) && tokens.len() <= limit);
        let end = match count {
            None => Outcome::Left,
            Some(0) if how == How::Try => Outcome::Short,
            Some(0) => Outcome::Closed,
            Some(_) => Outcome::Done,
        };
        record.received(limit, &tokens, end);
    }

    /// Runs a future in the way that `how` says. `None` if it was left unfinished.
    async fn drive<F: Future>(&self, how: How, future: F) -> Option<F::Output> {
        let mut future = Box::pin(future);
        let polls = match how {
            How::Block | How::Await => 0,
            How::Cancel(polls) => polls,
            How::Try | How::Timed | How::Rewake | How::Forget => 1,
        };
        for _ in 0..polls {
            if let Poll::Ready(output) = poll_once(future.as_mut()) {
                return Some(output);
            }
            self.pause().await;
        }
        if how.is_patient() {
            return Some(future.await);
        }
        if how == How::Forget {
            let address = std::ptr::from_ref::<F>(&future).cast_mut().cast();
            FORGOTTEN.lock().unwrap().push(AtomicPtr::new(address));
            std::mem::forget(future);
        }
        None
    }

    async fn pause(&self) {
        (self.execution.timing.pause)();
        let mut suspend = self.execution.timing.suspend;
        poll_fn(|cx| {
            if !std::mem::take(&mut suspend) {
                return Poll::Ready(());
            }
            cx.waker().wake_by_ref();
            Poll::Pending
        })
        .await;
    }

    fn begin(&self, channel: usize, how: How) -> CallRecord<'_> {
        CallRecord::begin(&self.execution, channel, how)
    }
}

fn ending<T, E>(result: Result<T, E>) -> Outcome {
    result.map_or(Outcome::Closed, |_| Outcome::Done)
}

fn refusal<T>(error: TrySendError<T>) -> Outcome {
    match error {
        TrySendError::Full(_) => Outcome::NotNow,
        TrySendError::Closed(_) => Outcome::Closed,
    }
}
