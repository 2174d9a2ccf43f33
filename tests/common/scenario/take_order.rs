//! A shortcut for the search: the order in which values came out limits the order they went in.
//!
//! Without it, a wrong order of overlapping sends is found out only when the values are taken, and
//! the search is exponential in the backlog. It only ever rules orders out, so it cannot make a
//! wrong history pass.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use crate::linearize::Call;

/// A set of values, as bits. It leaves out those that are too large.
type Values = u128;

fn just(value: usize) -> Values {
    Values::checked_shl(1, value as u32).unwrap_or(0)
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct TakeOrder {
    /// Each value that was taken, and the values that were certainly taken before it.
    taken: Rc<Vec<(usize, Values)>>,
    admitted: Values,
}

impl TakeOrder {
    /// `takes` says which value a step takes out, if any.
    pub fn of<S>(calls: &[Call<S>], takes: impl Fn(&S) -> Option<usize>) -> Self {
        let takers: Vec<(&Call<S>, Vec<usize>)> = calls
            .iter()
            .map(|call| (call, Vec::from_iter(call.steps.iter().filter_map(&takes))))
            .filter(|(_, values)| !values.is_empty())
            .collect();

        let mut taken = Vec::new();
        for (call, values) in &takers {
            let mut before = takers
                .iter()
                .filter(|(other, _)| other.end < call.start)
                .flat_map(|(_, values)| values)
                .fold(0, |set, &value| set | just(value));
            for &value in values {
                taken.push((value, before));
                before |= just(value);
            }
        }
        Self {
            taken: Rc::new(taken),
            admitted: 0,
        }
    }

    pub fn is_taken(&self, value: usize) -> bool {
        self.taken.iter().any(|&(taken, _)| taken == value)
    }

    /// Notes that `value` goes in now. Returns false if that is too early.
    pub fn admits(&mut self, value: usize) -> bool {
        let Some(&(_, before)) = self.taken.iter().find(|&&(taken, _)| taken == value) else {
            return true;
        };
        self.admitted |= just(value);
        before & !self.admitted == 0
    }
}

impl Hash for TakeOrder {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.admitted.hash(state);
    }
}

impl fmt::Debug for TakeOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
