//! What is measured, and which adapter traits each workload needs.
//!
//! Only the message loops are generic. Threads, runtimes, timing and checking are compiled once,
//! in [`workers`].

mod built;
mod fanout;
mod floors;
mod footprint;
mod latencies;
mod manners;
mod message;
mod mixed;
mod paced;
mod queues;
mod select;
mod tasks;
mod threads;
mod worker;
mod workers;

use std::time::Duration;

use crate::adapters::{Blocking, Oneshot, Queue, Selecting, Suspending};
use crate::cell::Caller::{Tasks, Threads};
use crate::cell::{Cell, Manners, Payload, Workload};
pub use built::for_built;
pub use fanout::for_fanout;
use message::Words;

/// Runs a cell for about the given time.
pub type Run = fn(&Cell, Duration) -> Reading;

#[derive(Clone, Copy)]
pub struct Reading {
    /// In the cell's unit.
    pub value: f64,
    /// The process's CPU time for each message, in a timed cell. A paced sender's is left out.
    pub cpu_nanos: Option<f64>,
}

impl From<f64> for Reading {
    fn from(value: f64) -> Self {
        Self {
            value,
            cpu_nanos: None,
        }
    }
}

pub fn for_threads<C: Blocking>(cell: &Cell) -> Option<Run> {
    let run: Run = match cell.workload {
        Workload::Flow(Threads, Payload::Word) => threads::flow::<C, u64>,
        Workload::Flow(Threads, Payload::Bytes64) => threads::flow::<C, Words<8>>,
        Workload::Flow(Threads, Payload::Bytes256) => threads::flow::<C, Words<32>>,
        Workload::Flow(Threads, Payload::Boxed) => threads::flow::<C, Box<u64>>,
        Workload::Batches(Threads) => threads::batches::<C>,
        Workload::Pipeline(Threads) => threads::pipeline::<C>,
        Workload::PingPong(Threads) => threads::ping_pong::<C>,
        Workload::Paced(Threads) | Workload::Manners(Manners::Cpu(Threads, _)) => {
            paced::to_thread::<C>
        }
        Workload::Alone => threads::alone::<C>,
        Workload::Create => threads::create::<C>,
        Workload::Footprint(_) => footprint::measure::<C>,
        Workload::Manners(Manners::Mailbox(Payload::Word)) => footprint::mailbox::<C, u64>,
        Workload::Manners(Manners::Mailbox(Payload::Bytes64)) => footprint::mailbox::<C, Words<8>>,
        _ => return None,
    };
    C::supports(cell).then_some(run)
}

/// `O` carries the replies to requests.
pub fn for_tasks<C: Suspending, O: Oneshot>(cell: &Cell) -> Option<Run> {
    let run: Run = match cell.workload {
        Workload::Flow(Tasks, Payload::Word) => tasks::flow::<C, u64>,
        Workload::Flow(Tasks, Payload::Bytes64) => tasks::flow::<C, Words<8>>,
        Workload::Flow(Tasks, Payload::Bytes256) => tasks::flow::<C, Words<32>>,
        Workload::Flow(Tasks, Payload::Boxed) => tasks::flow::<C, Box<u64>>,
        Workload::Batches(Tasks) => tasks::batches::<C>,
        Workload::Pipeline(Tasks) => tasks::pipeline::<C>,
        Workload::PingPong(Tasks) => tasks::ping_pong::<C>,
        Workload::RequestReply => tasks::request_reply::<C, O>,
        Workload::Oneshot => tasks::oneshot::<O>,
        Workload::Manners(Manners::Lateness { .. }) => manners::lateness::<C>,
        Workload::Manners(Manners::SendWait { .. }) => manners::send_wait::<C>,
        Workload::Manners(Manners::LeastShare) => manners::least_share::<C>,
        Workload::Manners(Manners::ReplyLatency { .. }) => manners::reply_latency::<C, O>,
        _ => return None,
    };
    C::supports(cell).then_some(run)
}

pub fn for_threads_and_tasks<C: Blocking + Suspending, O: Oneshot>(cell: &Cell) -> Option<Run> {
    let run: Run = match cell.workload {
        Workload::ThreadToTask => mixed::thread_to_task::<C>,
        Workload::TaskToThread => mixed::task_to_thread::<C>,
        Workload::Paced(Tasks) | Workload::Manners(Manners::Cpu(Tasks, _)) => paced::to_task::<C>,
        _ => return for_threads::<C>(cell).or_else(|| for_tasks::<C, O>(cell)),
    };
    C::supports(cell).then_some(run)
}

pub fn for_select<C: Selecting>(cell: &Cell) -> Option<Run> {
    match cell.workload {
        Workload::Select { .. } => Some(select::receive::<C>),
        Workload::Manners(Manners::SelectCpu { .. }) => Some(paced::to_select::<C>),
        _ => None,
    }
}

pub fn for_queue<Q: Queue>(cell: &Cell) -> Option<Run> {
    matches!(cell.workload, Workload::Queue { .. }).then_some(queues::follow_scripts::<Q>)
}

pub fn for_floor(cell: &Cell) -> Option<Run> {
    matches!(cell.workload, Workload::Floor(_)).then_some(floors::measure)
}
