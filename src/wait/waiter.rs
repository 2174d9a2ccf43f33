//! The wait loop: try, link, try again, sleep.
//!
//! Three rules keep wake-ups from being lost.
//!
//! 1. A notifier wakes one waiter for each message or slot that it makes available.
//! 2. A waiter tries again after it has linked its entry, so it cannot miss a change made just before.
//! 3. A waiter that leaves with a wake-up that no try has followed forwards it to the next waiter.
//!
//! A waiter that is polled before its turn tries too. The wake-up may have gone to another future of the
//! same task, which that task no longer polls.

use std::task::{Poll, Waker, ready};

use super::{Request, State, WaitContext, WaitEntry};
use crate::sys;
use crate::tuning::{AdaptiveSpin, Spin};

/// Somewhere to link an entry.
///
/// # Safety
/// Once `unlink` has returned or unwound, the list holds no pointer to the entry.
pub(crate) unsafe trait WaitList {
    /// Links a prepared entry. A list that can serve the request at once may release it instead.
    ///
    /// # Safety
    /// The caller owns the entry, which is `Idle`, and whose request is one that this list serves. The entry and
    /// what the request points at stay where they are until it has been released or unlinked.
    unsafe fn link(&self, entry: &WaitEntry);

    /// Gives a linked entry a new waker. It may be released meanwhile, so look at its state afterwards.
    ///
    /// # Safety
    /// The caller owns the entry, and links it in no other list.
    unsafe fn update_waker(&self, entry: &WaitEntry, waker: Waker);

    /// Makes a linked entry `Idle`. One that has been released meanwhile stays `Notified` or `Matched`.
    ///
    /// # Safety
    /// The caller owns the entry, and links it in no other list.
    unsafe fn unlink(&self, entry: &WaitEntry);

    /// Notes that the owner of a `Notified` entry has made its try. It may be called more than once.
    ///
    /// # Safety
    /// The caller owns the entry, which is not linked.
    #[inline]
    unsafe fn acknowledge(&self, _: &WaitEntry) {}

    /// Hands on whatever an entry held when its owner left in `state`: a wake-up, or permits.
    ///
    /// # Safety
    /// The caller owns the entry, which is not linked.
    unsafe fn forward_wakeup(&self, entry: &WaitEntry, state: State);
}

/// What a waiter is trying to do.
pub(crate) trait TryOp {
    type Output;

    /// Whether a peer can serve only a waiter that is linked. If so, the waiter links first and then spins.
    const SPINS_LINKED: bool = false;

    /// Tries once, without waiting, for an entry that was just seen in `state`. Before it says `None`, it
    /// must have made the waiter's half of the wake-up handshake, unless the list's `link` makes that try for it.
    fn attempt(&mut self, entry: &WaitEntry, state: State) -> Option<Self::Output>;

    /// What to link the entry with.
    fn request(&mut self) -> Request;

    /// The record of whether spinning pays here, or `None` not to spin.
    fn spin(&self) -> Option<&AdaptiveSpin>;

    /// The length of a spin between two tries.
    fn pauses_per_try(&self) -> u16 {
        1
    }

    /// The try after a wake-up has failed, because another caller was quicker. Returns whether that has earned
    /// the waiter a right that makes another try worth while at once.
    fn overtaken(&mut self) -> bool {
        false
    }

    /// How many operations the structure has carried out, if it keeps count. It tells a spinning thread
    /// whether the time that it yielded went to its peers.
    fn progress(&self) -> u64 {
        0
    }
}

/// The wait loop. It runs until a try succeeds or the caller has to sleep. With the output comes the state in
/// which the entry was before that try. `has_tried` says that the caller has just made a try of its own.
///
/// # Safety
/// The caller owns the entry, links it in no other list, and unlinks it before it moves or drops it. `op`
/// makes requests that `list` serves.
#[inline(always)]
pub(crate) unsafe fn wait<O: TryOp>(
    entry: &WaitEntry,
    list: &impl WaitList,
    op: &mut O,
    cx: WaitContext<'_>,
    mut has_tried: bool,
) -> Poll<(O::Output, State)> {
    let (mut may_spin, mut waker_is_current) = (true, false);
    loop {
        let state = entry.state();
        if !std::mem::take(&mut has_tried) {
            let output = op.attempt(entry, state);
            if state == State::Notified {
                // SAFETY: the entry is the caller's, and not linked.
                unsafe { list.acknowledge(entry) };
            }
            if let Some(output) = output {
                if cx.is_thread() {
                    cx.spin().succeeded(op.spin());
                }
                return Poll::Ready((output, state));
            }
        }

        if state == State::Linked {
            if waker_is_current || entry.will_wake(cx.waker()) {
                return Poll::Pending;
            }
            // SAFETY: the caller's promise.
            unsafe { list.update_waker(entry, cx.waker().clone()) };
            waker_is_current = true;
            continue;
        }

        if state != State::Idle {
            // The wake-up is used up only now, so that it is forwarded if the try panics.
            // SAFETY: the entry is the caller's, and not linked.
            unsafe { entry.set_state(State::Idle) };
            if op.overtaken() {
                continue;
            }
        }
        let mut spin = cx.spin();
        if std::mem::take(&mut may_spin) && spin.has_time(op.spin()) {
            // SAFETY: the caller's promise, and the entry is `Idle`.
            match unsafe { spin_and_try(entry, list, op, spin) } {
                Some(done) => return Poll::Ready(done),
                // The spin may have linked the entry, without a waker.
                None => waker_is_current = false,
            }
            continue;
        }
        // SAFETY: the entry is the caller's and `Idle`, and stays where it is until it is unlinked.
        unsafe {
            entry.prepare(op.request(), Some(cx.waker().clone()));
            list.link(entry);
        }
        waker_is_current = true;
    }
}

/// Tries again and again until the `spin` is over, or a wake-up has come to nothing.
///
/// # Safety
/// As for [`wait`], and the entry is `Idle`.
#[inline(never)]
unsafe fn spin_and_try<O: TryOp>(
    entry: &WaitEntry,
    list: &impl WaitList,
    op: &mut O,
    mut spin: Spin<'_>,
) -> Option<(O::Output, State)> {
    if O::SPINS_LINKED {
        // The entry gets its waker only if the spin fails, so two running threads never touch one.
        // SAFETY: the caller's promise.
        unsafe {
            entry.prepare(op.request(), None);
            list.link(entry);
        }
    } else {
        spin.pause(op.pauses_per_try(), || op.progress());
    }
    loop {
        let state = entry.state();
        if let Some(output) = op.attempt(entry, state) {
            spin.succeeded(op.spin());
            return Some((output, state));
        }
        if state == State::Notified || !spin.has_time(op.spin()) {
            return None;
        }
        spin.pause(op.pauses_per_try(), || op.progress());
    }
}

/// An operation's place in a [`WaitList`]. It is empty until the operation has to wait, so one that does
/// not pays nothing for it. It does not point at its list, so that its owner may own that too.
///
/// Its `unsafe` methods share one contract. The waiter is pinned, every call names the same list, and
/// [`cancel`](Self::cancel) is called before the waiter is dropped.
#[derive(Default)]
pub(crate) struct Waiter(Option<WaitEntry>);

impl Waiter {
    /// Whether a wait has begun, and has neither completed nor been cancelled.
    #[inline]
    pub(crate) fn is_waiting(&self) -> bool {
        self.0.is_some()
    }

    /// Whether the caller may make a try of its own, outside the wait loop: it has yet to wait, or it is a task
    /// that has been woken. A try that succeeds is followed by [`finish`](Self::finish).
    #[inline(always)]
    pub(crate) fn may_try(&self, cx: WaitContext<'_>) -> bool {
        // A woken thread retries inside the loop, which adjusts the next spin by the length of its sleep.
        (self.0.as_ref()).is_none_or(|entry| !cx.is_thread() && entry.state() == State::Notified)
    }

    /// Ends the wait, if there was one, using up its wake-up.
    ///
    /// # Safety
    /// [`may_try`](Self::may_try) has just said yes, so no entry is linked.
    #[inline(always)]
    pub(crate) unsafe fn finish(&mut self) {
        // The notifier has taken the waker, so there is nothing to drop.
        // SAFETY: the pointer comes from a reference.
        unsafe { (&raw mut self.0).write(None) };
    }

    /// Runs the [`wait`] loop. Before a new wait, the caller has made a first try itself. After `Ready`, the
    /// waiter is as new.
    ///
    /// # Safety
    /// The waiter's contract, and `op` makes requests that `list` serves.
    #[inline(always)]
    pub(crate) unsafe fn wait<O: TryOp>(
        &mut self,
        list: &impl WaitList,
        op: &mut O,
        cx: WaitContext<'_>,
    ) -> Poll<O::Output> {
        let is_new = !self.is_waiting();
        if is_new {
            // A constant is copied straight into place, and not through the stack.
            self.0 = sys::constant!(Some(WaitEntry::new()));
        }
        let entry = self.0.as_ref().expect("just set");
        // SAFETY: the waiter's contract.
        let (output, state) = ready!(unsafe { wait(entry, list, op, cx, is_new) });
        if state == State::Linked {
            // SAFETY: the waiter's contract.
            unsafe { self.cancel(list) };
        }
        self.0 = None;
        Poll::Ready(output)
    }

    /// Stops waiting, and forwards a wake-up that has not been acted on.
    ///
    /// # Safety
    /// The waiter's contract.
    #[inline(never)]
    pub(crate) unsafe fn cancel(&mut self, list: &impl WaitList) {
        // Unlinking may run other waiters' wakers. The guard does its work even if one of them panics.
        let waiter = scopeguard::guard(self, |waiter| {
            let waiter = scopeguard::guard(waiter, |waiter| waiter.0 = None);
            if let Some(entry) = &waiter.0 {
                // SAFETY: the entry is ours, and no longer linked.
                unsafe { list.forward_wakeup(entry, entry.state()) };
            }
        });
        // SAFETY: the waiter's contract.
        unsafe { waiter.unlink(list) };
    }

    /// Unlinks the entry, and keeps what it has been given. Returns its state.
    ///
    /// # Safety
    /// The waiter's contract.
    pub(crate) unsafe fn unlink(&self, list: &impl WaitList) -> State {
        self.0.as_ref().map_or(State::Idle, |entry| {
            if entry.state() == State::Linked {
                // SAFETY: the waiter's contract.
                unsafe { list.unlink(entry) };
            }
            entry.state()
        })
    }
}
