//! The select protocol: try every arm, register every arm, check again, sleep.
//!
//! An arm on a buffered channel is only woken, and the selector commits it by itself. But at capacity 0 a peer
//! commits the arm, so two arms could win at once. One word, in [`Selected`], decides: a peer's CAS sets it to an
//! arm's number, or the selector's CAS to "aborted".
//!
//! Hence the rule: **a selector tries no arm while it is registered.** If an arm seems ready, or it is woken, or
//! its time is up, it first aborts, then unregisters every arm, and only then tries them. If the abort fails, a
//! peer has chosen for it. It never holds two channels' locks.
//!
//! A wake-up that came to an arm which was not tried afterwards is forwarded. A selector holds neither a
//! wake-up nor a grant while it blocks on something else, such as a `select!` peer that is evaluating its value.

use std::cell::Cell;
use std::marker::PhantomPinned;
use std::ops::{Deref, Range};
use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Instant;

use smallvec::SmallVec;

use super::order::{Order, find_in_order, pick_any};
use super::registration::{Registration, Target};
use crate::channel::Reservation;
use crate::sys;
use crate::tuning::{AdaptiveSpin, Spin};
use crate::wait::{self, Alarm, Deadline, Operation, Selected, State, WaitContext};

/// A select over this many arms keeps its registrations inline. More would make every select future larger.
pub(crate) const INLINE_ARMS: usize = 4;

/// One operation that a select may commit. It keeps its own outcome, for its owner to collect.
pub(crate) trait Arm {
    /// Tries to commit, without waiting for a message or for room. A closed channel commits too. An arm that
    /// `may_block` waits for a `select!` peer to evaluate its value. One that has been woken is told its
    /// [`woken_behind`](wait::WaitEntry::woken_behind).
    fn attempt(&self, may_block: bool, woken_behind: Option<usize>) -> bool;

    /// Whether an `attempt` that may block might do so.
    fn would_block(&self) -> bool {
        false
    }

    /// Where to wait, or `None` for an arm that no channel will wake.
    fn target(&self, _is_thread: bool) -> Option<Target<'_>> {
        None
    }

    /// For an arm that waits in a queue or for a deadline: whether `attempt` would get anywhere. This is the
    /// waiter's half of the wake-up handshake.
    fn is_ready(&self) -> bool {
        false
    }

    /// When the arm becomes ready although nobody wakes it: it is a timer, or a message falls due.
    fn deadline(&self) -> Option<Instant> {
        None
    }

    /// Whether the arm takes no part in the select, as far as its last try has shown. Only the arms of a
    /// [`Select`](super::Select) need to say so.
    fn is_off(&self) -> bool {
        false
    }

    /// Whether the arm wins when every arm is off, itself included.
    fn is_fallback(&self) -> bool {
        false
    }

    /// The try after a wake-up has failed.
    fn overtaken(&self) {}

    /// Gives back a grant, if the arm holds one, or passes on the room that it has left.
    fn release_grant(&self) {}

    /// A peer has committed this arm.
    fn matched(&self, _: Reservation) {}
}

/// Parks the thread until one of `arms` commits, and returns its index, or `None` at `deadline`.
#[inline]
pub(crate) fn select_blocking<E: Deref<Target: Arm>>(
    arms: &[E],
    order: Order,
    deadline: Deadline,
) -> Option<usize> {
    try_each(arms, order).or_else(|| wait_for_one(arms, order, deadline.start()))
}

#[inline(never)]
fn wait_for_one<E: Deref<Target: Arm>>(
    arms: &[E],
    order: Order,
    deadline: Deadline,
) -> Option<usize> {
    let mut op = SelectOp::new(arms, order);
    op.has_tried = true;
    wait::block_on(pin!(op), deadline)
}

/// Commits one of `arms` if any is ready, for a thread.
#[inline]
pub(crate) fn try_select<E: Deref<Target: Arm>>(arms: &[E], order: Order) -> Option<usize> {
    rounds(arms.len()).find_map(|_| try_each(arms, order))
}

/// A select that may not wait goes round its arms twice. One round could find nothing although some arm
/// was ready all along: the one already tried becomes ready, and then the next one stops being so.
#[inline]
pub(crate) fn rounds(arms: usize) -> Range<usize> {
    0..arms.min(2)
}

#[inline]
fn try_each<E: Deref<Target: Arm>>(arms: &[E], order: Order) -> Option<usize> {
    find_in_order(arms.len(), order, |index| arms[index].attempt(true, None))
        .or_else(|| fallback(arms))
}

/// The arm that wins because every arm is off.
#[inline]
fn fallback<E: Deref<Target: Arm>>(arms: &[E]) -> Option<usize> {
    let all_are_off = arms.iter().all(|arm| arm.is_off());
    all_are_off.then(|| arms.iter().position(|arm| arm.is_fallback()))?
}

/// A select in progress. Its output is the index of the arm that committed.
///
/// A task's select must own its arms: if it were forgotten, its entries would outlive borrowed ones.
pub(super) struct SelectOp<E: Deref<Target: Arm>, A: Deref<Target = [E]>> {
    /// A slice, or a collection whose arms stay where they are while it is not moved.
    arms: A,
    order: Order,
    selected: Selected,
    /// Empty until the first wait. Then one for each arm, and never resized.
    registrations: SmallVec<[Registration; INLINE_ARMS]>,
    is_registered: bool,
    /// The caller has just tried every arm.
    has_tried: bool,
    /// Only an arm that has been overtaken can hold a grant.
    was_overtaken: Cell<bool>,
    alarm: Alarm,
    _pinned: PhantomPinned,
}

// SAFETY: the registrations point only at the arms, at their channels and at `selected`. An arm is `Send` only
// if its channel is `Sync`.
unsafe impl<E: Deref<Target: Arm>, A: Deref<Target = [E]> + Send> Send for SelectOp<E, A> {}
// SAFETY: nothing can be reached through `&SelectOp`.
unsafe impl<E: Deref<Target: Arm>, A: Deref<Target = [E]>> Sync for SelectOp<E, A> {}

impl<E: Deref<Target: Arm>, A: Deref<Target = [E]>> SelectOp<E, A> {
    #[inline]
    pub(super) fn new(arms: A, order: Order) -> Self {
        Self {
            arms,
            order,
            selected: Selected::new(),
            registrations: SmallVec::new(),
            is_registered: false,
            has_tried: false,
            was_overtaken: Cell::new(false),
            alarm: Alarm::default(),
            _pinned: PhantomPinned,
        }
    }

    /// Stops waiting, and lends out the arms.
    pub(super) fn arms_mut(self: Pin<&mut Self>) -> &mut A {
        // SAFETY: once every registration has been cancelled and dropped, nothing points at the arms.
        let this = unsafe { self.get_unchecked_mut() };
        this.cancel();
        this.registrations.clear();
        this.alarm = Alarm::default();
        &mut this.arms
    }

    /// Unregisters, finishes what a peer has begun, and otherwise tries every arm.
    fn attempt(&mut self, is_thread: bool) -> Option<usize> {
        // A peer that has not carried out the arm has left its value in the channel, which overrules any bias.
        if let Some((index, is_done)) = self.unregister() {
            if is_done || self.try_arm(index, is_thread) {
                return Some(index);
            }
        }
        let (arms, commit) = (&*self.arms, |index| self.try_arm(index, is_thread));
        (self.pick_notified().filter(|&index| commit(index)))
            .or_else(|| find_in_order(arms.len(), self.order, commit))
            .or_else(|| fallback(arms))
    }

    /// For a fair select, an arm whose channel has woken it. Trying that first spares the idle channels.
    fn pick_notified(&self) -> Option<usize> {
        if self.order == Order::Biased {
            return None;
        }
        let all = &self.registrations[..];
        let notified = pick_any(all.len(), |index| all[index].state() == State::Notified)?;
        // Of several arms on one channel, it is always the first that is woken.
        pick_any(all.len(), |index| all[index].has_same_list(&all[notified]))
    }

    fn try_arm(&self, index: usize, is_thread: bool) -> bool {
        let arm = &self.arms[index];
        // An arm that has been registered may hold a wake-up or a grant.
        let Some(registration) = self.registrations.get(index) else {
            return arm.attempt(is_thread, None);
        };
        let may_block = is_thread && arm.would_block();
        if may_block {
            self.release_wakeups_and_grants();
        }
        // A try that panics has used up its arm's grant, so the select must not go on as if it still had it.
        let release_on_panic = scopeguard::guard(self, Self::release_wakeups_and_grants);
        let woken_behind = registration.woken_behind();
        let committed = arm.attempt(may_block, woken_behind);
        scopeguard::ScopeGuard::into_inner(release_on_panic);
        if woken_behind.is_none() {
            return committed;
        }
        // SAFETY: the arms are alive.
        unsafe { registration.use_wakeup() };
        if !committed {
            self.was_overtaken.set(true);
            arm.overtaken();
        }
        committed
    }

    /// Registers every arm, or as many as it takes to see one ready. Returns whether it saw one. If not, the
    /// caller is also woken at the earliest deadline of an arm.
    ///
    /// # Safety
    /// `self` is pinned and not registered, and holds no wake-up.
    unsafe fn register(&mut self, cx: WaitContext<'_>) -> bool {
        let arms = &*self.arms;
        if self.registrations.is_empty() {
            // A constant is copied straight into place, and not through the stack.
            let new = |_| sys::constant!(Registration::new());
            self.registrations.extend(arms.iter().map(new));
        }
        self.selected.reset(cx);
        self.is_registered = true;
        let has_peers = Cell::new(false);
        let mut register = |index: usize, with_peers: bool| {
            let (arm, registration) = (&arms[index], &mut self.registrations[index]);
            let Some(target) = arm.target(cx.is_thread()) else {
                return false;
            };
            if target.has_peers != with_peers {
                has_peers.set(true);
                return false;
            }
            let waker = (!cx.is_thread()).then(|| cx.waker().clone());
            // SAFETY: all three are pinned with `self`, which cancels before it is dropped.
            unsafe { registration.register(&target, &self.selected, index, waker) };
            if with_peers {
                registration.is_released()
            } else {
                arm.is_ready()
            }
        };
        // Arms that are only woken go in the order of memory, which the cache favours. A peer commits the first
        // arm that it finds, so arms at capacity 0 must register in a fair order.
        let mut earliest = None;
        for (index, arm) in arms.iter().enumerate() {
            if register(index, false) {
                return true;
            }
            earliest = arm.deadline().into_iter().chain(earliest).min();
        }
        let is_ready = has_peers.get()
            && find_in_order(arms.len(), self.order, |index| register(index, true)).is_some();
        if !is_ready {
            cx.wake_at(earliest, &mut self.alarm);
        }
        is_ready
    }

    fn is_released(&self) -> bool {
        self.registrations.iter().any(Registration::is_released)
    }

    /// Aborts and unregisters every arm. Returns the arm that a peer has chosen, and whether the peer has
    /// also carried it out.
    ///
    /// Unlinking may run a waker. If that panics, the selector still counts as registered, and the next call
    /// unregisters the remaining arms.
    fn unregister(&mut self) -> Option<(usize, bool)> {
        if !self.is_registered {
            return None;
        }
        let chosen = self.selected.abort();
        for (index, registration) in self.registrations.iter().enumerate() {
            if Some(index) != chosen {
                // SAFETY: the arms are alive.
                unsafe { registration.unregister() };
            }
        }
        if let Some(registration) = chosen.map(|index| &self.registrations[index]) {
            if registration.state() == State::Linked {
                // Unlinking a paired arm blocks until the peer has evaluated its value.
                self.release_wakeups_and_grants();
                // SAFETY: the arms are alive.
                unsafe { registration.unregister() };
            }
        }
        self.is_registered = false;
        let index = chosen?;
        let registration = &self.registrations[index];
        let is_done = registration.state() == State::Matched;
        if is_done {
            registration.take_state();
            let pairing = registration.pairing();
            self.arms[index].matched(Reservation { pairing });
        }
        Some((index, is_done))
    }

    fn release_wakeups_and_grants(&self) {
        for (registration, arm) in self.registrations.iter().zip(&*self.arms) {
            // SAFETY: the arms are alive.
            unsafe { registration.forward_wakeup() };
            if self.was_overtaken.get() {
                arm.release_grant();
            }
        }
    }

    fn cancel(&mut self) {
        self.unregister();
        self.release_wakeups_and_grants();
    }

    fn targets(&self, is_thread: bool) -> impl Iterator<Item = Target<'_>> {
        (self.arms.iter()).filter_map(move |arm| arm.target(is_thread))
    }

    /// The first live arm's channel keeps the record of whether spinning pays.
    fn spin_record(&self, is_thread: bool) -> Option<&AdaptiveSpin> {
        self.targets(is_thread).next()?.spin
    }

    /// Whether the spin has time for another check of the arms, which costs about a pause for every two.
    fn may_spin(&self, spin: &mut Spin<'_>, is_thread: bool) -> bool {
        spin.charge(u16::try_from(self.arms.len() / 2).unwrap_or(u16::MAX));
        spin.has_time(self.spin_record(is_thread))
    }
}

impl<E: Deref<Target: Arm>, A: Deref<Target = [E]>> Operation for SelectOp<E, A> {
    type Output = usize;

    fn poll(self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<usize> {
        // SAFETY: nothing is moved out.
        let this = unsafe { self.get_unchecked_mut() };
        let (is_thread, mut spin) = (cx.is_thread(), cx.spin());
        // A thread is polled again only when it has been woken, or an arm's deadline has come.
        if this.is_registered && !is_thread && !this.is_released() {
            for registration in &this.registrations {
                // SAFETY: the arms are alive.
                unsafe { registration.update_waker(cx.waker()) };
            }
            // An arm may be ready although its wake-up went to a future that is no longer polled.
            if !this.is_released() && !this.arms.iter().any(|arm| arm.is_ready()) {
                let deadlines = this.arms.iter().filter_map(|arm| arm.deadline());
                cx.wake_at(deadlines.min(), &mut this.alarm);
                return Poll::Pending;
            }
        }
        loop {
            if !std::mem::take(&mut this.has_tried) {
                if let Some(index) = this.attempt(is_thread) {
                    if spin.has_begun() {
                        spin.succeeded(this.spin_record(is_thread));
                    }
                    return Poll::Ready(index);
                }
            }
            // Rendezvous peers match only registered waiters, so with such an arm, register before spinning.
            let mut may_spin = this.may_spin(&mut spin, is_thread);
            if may_spin && !this.targets(is_thread).any(|target| target.has_peers) {
                spin.pause(1, || 0);
                continue;
            }
            // SAFETY: `self` is pinned. It has never registered, or has just tried every arm.
            if unsafe { this.register(cx) } {
                continue;
            }
            while may_spin && !this.is_released() {
                spin.pause(1, || 0);
                may_spin = this.may_spin(&mut spin, is_thread);
            }
            if !may_spin {
                return Poll::Pending;
            }
        }
    }

    fn give_up(self: Pin<&mut Self>) -> Option<usize> {
        // SAFETY: nothing is moved out.
        unsafe { self.get_unchecked_mut() }.attempt(true)
    }
}

impl<E: Deref<Target: Arm>, A: Deref<Target = [E]>> Drop for SelectOp<E, A> {
    #[inline]
    fn drop(&mut self) {
        if !self.registrations.is_empty() {
            // If a waker panics, the guard finishes the job, because no entry may be freed while it is linked.
            let mut this = scopeguard::guard(self, Self::cancel);
            this.cancel();
            scopeguard::ScopeGuard::into_inner(this);
        }
    }
}
