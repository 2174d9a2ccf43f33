//! Turns the outcome of a call into the steps that it must have taken in the model.

use super::{Execution, How, Step, Token};
use crate::linearize::Call;

/// How a call, or one arm of it, ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Done,
    /// Full or empty.
    NotNow,
    Closed,
    /// One of the last two: a batch does not say which.
    Short,
    /// Cancelled, forgotten, or beaten by another arm.
    Left,
}

/// A call that has begun.
pub struct CallRecord<'a> {
    execution: &'a Execution,
    channel: usize,
    how: How,
    pub waits: bool,
    /// The time at which the call began, which also names it.
    pub who: u64,
    pub steps: Vec<Step>,
}

impl<'a> CallRecord<'a> {
    pub fn begin(execution: &'a Execution, channel: usize, how: How) -> Self {
        Self {
            execution,
            channel,
            how,
            waits: how != How::Try,
            who: execution.histories[channel].tick(),
            steps: Vec::new(),
        }
    }

    /// Ends a call that set out to send `values`, and no longer has the first `gone` of them.
    pub fn sent(mut self, values: &[usize], gone: usize, end: Outcome) {
        let who = self.who;
        // Under a lock, only a send that waits can hold anything.
        let may_hold = self.waits || !self.execution.options(self.channel).has_functions();
        for (i, &value) in values.iter().enumerate().take(gone + 1) {
            if may_hold && !self.is_rendezvous() {
                self.steps.push(Step::Hold(who, values.len() - i));
            }
            self.steps.extend((i < gone).then(|| match self.waits {
                // The last to go may still be inside the future.
                _ if self.is_forgotten(end) && i + 1 == gone => Step::MaybePut(who, value),
                true => Step::Put(who, value),
                false => Step::Offer(who, value),
            }));
        }
        self.steps.extend(match end {
            Outcome::Done => None,
            Outcome::Left => Some(Step::Leave(who)),
            Outcome::NotNow => Some(Step::Full(who)),
            Outcome::Closed => Some(Step::Closed(who)),
            Outcome::Short => Some(Step::Refused(who)),
        });
        if self.execution.races_resizes(self.channel) {
            self.steps.insert(0, Step::Enter(who));
            self.steps.push(Step::Leave(who));
        }
        self.finish(values, end);
    }

    /// Ends a send arm of `select!`, which is a reservation and then a permit's send.
    pub fn paired(mut self, value: usize, end: Outcome) {
        let who = self.who;
        self.steps
            .extend((end == Outcome::Closed).then_some(Step::BeginForce(who)));
        // One that ends closed may have had a permit and a cell before it found nobody left.
        let most = if end == Outcome::Closed { 2 } else { 1 };
        self.steps.push(Step::Hold(who, most));
        if end == Outcome::Done {
            self.steps.extend([Step::Pair(who), Step::HoldExtra(who)]);
            self.steps
                .extend([Step::PermitSend(who, value), Step::Unreserve]);
        }
        self.steps
            .extend((end == Outcome::Closed).then_some(Step::Closed(who)));
        self.sent(
            &[],
            0,
            if end == Outcome::Closed {
                Outcome::Left
            } else {
                end
            },
        );
    }

    /// Ends a call that set out to receive up to `limit` values.
    pub fn received(mut self, limit: usize, tokens: &[Token], end: Outcome) {
        let who = self.who;
        let meets = self.is_rendezvous();
        self.steps
            .extend(meets.then_some(Step::Arrive(who, limit, self.waits)));
        (self.steps).extend(tokens.iter().map(|token| Step::Take(who, token.id)));
        self.steps.extend(meets.then_some(Step::Leave(who)));
        self.steps.extend(match end {
            Outcome::Done | Outcome::Left => None,
            Outcome::NotNow => Some(Step::Empty),
            Outcome::Closed => Some(Step::Finished),
            Outcome::Short => Some(Step::Nothing),
        });
        self.finish(&[], end);
    }

    fn is_rendezvous(&self) -> bool {
        self.execution.scenario.capacities[self.channel] == Some(0)
    }

    fn is_forgotten(&self, end: Outcome) -> bool {
        self.how == How::Forget && end == Outcome::Left
    }

    /// A forgotten call never returns, and may keep `values` for good.
    fn finish(self, values: &[usize], end: Outcome) {
        let history = &self.execution.histories[self.channel];
        let end = if self.is_forgotten(end) {
            let mut leaked = self.execution.leaked.lock().unwrap();
            leaked.get_or_insert_default().extend(values);
            u64::MAX
        } else {
            history.tick()
        };
        history.push(Call {
            start: self.who,
            end,
            steps: self.steps,
        });
    }
}
