//! One arm's place among a channel's waiters.

use std::ptr::NonNull;
use std::task::Waker;

use crate::sys::const_fn;
use crate::tuning::AdaptiveSpin;
use crate::wait::{Request, Selected, State, WaitEntry, WaitList, WaitQueue};

/// Where an arm waits, and with what request.
pub(crate) struct Target<'a> {
    list: &'a (dyn WaitList + 'a),
    request: Request,
    pub(super) spin: Option<&'a AdaptiveSpin>,
    /// Whether a peer may commit the arm, and not just wake it.
    pub(super) has_peers: bool,
}

impl<'a> Target<'a> {
    /// For an arm that is only woken, and commits by itself.
    #[inline]
    pub(crate) fn queue(queue: &'a WaitQueue, request: Request) -> Self {
        Self {
            list: queue,
            request,
            spin: Some(queue.spin()),
            has_peers: false,
        }
    }

    /// For an arm at capacity 0.
    ///
    /// # Safety
    /// The request's slot, unless it is a `LazySend`'s, is a `Slot<T>` that lives for `'a`. Its owner does not
    /// touch it while the arm is registered.
    pub(super) unsafe fn rendezvous<T>(
        rendezvous: &'a crate::channel::Rendezvous<T>,
        request: Request,
        is_thread: bool,
    ) -> Self {
        if is_thread {
            rendezvous.note_thread();
        }
        Self {
            list: rendezvous,
            request,
            spin: rendezvous.spin(request.kind),
            has_peers: true,
        }
    }
}

/// The entry of one arm. It keeps its ticket from one wait to the next, and a wake-up until that has been
/// used or forwarded.
///
/// Its `unsafe` methods share one contract. The registration, the select's word and the arm, and with it the
/// arm's channel, stay where they are from `register` until `unregister` and `forward_wakeup` have been called.
pub(super) struct Registration {
    entry: WaitEntry,
    /// Where the entry is linked, or last was.
    list: Option<NonNull<dyn WaitList>>,
}

impl Registration {
    const_fn! {
        pub(super) fn new() -> Self {
            Self { entry: WaitEntry::new(), list: None }
        }
    }

    /// # Safety
    /// The registration's contract, and the entry is `Idle`.
    #[inline]
    pub(super) unsafe fn register(
        &mut self,
        target: &Target<'_>,
        selected: &Selected,
        arm: usize,
        waker: Option<Waker>,
    ) {
        let request = Request {
            selected,
            arm: arm as u32,
            ..target.request
        };
        // SAFETY: the transmute only erases a lifetime, for which the contract stands in. The request is one
        // that the list serves, by the promise made to `Target`.
        unsafe {
            self.list = Some(std::mem::transmute::<
                NonNull<dyn WaitList + '_>,
                NonNull<dyn WaitList>,
            >(target.list.into()));
            self.entry.prepare(request, waker);
            target.list.link(&self.entry);
        }
    }

    #[inline]
    pub(super) fn state(&self) -> State {
        self.entry.state()
    }

    /// Whether both are linked, or last were, in one list.
    #[inline]
    pub(super) fn has_same_list(&self, other: &Self) -> bool {
        self.list.map(NonNull::cast::<()>) == other.list.map(NonNull::cast)
    }

    /// Whether the channel has woken or committed the arm.
    #[inline]
    pub(super) fn is_released(&self) -> bool {
        matches!(self.state(), State::Notified | State::Matched)
    }

    /// # Safety
    /// The registration's contract.
    pub(super) unsafe fn update_waker(&self, waker: &Waker) {
        if let (Some(list), State::Linked, false) =
            (self.list, self.state(), self.entry.will_wake(waker))
        {
            // SAFETY: the list is alive, and is the one that the entry is linked in.
            unsafe { list.as_ref().update_waker(&self.entry, waker.clone()) };
        }
    }

    /// Unlinks the arm, if it is linked.
    ///
    /// # Safety
    /// The registration's contract.
    #[inline]
    pub(super) unsafe fn unregister(&self) {
        if let (Some(list), State::Linked) = (self.list, self.state()) {
            // SAFETY: the list is alive, and is the one that the entry is linked in.
            unsafe { list.as_ref().unlink(&self.entry) };
        }
    }

    /// `None` unless the arm has been woken.
    #[inline]
    pub(super) fn woken_behind(&self) -> Option<usize> {
        // SAFETY: the entry is ours.
        unsafe { self.entry.woken_behind(self.state()) }
    }

    /// Uses up the wake-up of a `Notified` entry, after the try that followed it.
    ///
    /// # Safety
    /// The registration's contract.
    pub(super) unsafe fn use_wakeup(&self) {
        if let (State::Notified, Some(list)) = (self.take_state(), self.list) {
            // SAFETY: the list is alive, and the entry is not linked.
            unsafe { list.as_ref().acknowledge(&self.entry) };
        }
    }

    /// Makes an entry that is not linked `Idle`. Returns the state it was in.
    #[inline]
    pub(super) fn take_state(&self) -> State {
        let state = self.state();
        assert_ne!(state, State::Linked);
        // SAFETY: the entry is ours, and not linked.
        unsafe { self.entry.set_state(State::Idle) };
        state
    }

    /// The number of the pairing that a peer made when it matched the arm.
    pub(super) fn pairing(&self) -> u64 {
        assert_ne!(self.state(), State::Linked);
        // SAFETY: the entry is ours, and not linked.
        unsafe { self.entry.request() }.wanted
    }

    /// Forwards a wake-up that no try has followed.
    ///
    /// # Safety
    /// The registration's contract.
    #[inline]
    pub(super) unsafe fn forward_wakeup(&self) {
        if let (Some(list), State::Notified) = (self.list, self.state()) {
            // SAFETY: the list is alive, and the entry is not linked.
            unsafe { list.as_ref().forward_wakeup(&self.entry, self.take_state()) };
        }
    }
}
