//! The linked queue of Michael and Scott ("Simple, Fast, and Practical Non-Blocking and Blocking
//! Concurrent Queue Algorithms", 1996), with epochs in place of its counted pointers.
//!
//! ```text
//!  head                 tail (may lag by one)
//!   │                    │
//!   ▼                    ▼
//! [dummy] ──▶ [ a ] ──▶ [ b ] ──▶ [ c ] ──▶ null
//! ```
//!
//! An offer takes two steps: link a node after the last one, then swing `tail` to it. Whoever finds
//! the first step done and the second not does the second itself, so nobody waits for the thread
//! that began it. A poll swings `head` to the dummy's successor and moves the value out of that
//! node, which is the dummy from then on.
//!
//! # Invariants
//!
//! 1. A node's `next` changes once, from null. Every node after the dummy holds a value.
//! 2. `tail` is the last node or the one before it, and is never behind `head`. So a node that
//!    `head` has left cannot be reached from the queue, and the thread that moved `head` retires it.
//! 3. Every call is pinned, so no node that it has seen is freed or reused under it.
//!
//! # Linearization and progress
//!
//! An offer takes effect when it links its node, a poll when it swings `head`, and an empty poll
//! when it reads null from the dummy. All are lock-free, the allocator aside. A thread that stalls
//! in a call delays no other call, but no retired node is freed until it resumes.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::{fmt, iter, ptr};

use crossbeam_utils::CachePadded;

use crate::collections::epoch::{self, Garbage};
use crate::sys::UnsafeCell;
use crate::sys::atomic::AtomicPtr;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};

/// The classic lock-free linked queue: unbounded, first in, first out, one allocation per value.
///
/// It is the baseline that the segmented queues improve on. Prefer those in a program.
///
/// ```
/// use segchan::queue::MichaelScottQueue;
///
/// let queue = MichaelScottQueue::new();
/// queue.offer("first");
/// queue.offer("second");
/// assert_eq!(queue.poll(), Some("first"));
/// assert!(!queue.is_empty());
/// ```
pub struct MichaelScottQueue<T> {
    // Every write to these and to a `next` is a `Release`, paired with the `Acquire` of every load
    // that is followed: whoever reaches a node sees it initialized.
    head: CachePadded<AtomicPtr<Node<T>>>,
    tail: CachePadded<AtomicPtr<Node<T>>>,
    values: PhantomData<T>,
}

// SAFETY: a value passes from one thread to one other, and is never shared.
unsafe impl<T: Send> Sync for MichaelScottQueue<T> {}

/// Dropping a node drops no `T`, so it may be freed on any thread and after `T`'s lifetime.
struct Node<T> {
    /// Written before the node is linked. Read once, by the thread that makes this the dummy.
    value: UnsafeCell<MaybeUninit<T>>,
    next: AtomicPtr<Node<T>>,
}

impl<T> Node<T> {
    fn allocate(value: MaybeUninit<T>) -> *mut Self {
        Box::into_raw(Box::new(Self {
            value: UnsafeCell::new(value),
            next: AtomicPtr::new(ptr::null_mut()),
        }))
    }

    /// # Safety
    ///
    /// The caller has just made this node the dummy.
    unsafe fn take(&self) -> T {
        // SAFETY: it held a value (invariant 1), and a node becomes the dummy only once.
        self.value
            .with(|value| unsafe { value.read().assume_init() })
    }
}

impl<T> MichaelScottQueue<T> {
    /// Creates an empty queue.
    pub fn new() -> Self {
        let dummy = Node::allocate(MaybeUninit::uninit());
        Self {
            head: CachePadded::new(AtomicPtr::new(dummy)),
            tail: CachePadded::new(AtomicPtr::new(dummy)),
            values: PhantomData,
        }
    }

    /// Adds `value` at the back. Never waits.
    pub fn offer(&self, value: T) {
        let node = Node::allocate(MaybeUninit::new(value));
        let _guard = epoch::pin();
        loop {
            let tail = self.tail.load(Acquire);
            // SAFETY: read from the queue while pinned (invariant 3).
            let link = unsafe { &(*tail).next };
            match link.compare_exchange(ptr::null_mut(), node, Release, Acquire) {
                Ok(_) => return self.swing_tail(tail, node),
                Err(last) => self.swing_tail(tail, last),
            }
        }
    }

    /// Removes the value at the front, or returns `None` if there is none. Never waits.
    pub fn poll(&self) -> Option<T> {
        let guard = epoch::pin();
        loop {
            let head = self.head.load(Acquire);
            // SAFETY: read from the queue while pinned (invariant 3).
            let next = unsafe { (*head).next.load(Acquire) };
            if next.is_null() {
                return None;
            }
            if self.tail.load(Acquire) == head {
                self.swing_tail(head, next);
            }
            if self
                .head
                .compare_exchange(head, next, Release, Relaxed)
                .is_ok()
            {
                // SAFETY: winning the CAS made `next` the dummy and `head` ours to retire
                // (invariant 2). Our pin keeps `next` alive even if another poll retires it.
                unsafe {
                    guard.retire(Garbage::boxed(head));
                    return Some((*next).take());
                }
            }
        }
    }

    /// Whether the queue held no value at some instant during the call.
    pub fn is_empty(&self) -> bool {
        let _guard = epoch::pin();
        // SAFETY: read from the queue while pinned (invariant 3).
        unsafe { (*self.head.load(Acquire)).next.load(Acquire).is_null() }
    }

    /// Failure means that another thread has done it. It acquires that thread's `Release`, so that
    /// a poll never retires a node that `tail` could still be seen to name.
    fn swing_tail(&self, from: *mut Node<T>, to: *mut Node<T>) {
        let _ = self.tail.compare_exchange(from, to, Release, Acquire);
    }
}

impl<T> Drop for MichaelScottQueue<T> {
    fn drop(&mut self) {
        let mut dummy = self.head.load(Relaxed);
        epoch::drop_each(iter::from_fn(|| {
            // SAFETY: `&mut self` leaves no other user of the nodes from `head` on, and each is
            // freed once, after its successor has become the dummy.
            unsafe {
                dummy = Box::from_raw(dummy).next.load(Relaxed);
                dummy.as_ref().map(|node| node.take())
            }
        }));
    }
}

impl<T> Default for MichaelScottQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for MichaelScottQueue<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MichaelScottQueue").finish_non_exhaustive()
    }
}
