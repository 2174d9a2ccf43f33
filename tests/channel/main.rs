//! What the channels promise, checked through the public API at every capacity and for every verb.
//!
//! `verbs` lists the ways to send and receive, and `harness` runs a test over a table of cases.
//! Most tests poll futures by hand, so that they decide each interleaving and never race a clock.

#![cfg(not(any(segchan_loom, segchan_shuttle)))]

mod drop_in_verbs;
mod harness;
#[path = "../common/task.rs"]
mod task;
mod verbs;

mod batches;
mod blocking_queue;
mod cancel;
mod capacity;
mod closing;
mod empty_channel;
mod executors;
mod kept_futures;
mod starvation;
#[cfg(all(feature = "tokio", not(miri)))]
mod timers_and_io;
// It starts this binary again, which Miri and the emulators of other targets cannot do.
mod fairness;
mod fused;
mod handles;
mod many_waiters;
mod odd_values;
mod oneshot;
mod permits;
mod queues;
mod rendezvous;
mod select;
mod select_macro;
#[cfg(all(target_arch = "x86_64", not(miri)))]
mod select_repeats;
mod select_sources;
mod streams;
mod stress;
mod time;
mod until;
mod user_code;
mod wakeups;
mod woken_senders;
