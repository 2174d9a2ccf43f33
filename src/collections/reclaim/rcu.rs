//! User-space read-copy-update: three answers to who waits for the grace period, and when.
//!
//! The schemes share their readers and their stamped garbage (see `grace.rs`). A call only
//! notes what it unlinks. When it has left its own read, and released its locks, it hands those
//! nodes to the scheme's `dispose`, which is all that differs.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::PoisonError;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use smallvec::SmallVec;

use super::Reclaim;
use super::grace::{Grace, Reading, Stamp};
use super::retire_list::RetireList;
use super::scheme::{Protect, Scheme};
use crate::collections::epoch::Garbage;
use crate::collections::lock::lock;
use crate::collections::opaque_debug;
use crate::sys::{Arc, Condvar, MODEL, Mutex, thread};

/// Nodes per grace period, for the two schemes that batch.
const BATCH: usize = if MODEL { 1 } else { 256 };
/// The backlog at which callers stop leaving the work to a list's own thread.
const OVERLOAD: usize = 64 * BATCH;
/// How long that thread gives a batch to fill.
const LINGER: Duration = Duration::from_millis(10);

/// Read-copy-update that frees at once: a call that unlinks a node waits for the calls that were
/// under way, and drops the element before it returns.
///
/// Such a call is therefore not lock-free. It waits 50 ms at most, and not at all from inside a
/// comparison. What it could not free is left to the next removal.
#[derive(Default)]
pub struct RcuInstant(Domain);

/// Read-copy-update that frees in batches: every 256th removal waits for the calls that were under
/// way, for 50 ms at most, and drops all the removed elements.
#[derive(Default)]
pub struct RcuBuffered(Domain);

/// Read-copy-update that frees on a thread of its own, some 10 ms after a removal.
///
/// The thread starts at the list's first removal, sleeps while there is no garbage, and exits when
/// the list is dropped. The drop does not wait for it, so it may finish a batch just afterwards.
/// If it cannot be started, or falls 16,384 nodes behind, callers free as with [`RcuBuffered`].
#[derive(Default)]
pub struct RcuThreaded(Arc<Janitor>);

opaque_debug!(RcuInstant);
opaque_debug!(RcuBuffered);
opaque_debug!(RcuThreaded);

type Unlinked = SmallVec<[Garbage; 2]>;

#[derive(Default)]
struct Domain {
    grace: Grace,
    retired: CachePadded<RetireList<Stamp>>,
}

impl Domain {
    /// Retires `unlinked`, and calls `grown` with each length that the retire list reaches.
    fn defer(&self, unlinked: Unlinked, mut grown: impl FnMut(usize)) {
        let stamp = self.grace.stamp();
        for garbage in unlinked {
            // SAFETY: guards borrow the scheme, so none is left when its retire list is dropped.
            grown(unsafe { self.retired.add(garbage, stamp) });
        }
    }

    /// Waits for a grace period, and frees what is due. Returns whether anything was.
    fn collect(&self) -> bool {
        let start = self.grace.stamp();
        let reached = self.grace.wait(start);
        // Behind a stalled reader the retire list is long, and no more of it has come due.
        reached != start && self.sweep(reached) > 0
    }

    fn sweep(&self, reached: Stamp) -> usize {
        let is_due = |_: &Garbage, stamp: &Stamp| reached.clears(*stamp);
        // SAFETY: a grace period has passed since each such node was unlinked.
        unsafe { self.retired.sweep(self.retired.take(), is_due) }
    }
}

/// What sets one scheme apart.
trait Flavour {
    fn domain(&self) -> &Domain;

    /// Takes charge of nodes that this thread has unlinked. Its read has ended.
    fn dispose(&self, unlinked: Unlinked);
}

impl Flavour for RcuInstant {
    fn domain(&self) -> &Domain {
        &self.0
    }

    fn dispose(&self, unlinked: Unlinked) {
        let stamp = self.0.grace.stamp();
        let reached = self.0.grace.wait(stamp);
        if reached.clears(stamp) {
            // SAFETY: a grace period has passed since they were unlinked.
            unlinked
                .into_iter()
                .for_each(|garbage| unsafe { garbage.free() });
        } else {
            self.0.defer(unlinked, |_| {});
        }
        if reached != stamp && self.0.retired.len() > 0 {
            self.0.sweep(reached);
        }
    }
}

impl Flavour for RcuBuffered {
    fn domain(&self) -> &Domain {
        &self.0
    }

    fn dispose(&self, unlinked: Unlinked) {
        self.0.defer(unlinked, |len| {
            if len % BATCH == 0 {
                self.0.collect();
            }
        });
    }
}

impl Flavour for RcuThreaded {
    fn domain(&self) -> &Domain {
        &self.0.domain
    }

    fn dispose(&self, unlinked: Unlinked) {
        self.0.domain.defer(unlinked, |len| {
            if len == 1 {
                self.rouse();
            } else if len % BATCH == 0 && (!self.rouse() || len >= OVERLOAD) {
                self.0.domain.collect();
            }
        });
    }
}

/// What an [`RcuThreaded`] shares with its thread.
#[derive(Default)]
struct Janitor {
    domain: Domain,
    /// The thread reads the retire list's length under this lock, and `rouse` takes the lock after the
    /// length has changed, so no wake-up is lost.
    duty: Mutex<Duty>,
    changed: Condvar,
}

#[derive(Default, PartialEq)]
enum Duty {
    #[default]
    NotStarted,
    Working,
    Dismissed,
}

impl RcuThreaded {
    /// Wakes the thread or starts it. Returns whether there is one.
    fn rouse(&self) -> bool {
        let mut duty = lock(&self.0.duty);
        if *duty == Duty::Working {
            self.0.changed.notify_one();
            return true;
        }
        let janitor = self.0.clone();
        let builder = thread::Builder::new().name("segchan-rcu".into());
        // Spawning can panic as well as fail, in a thread that is exiting.
        let spawn = AssertUnwindSafe(|| builder.spawn(move || janitor.work()));
        if let Ok(Ok(_)) = panic::catch_unwind(spawn) {
            *duty = Duty::Working;
        }
        *duty == Duty::Working
    }
}

impl Janitor {
    fn work(&self) {
        let mut stuck = false;
        while self.await_garbage(stuck) {
            stuck = !self.domain.collect();
        }
    }

    /// Returns false once the list is gone.
    fn await_garbage(&self, stuck: bool) -> bool {
        let mut duty = lock(&self.duty);
        while *duty == Duty::Working && self.domain.retired.len() == 0 {
            duty = self
                .changed
                .wait(duty)
                .unwrap_or_else(PoisonError::into_inner);
        }
        if *duty == Duty::Working && (stuck || self.domain.retired.len() < BATCH) {
            let woken = self.changed.wait_timeout(duty, LINGER);
            (duty, _) = woken.unwrap_or_else(PoisonError::into_inner);
        }
        *duty == Duty::Working
    }
}

impl Drop for RcuThreaded {
    /// Joining could deadlock: the thread may be in a destructor that waits for the caller, or may
    /// be the caller.
    fn drop(&mut self) {
        *lock(&self.0.duty) = Duty::Dismissed;
        self.0.changed.notify_one();
        let retired = &self.0.domain.retired;
        // SAFETY: guards borrow `self`, so there is no reader left.
        unsafe { retired.sweep(retired.take(), |_, _| true) };
    }
}

pub(crate) struct Guard<'a> {
    flavour: &'a dyn Flavour,
    reading: Option<Reading<'a>>,
    unlinked: RefCell<Unlinked>,
}

impl<F: Flavour> Scheme for F {
    type Guard<'a>
        = Guard<'a>
    where
        F: 'a;

    #[inline]
    fn enter(&self) -> Guard<'_> {
        Guard {
            flavour: self,
            reading: Some(self.domain().grace.read()),
            unlinked: RefCell::default(),
        }
    }
}

impl Reclaim for RcuInstant {}
impl Reclaim for RcuBuffered {}
impl Reclaim for RcuThreaded {}

impl Protect for Guard<'_> {
    unsafe fn retire(&self, garbage: Garbage) {
        self.unlinked.borrow_mut().push(garbage);
    }
}

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.reading = None;
        if !self.unlinked.get_mut().is_empty() {
            self.flavour.dispose(self.unlinked.take());
        }
    }
}
