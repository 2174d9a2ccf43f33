//! Scripted uses of channels, judged against a sequential model.
//!
//! A [`Scenario`] gives each of a few actors a list of calls. The same scenario can run on real
//! threads, as futures polled by hand, under shuttle and under loom: only the runner differs. The
//! [`Execution`] records every call, and at the end checks that each channel's history is linearizable
//! and that each value was dropped exactly once.

// Each test binary uses a different part.
#![allow(dead_code, unused_imports)]

mod actor;
mod call_record;
mod drop_log;
mod execution;
mod options;
pub mod queue;
mod script;
mod spec;
mod take_order;
mod totals;

pub use actor::Actor;
pub use drop_log::{DropLog, Token};
pub use execution::{Execution, LostWakeupDetector, Timing};
pub use options::{DueTimes, Options};
pub use script::{Arm, Call, How, Scenario};
pub use spec::{Spec, Step, Totals};
