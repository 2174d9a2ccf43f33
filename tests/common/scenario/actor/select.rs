//! An actor's selects. Each arm is a call in the history of its own channel.

use std::cell::Cell;
use std::time::Duration;

use segchan::Select;

use super::{Actor, Arm, How, Outcome, Token, ending};

impl Actor {
    pub(super) async fn select(&self, how: How, arms: [Arm; 2]) {
        let entries = arms.map(|(Arm::Tx(index) | Arm::Rx(index))| self.begin(index, how));
        let mut tokens =
            arms.map(|arm| matches!(arm, Arm::Tx(_)).then(|| self.execution.drop_log.new_token()));
        let ids = tokens
            .each_ref()
            .map(|token| token.as_ref().map(|token| token.id));

        let mut select = Select::new();
        for (i, token) in tokens.iter_mut().enumerate() {
            select = match arms[i] {
                Arm::Tx(index) => {
                    let tx = self.senders[index].as_ref().unwrap();
                    select.send(tx, token, move |result| (i, ending(result), None))
                }
                Arm::Rx(index) => {
                    let rx = self.receivers[index].as_ref().unwrap();
                    select.recv(rx, move |result| (i, ending(result.as_ref()), result.ok()))
                }
            };
        }
        let (winner, otherwise) = match how {
            How::Try => (select.try_wait(), Outcome::NotNow),
            How::Block => (Some(select.wait()), Outcome::Left),
            How::Timed => (
                select.wait_timeout(self.execution.timing.limit),
                Outcome::NotNow,
            ),
            _ => (self.drive(how, select.into_future()).await, Outcome::Left),
        };

        for (i, record) in entries.into_iter().enumerate() {
            let (end, received) = outcome_of(i, &winner, otherwise);
            let Some(id) = ids[i] else {
                record.received(1, received, end);
                continue;
            };
            let sent = tokens[i].is_none() && end != Outcome::Closed;
            assert!(sent == (end == Outcome::Done) || (winner.is_none() && end == Outcome::Left));
            record.sent(&[id], usize::from(sent), end);
        }
    }

    pub(super) fn select_macro(&self, how: How, mut arms: [Arm; 2]) {
        arms.sort_by_key(|arm| matches!(arm, Arm::Rx(_)));
        let entries = arms.map(|(Arm::Tx(index) | Arm::Rx(index))| self.begin(index, how));
        let limit = match how {
            How::Try => Duration::ZERO,
            How::Timed => self.execution.timing.limit,
            _ => Duration::MAX,
        };
        let tx = |index: usize| self.senders[index].as_ref().unwrap();
        let rx = |index: usize| self.receivers[index].as_ref().unwrap();
        let id = Cell::new(0);
        let new_token = || {
            let token = self.execution.drop_log.new_token();
            id.set(token.id);
            token
        };
        let sent = |arm, result| Some((arm, ending(result), None));
        let got = |arm, result: Result<_, _>| Some((arm, ending(result.as_ref()), result.ok()));
        let winner = match arms {
            [Arm::Tx(a), Arm::Tx(b)] => segchan::select! {
                send(tx(a), new_token()) -> result => sent(0, result),
                send(tx(b), new_token()) -> result => sent(1, result),
                default(limit) => None,
            },
            [Arm::Tx(a), Arm::Rx(b)] => segchan::select! {
                send(tx(a), new_token()) -> result => sent(0, result),
                recv(rx(b)) -> result => got(1, result),
                default(limit) => None,
            },
            [Arm::Rx(a), Arm::Rx(b) | Arm::Tx(b)] => segchan::select! {
                recv(rx(a)) -> result => got(0, result),
                recv(rx(b)) -> result => got(1, result),
                default(limit) => None,
            },
        };

        for (i, record) in entries.into_iter().enumerate() {
            let (end, received) = outcome_of(i, &winner, Outcome::NotNow);
            match arms[i] {
                Arm::Tx(_) => record.paired(id.get(), end),
                Arm::Rx(_) => record.received(1, received, end),
            }
        }
    }
}

/// The arm that won a select, how it ended and what it received.
type Winner = Option<(usize, Outcome, Option<Token>)>;

fn outcome_of(arm: usize, winner: &Winner, if_none_won: Outcome) -> (Outcome, &[Token]) {
    match winner {
        Some((index, end, token)) if *index == arm => (*end, token.as_slice()),
        Some(_) => (Outcome::Left, &[]),
        None => (if_none_won, &[]),
    }
}
