//! Waiting on several channels at once.
//!
//! | Files | Job |
//! |---|---|
//! | `builder`, `arm_buffer`; `macros`, `expansion`, `coercion` | collect the arms, and act on the winner |
//! | `source`, `arms` | what can be selected on, and one try at each kind of operation |
//! | `engine`, `registration`, `order` | wait until exactly one arm has committed |

mod arm_buffer;
mod arms;
mod builder;
#[allow(missing_debug_implementations, reason = "no user holds these")]
mod coercion;
mod engine;
pub mod expansion;
mod macros;
mod order;
mod registration;
mod source;

pub use builder::{Select, SelectFuture};
pub(crate) use source::ExclusiveSource;
pub use source::SelectSource;
#[cfg(feature = "compat")]
pub(crate) use {
    arm_buffer::Inline,
    arms::{RecvArm, ReserveArm, SendArm},
    engine::{Arm, INLINE_ARMS, rounds, select_blocking, try_select},
    order::{Order, find_in_order},
    registration::Target,
    source::Outcome,
};
