//! The elimination back-off stack (Hendler, Shavit and Yerushalmi, "A Scalable Lock-free Stack
//! Algorithm", 2004).
//!
//! A push and a pop cancel out, so they need not touch the stack at all. A call that loses a race
//! for the top spends its back-off at a random slot of an array, where a pop may take a push's
//! node directly.
//!
//! ```text
//!           push offers            pop takes
//! EMPTY ───────────────▶ node ───────────────▶ TAKEN
//!   ▲                     │ push withdraws       │ push sees it
//!   └─────────────────────┴──────────────────────┘
//! ```
//!
//! Only the push that filled a slot empties it. So it cannot mistake another's node for its own,
//! even at the same address, and the pop may free the node at once.
//!
//! The part of the array in use adapts: it widens when a push finds its slot busy, and narrows when
//! a call meets nobody.
//!
//! An eliminated pair takes effect when the pop takes the node, the push first. Both calls are
//! under way at that instant. Every stay is bounded, so the stack is still lock-free.

use std::array;

use crossbeam_utils::CachePadded;

use super::treiber::{Contended, Node, TreiberStack};
use crate::collections::epoch;
use crate::collections::opaque_debug;
use crate::collections::pointer::{Link, MARK, Tagged};
use crate::sys::atomic::AtomicU32;
use crate::sys::atomic::Ordering::Relaxed;
use crate::sys::{self, MODEL};
use crate::tuning::pause;

const SLOTS: usize = if MODEL { 1 } else { 8 };
/// Looks at a slot, a pause apart, before giving up: a few trips of a cache line between cores.
const STAY: u32 = if MODEL { 1 } else { 32 };

/// A lock-free stack on which contending pushes and pops pair off without touching the top.
///
/// It can only gain over [`TreiberStack`] when many cores push and pop at the same moment.
///
/// ```
/// use segchan::collections::EliminationStack;
///
/// let stack = EliminationStack::new();
/// stack.push("spare buffer");
/// assert_eq!(stack.pop(), Some("spare buffer"));
/// assert_eq!(stack.pop(), None);
/// ```
pub struct EliminationStack<T> {
    stack: CachePadded<TreiberStack<T>>,
    array: Box<Array<T>>,
}

opaque_debug!(EliminationStack<T>);

impl<T> EliminationStack<T> {
    /// Creates an empty stack.
    pub fn new() -> Self {
        Self {
            stack: CachePadded::default(),
            array: Box::new(Array::new()),
        }
    }

    /// Adds `value` on top. Never waits.
    pub fn push(&self, value: T) {
        let (node, guard) = (Node::allocate(value), epoch::pin());
        // SAFETY: the node is ours until one of the two succeeds.
        while unsafe { self.stack.try_push(node, &guard).is_err() && !self.array.give(node) } {}
    }

    /// Removes the value on top, or returns `None` if there is none. Never waits.
    pub fn pop(&self) -> Option<T> {
        let guard = epoch::pin();
        loop {
            match self.stack.try_pop(&guard) {
                Ok(value) => return value,
                Err(Contended) => {
                    if let Some(value) = self.array.take() {
                        return Some(value);
                    }
                }
            }
        }
    }

    /// Whether the stack held no value at some instant during the call.
    pub fn is_empty(&self) -> bool {
        self.stack.is_empty()
    }
}

impl<T> Default for EliminationStack<T> {
    fn default() -> Self {
        Self::new()
    }
}

struct Array<T> {
    /// Null is EMPTY, and marked null is TAKEN. All are empty when no call is running.
    slots: [CachePadded<Link<Node<T>>>; SLOTS],
    /// Slots in use, from 1. Only a hint, so a lost update does no harm.
    width: AtomicU32,
}

impl<T> Array<T> {
    fn new() -> Self {
        Self {
            slots: array::from_fn(|_| CachePadded::new(Link::null())),
            width: AtomicU32::new(1),
        }
    }

    fn pick(&self) -> &Link<Node<T>> {
        &self.slots[sys::random_below(self.width.load(Relaxed)) as usize]
    }

    fn adapt(&self, by: i32) {
        let width = self.width.load(Relaxed);
        let adapted = width.saturating_add_signed(by).clamp(1, SLOTS as u32);
        if adapted != width {
            self.width.store(adapted, Relaxed);
        }
    }

    /// Offers `node` for a while, and says whether a pop took it.
    ///
    /// # Safety
    ///
    /// The caller owns `node`, which is from [`Node::allocate`], and gives it up on success.
    unsafe fn give(&self, node: *mut Node<T>) -> bool {
        let (slot, offer) = (self.pick(), Tagged::new(node));
        if slot.exchange(Tagged::NULL, offer).is_err() {
            self.adapt(1);
            return false;
        }
        for _ in 0..STAY {
            if slot.load() != offer {
                break;
            }
            pause(1);
        }
        let Err(taken) = slot.exchange(offer, Tagged::NULL) else {
            self.adapt(-1);
            return false;
        };
        let emptied = slot.exchange(taken, Tagged::NULL).is_ok();
        debug_assert!(emptied, "only its push changes a taken slot");
        true
    }

    /// Watches a slot for a while, and takes what is offered there.
    fn take(&self) -> Option<T> {
        let slot = self.pick();
        for _ in 0..STAY {
            if let Some(node) = slot.seize(Tagged::NULL.with(MARK)) {
                // SAFETY: its push has given it up, and it was never on the stack.
                return Some(unsafe { Box::from_raw(node).take() });
            }
            pause(1);
        }
        self.adapt(-1);
        None
    }
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    /// The stack only comes here after a lost race, which no test on real threads can arrange.
    #[test]
    fn a_push_and_a_pop_meet() {
        let array = Array::new();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let node = Node::allocate(String::from("direct"));
                // SAFETY: the node is ours until it is taken.
                while !unsafe { array.give(node) } {}
            });
            let taken = std::iter::repeat_with(|| array.take()).flatten().next();
            assert_eq!(taken.as_deref(), Some("direct"));
        });
        assert!(array.slots.iter().all(|slot| slot.load() == Tagged::NULL));
    }

    #[test]
    fn the_array_widens_in_a_crowd_and_narrows_after_it() {
        let (array, node) = (Array::new(), Node::allocate(0));
        let busy = Tagged::NULL.with(MARK);
        let set_all = |old, new| {
            array
                .slots
                .iter()
                .all(|slot| slot.exchange(old, new).is_ok())
        };
        assert!(set_all(Tagged::NULL, busy));
        // SAFETY: nobody takes the node, so it stays ours.
        assert!((0..2 * SLOTS).all(|_| !unsafe { array.give(node) }));
        assert_eq!(array.width.load(Relaxed) as usize, SLOTS);
        assert!(set_all(busy, Tagged::NULL));
        assert!((0..2 * SLOTS).all(|_| array.take().is_none()));
        assert_eq!(array.width.load(Relaxed), 1);
        // SAFETY: as above.
        drop(unsafe { Box::from_raw(node) });
    }
}
