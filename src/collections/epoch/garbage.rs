//! Freeing memory whose destructors are user code, and may panic or call back in.

use std::alloc::Layout;
use std::cell::{Cell, RefCell};
use std::marker::PhantomData;
use std::mem;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};

use crate::sys;

/// Garbage that is due, but that this thread must not free just now.
#[derive(Default)]
struct Backlog {
    /// How many [`Postponed`] the thread holds. At zero, `due` is empty and owns no memory.
    holds: Cell<usize>,
    due: RefCell<Vec<Garbage>>,
}

sys::thread_local! {
    /// It has no destructor, so it stays usable while other thread-locals are being destroyed.
    static BACKLOG: ManuallyDrop<Backlog> = ManuallyDrop::default();
}

/// While a thread holds one of these, the garbage that it would free waits. It is freed when the
/// last is dropped.
pub(crate) struct Postponed(PhantomData<*const ()>);

impl Postponed {
    #[inline]
    pub(crate) fn new() -> Self {
        BACKLOG.with(|backlog| backlog.holds.set(backlog.holds.get() + 1));
        Self(PhantomData)
    }
}

impl Drop for Postponed {
    #[inline]
    fn drop(&mut self) {
        BACKLOG.with(|backlog| {
            while backlog.holds.get() == 1 && !backlog.due.borrow().is_empty() {
                // SAFETY: only `free` adds to the backlog, and its caller vouched for each item.
                backlog
                    .due
                    .take()
                    .into_iter()
                    .for_each(|garbage| unsafe { garbage.destroy() });
            }
            backlog.holds.set(backlog.holds.get() - 1);
        });
    }
}

/// An allocation of any type that is waiting to be freed. Dropping this leaks it.
pub(crate) struct Garbage {
    ptr: *mut (),
    destroy: unsafe fn(*mut ()),
}

// SAFETY: the constructors' callers promise that any thread may destroy it.
unsafe impl Send for Garbage {}

impl Garbage {
    /// # Safety
    ///
    /// Once no thread uses `ptr`, it must be sound to call `destroy(ptr)` once, on any thread and
    /// however much later.
    pub(crate) unsafe fn new(ptr: *mut (), destroy: unsafe fn(*mut ())) -> Self {
        Self { ptr, destroy }
    }

    /// # Safety
    ///
    /// `ptr` is from `Box::into_raw`, and the caller gives up the sole right to free it. Whatever
    /// dropping an `N` drops is `Send + 'static`.
    pub(crate) unsafe fn boxed<N>(ptr: *mut N) -> Self {
        unsafe fn destroy<N>(ptr: *mut ()) {
            // SAFETY: `ptr` is a box of `N` that nobody else uses or frees.
            unsafe {
                let _memory = Allocation::new(ptr.cast(), Layout::new::<N>());
                ptr.cast::<N>().drop_in_place();
            }
        }
        // SAFETY: the caller's promise is what `destroy` needs.
        unsafe { Self::new(ptr.cast(), destroy::<N>) }
    }

    pub(crate) fn ptr(&self) -> *mut () {
        self.ptr
    }

    /// Runs the destructor and frees the memory, unless that is [`Postponed`]. Never panics.
    ///
    /// The thread that gets here is in the middle of some unrelated call, so a panic stops here,
    /// after the panic hook has reported it. If the destructor causes more garbage to be freed,
    /// that waits until it returns: the stack stays flat however long the chain.
    ///
    /// # Safety
    ///
    /// No thread can still reach the allocation.
    pub(crate) unsafe fn free(self) {
        if BACKLOG.with(|backlog| backlog.holds.get()) > 0 {
            return BACKLOG.with(|backlog| backlog.due.borrow_mut().push(self));
        }
        let _nested = Postponed::new();
        // SAFETY: the caller's promise.
        unsafe { self.destroy() };
    }

    /// # Safety
    ///
    /// As for `free`.
    unsafe fn destroy(self) {
        // SAFETY: nobody uses the allocation, and this consumes the one right to destroy it.
        contain(|| unsafe { (self.destroy)(self.ptr) });
    }
}

/// Memory that is returned when this is dropped, even if its contents' destructor panicked.
pub(crate) struct Allocation(*mut u8, Layout);

impl Allocation {
    /// # Safety
    ///
    /// The global allocator returned `ptr` for `layout`, or that is empty. Nobody uses the memory
    /// after this is dropped.
    pub(crate) unsafe fn new(ptr: *mut u8, layout: Layout) -> Self {
        Self(ptr, layout)
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        if self.1.size() == 0 {
            return;
        }
        // SAFETY: the memory is ours alone, by the promise made to `new`.
        unsafe { super::imp::deallocate(self.0, self.1) };
    }
}

/// Runs `user_code`, and lets no panic out: not even one from dropping a panic's payload.
fn contain(user_code: impl FnOnce()) {
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(user_code)) {
        panic::catch_unwind(AssertUnwindSafe(|| drop(payload))).unwrap_or_else(mem::forget);
    }
}

/// Drops every item, however many of them panic, and then resumes the first panic.
pub(crate) fn drop_each<T>(mut items: impl Iterator<Item = T>) {
    let Err(first) = panic::catch_unwind(AssertUnwindSafe(|| items.by_ref().for_each(drop))) else {
        return;
    };
    items.for_each(|item| contain(|| drop(item)));
    if std::thread::panicking() {
        contain(|| drop(first));
    } else {
        panic::resume_unwind(first);
    }
}
