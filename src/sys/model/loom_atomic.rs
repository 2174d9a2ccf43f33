//! loom's atomics, with `SeqCst` made to mean what it means in a normal build.
//!
//! loom lets a `SeqCst` load miss an earlier `SeqCst` write, and the wake-up handshakes rely on
//! that never happening. Fences round such accesses would forbid it, but a fence also acquires and
//! releases, and so would hide a missing ordering elsewhere. Instead each atomic logs its writes,
//! and a load is kept from reading further back than the total order of `SeqCst` operations allows.
//! That order is taken to be the order of execution. A load may not read past
//!
//! - the last `SeqCst` write, if the load is `SeqCst` or a `SeqCst` fence has run since that write;
//! - the last write before a `SeqCst` fence, if the load is `SeqCst`.
//!
//! A fence in any thread counts, which is a little stronger than the language. The queues and
//! channels use no `SeqCst` fence, so that does not reach them.
//!
//! To read the newest value, a load is made as a compare-and-swap that fails. So that one value is
//! the newest, a store is made as a swap: loom leaves racing stores unordered for good.

use std::cell::Cell;
use std::ops::{BitAnd, BitOr};
use std::ptr;
use std::sync::Mutex;
pub(crate) use std::sync::atomic::Ordering;
use std::sync::atomic::Ordering::{Release, SeqCst};

std::thread_local! {
    /// How many `SeqCst` fences have run, in all the threads of this model.
    static FENCES: Cell<u64> = const { Cell::new(0) };
    static WRITES: Cell<u64> = const { Cell::new(0) };
}

/// A count that grows with every write to an atomic.
pub(super) fn writes() -> u64 {
    WRITES.get()
}

pub(crate) fn fence(order: Ordering) {
    loom::sync::atomic::fence(order);
    FENCES.set(FENCES.get() + u64::from(order == SeqCst));
}

#[derive(Debug)]
struct Write {
    value: u64,
    seq_cst: bool,
    fences_before: u64,
}

/// An atomic of any type, as 64 bits.
#[derive(Debug)]
struct Word {
    inner: loom::sync::atomic::AtomicU64,
    initial: u64,
    /// Every write since the initial value, oldest first.
    log: Mutex<Vec<Write>>,
}

impl Word {
    #[track_caller]
    fn new(value: u64) -> Self {
        Self {
            inner: loom::sync::atomic::AtomicU64::new(value),
            initial: value,
            log: Mutex::default(),
        }
    }

    fn wrote(&self, value: u64, order: Ordering) {
        WRITES.set(WRITES.get() + 1);
        self.log.lock().unwrap().push(Write {
            value,
            seq_cst: order == SeqCst,
            fences_before: FENCES.get(),
        });
    }

    /// If the total order rules any writes out, judges those, and the ones that a load may read.
    fn readable(
        &self,
        order: Ordering,
        judge: impl FnOnce(&[Write], &[Write]) -> bool,
    ) -> Option<bool> {
        let log = self.log.lock().unwrap();
        let oldest = log.iter().rposition(|write| {
            let fenced = write.fences_before < FENCES.get();
            match order {
                SeqCst => write.seq_cst || fenced,
                _ => write.seq_cst && fenced,
            }
        })?;
        Some(judge(&log[..oldest], &log[oldest..]))
    }

    #[track_caller]
    fn load(&self, order: Ordering) -> u64 {
        let only_newest = match self.readable(order, |_, writes| writes.len() == 1) {
            Some(only_newest) => only_newest,
            None => order == SeqCst && self.log.lock().unwrap().is_empty(),
        };
        if !only_newest {
            let value = self.inner.load(order);
            let has_value = |writes: &[Write]| writes.iter().any(|write| write.value == value);
            // A value that the newest write shares with a forbidden one may have come from that, and acquired nothing.
            let allowed = |forbidden: &[Write], writes: &[Write]| match value == self.initial
                || has_value(forbidden)
            {
                true => has_value(&writes[..writes.len() - 1]),
                false => has_value(writes),
            };
            if self.readable(order, allowed).unwrap_or(true) {
                return value;
            }
        }
        const UNLIKELY: u64 = 0xa5c3_96e1_5a3c_691f;
        let (Ok(newest) | Err(newest)) =
            (self.inner).compare_exchange(UNLIKELY, UNLIKELY, order, order);
        newest
    }
}

/// Defines an atomic type by how its values turn into bits and back.
macro_rules! atomic {
    ($name:ident $(<$param:ident>)?, $value:ty, $encode:expr, $decode:expr) => {
        #[derive(Debug)]
        pub(crate) struct $name$(<$param>)?(Word, std::marker::PhantomData<fn() -> $value>);

        impl$(<$param>)? Default for $name$(<$param>)? {
            fn default() -> Self {
                Self::new(Self::DECODE(0))
            }
        }

        impl$(<$param>)? $name$(<$param>)? {
            const ENCODE: fn($value) -> u64 = $encode;
            const DECODE: fn(u64) -> $value = $decode;

            #[track_caller]
            pub(crate) fn new(value: $value) -> Self {
                Self(Word::new(Self::ENCODE(value)), std::marker::PhantomData)
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $value {
                Self::DECODE(self.0.load(order))
            }

            #[track_caller]
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                let writing = if order == SeqCst { Release } else { order };
                self.0.inner.swap(Self::ENCODE(value), writing);
                self.0.wrote(Self::ENCODE(value), order);
            }

            #[track_caller]
            pub(crate) fn swap(&self, value: $value, order: Ordering) -> $value {
                let old = self.0.inner.swap(Self::ENCODE(value), order);
                self.0.wrote(Self::ENCODE(value), order);
                Self::DECODE(old)
            }

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let (old, new) = (Self::ENCODE(old), Self::ENCODE(new));
                (self.0.inner.compare_exchange(old, new, success, failure))
                    .inspect(|_| self.0.wrote(new, success))
                    .map(Self::DECODE)
                    .map_err(Self::DECODE)
            }

            #[track_caller]
            pub(crate) fn compare_exchange_weak(
                &self,
                old: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(old, new, success, failure)
            }

            #[track_caller]
            pub(crate) fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                mut update: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut old = self.load(failure);
                while let Some(new) = update(old) {
                    match self.compare_exchange(old, new, success, failure) {
                        Ok(old) => return Ok(old),
                        Err(newer) => old = newer,
                    }
                }
                Err(old)
            }
        }
    };
}

/// Adds read-modify-write methods, each with the arithmetic that gives the value it writes.
macro_rules! updates {
    ($name:ident, $value:ty, $($update:ident $arithmetic:path),*) => {
        impl $name {$(
            #[track_caller]
            pub(crate) fn $update(&self, value: $value, order: Ordering) -> $value {
                let old = self.0.inner.$update(Self::ENCODE(value), order);
                self.0.wrote($arithmetic(old, Self::ENCODE(value)), order);
                Self::DECODE(old)
            }
        )*}
    };
}

/// Integers sit in the high bits, so that they wrap where their own type does.
macro_rules! integers {
    ($($name:ident $value:ty),*) => {$(
        atomic!(
            $name,
            $value,
            |value| (value as u64) << (64 - <$value>::BITS),
            |bits| (bits >> (64 - <$value>::BITS)) as $value
        );
        updates!($name, $value, fetch_add u64::wrapping_add, fetch_sub u64::wrapping_sub);
        updates!($name, $value, fetch_or BitOr::bitor, fetch_and BitAnd::bitand);
    )*};
}

macro_rules! unsigned {
    ($($name:ident $value:ty),*) => {$(
        integers!($name $value);
        updates!($name, $value, fetch_max Ord::max, fetch_min Ord::min);
    )*};
}

unsigned!(AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
integers!(AtomicIsize isize);
atomic!(AtomicBool, bool, u64::from, |bits| bits != 0);
updates!(AtomicBool, bool, fetch_or BitOr::bitor, fetch_and BitAnd::bitand);
// loom keeps its own pointers as integers too.
atomic!(
    AtomicPtr<T>,
    *mut T,
    |pointer| pointer.expose_provenance() as u64,
    |bits| ptr::with_exposed_provenance_mut(bits as usize)
);
