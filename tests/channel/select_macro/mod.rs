//! The `select!` macro. The tables in `verbs` cover a `select!` with one arm.

mod expansion;
mod grammar;
mod misuse;
mod waiting;
