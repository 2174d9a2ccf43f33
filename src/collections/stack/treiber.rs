//! Treiber's stack ("Systems Programming: Coping with Parallelism", 1986): a linked list whose top
//! is changed by compare-and-swap.
//!
//! A pop reads the top node and its successor, and swaps one for the other. If that node could be
//! freed and its address pushed again in between, the swap would succeed and install a stale
//! successor: the ABA problem. The pop is pinned, so the address cannot be reused. A push pins too,
//! or the successor that it stores could be a freed node's pointer with a live node's address.
//!
//! A call takes effect at its successful swap, and an empty pop when it reads null. Both are
//! lock-free. The thread that pops a node moves the value out and retires the rest.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::{iter, ptr};

use crate::collections::epoch::{self, Garbage, Guard};
use crate::collections::opaque_debug;
use crate::collections::pointer::Link;
use crate::sys::UnsafeCell;
use crate::tuning::Backoff;

/// A lock-free stack: unbounded, last in, first out.
///
/// ```
/// use segchan::collections::TreiberStack;
///
/// let stack = TreiberStack::new();
/// stack.push(1);
/// stack.push(2);
/// assert_eq!(stack.pop(), Some(2));
/// ```
pub struct TreiberStack<T> {
    top: Link<Node<T>>,
    values: PhantomData<T>,
}

opaque_debug!(TreiberStack<T>);

// SAFETY: a value passes from one thread to one other, and is never shared.
unsafe impl<T: Send> Sync for TreiberStack<T> {}

/// Dropping a node drops no `T`, so it may be freed on any thread and after `T`'s lifetime.
pub(super) struct Node<T> {
    /// Written before the node is shared. Read once, by the thread that wins the node.
    value: UnsafeCell<ManuallyDrop<T>>,
    /// Never written after the node is pushed.
    next: Link<Node<T>>,
}

impl<T> Node<T> {
    pub(super) fn allocate(value: T) -> *mut Self {
        let value = UnsafeCell::new(ManuallyDrop::new(value));
        Box::into_raw(Box::new(Self {
            value,
            next: Link::null(),
        }))
    }

    /// # Safety
    ///
    /// Called once, by the thread that has won the node.
    pub(super) unsafe fn take(&self) -> T {
        // SAFETY: nobody else reads the value, and the node will not drop it.
        self.value
            .with(|value| ManuallyDrop::into_inner(unsafe { value.read() }))
    }
}

/// Another thread changed the top first.
pub(super) struct Contended;

impl<T> TreiberStack<T> {
    /// Creates an empty stack.
    pub fn new() -> Self {
        Self {
            top: Link::null(),
            values: PhantomData,
        }
    }

    /// Adds `value` on top. Never waits.
    pub fn push(&self, value: T) {
        let node = Node::allocate(value);
        let guard = epoch::pin();
        // SAFETY: the node is ours until a try succeeds.
        while unsafe { self.try_push(node, &guard) }.is_err() {
            Backoff::after_race();
        }
    }

    /// Removes the value on top, or returns `None` if there is none. Never waits.
    pub fn pop(&self) -> Option<T> {
        let guard = epoch::pin();
        loop {
            match self.try_pop(&guard) {
                Ok(value) => return value,
                Err(Contended) => Backoff::after_race(),
            }
        }
    }

    /// Whether the stack held no value at some instant during the call.
    pub fn is_empty(&self) -> bool {
        // Its fence keeps the load behind this thread's earlier calls, as in `push` and `pop`.
        let _guard = epoch::pin();
        self.top.load().ptr().is_null()
    }

    /// # Safety
    ///
    /// The caller owns `node`, which is from [`Node::allocate`], and gives it up on success.
    pub(super) unsafe fn try_push(
        &self,
        node: *mut Node<T>,
        _pinned: &Guard,
    ) -> Result<(), Contended> {
        let top = self.top.load().ptr();
        // SAFETY: it is the caller's.
        unsafe { (*node).next.prepare(top) };
        self.top.swing(top, node).then_some(()).ok_or(Contended)
    }

    pub(super) fn try_pop(&self, guard: &Guard) -> Result<Option<T>, Contended> {
        let top = self.top.load().ptr();
        // SAFETY: read from the stack while pinned.
        let Some(node) = (unsafe { top.as_ref() }) else {
            return Ok(None);
        };
        if !self.top.swing(top, node.next.load().ptr()) {
            return Err(Contended);
        }
        // SAFETY: the swap unlinked the node and made it ours. Our pin keeps it readable.
        unsafe {
            guard.retire(Garbage::boxed(top));
            Ok(Some(node.take()))
        }
    }
}

impl<T> Default for TreiberStack<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for TreiberStack<T> {
    fn drop(&mut self) {
        let mut next = self.top.load().ptr();
        epoch::drop_each(iter::from_fn(|| {
            // SAFETY: `&mut self` makes every node that is still on the stack ours.
            unsafe {
                let node = Box::from_raw(ptr::NonNull::new(next)?.as_ptr());
                next = node.next.load().ptr();
                Some(node.take())
            }
        }));
    }
}
