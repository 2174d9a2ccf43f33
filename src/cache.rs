//! Cache lines: preventing false sharing, and fetching a line ahead of its use.

use std::mem::MaybeUninit;
use std::ops::Deref;

/// Enough unused bytes that 16-byte-aligned neighbours never share a pair of 64-byte lines, which is what
/// x86 prefetches and some Arm cores move as one.
///
/// crossbeam-utils' `CachePadded` prevents false sharing by aligning to 128 bytes instead, which sends a
/// channel's allocation down the allocator's slow path.
#[repr(align(16))]
pub(crate) struct Padding(#[allow(dead_code)] MaybeUninit<[u8; 112]>);

impl Padding {
    pub(crate) const NEW: Self = Self(MaybeUninit::uninit());
}

/// A value with [`Padding`] before it.
#[repr(C)]
pub(crate) struct Padded<T>(Padding, T);

impl<T> Padded<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(Padding::NEW, value)
    }
}

impl<T> Deref for Padded<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.1
    }
}

/// Asks for the cache line at `address`, to write to it soon. Any address will do.
#[inline(always)]
#[allow(unused_variables, reason = "elsewhere there is nothing to ask with")]
pub(crate) fn prefetch_for_write(address: *const u8) {
    // std's intrinsic fetches for reading unless the whole program is built for a newer processor.
    #[cfg(all(target_arch = "x86_64", target_pointer_width = "64", not(miri)))]
    // SAFETY: a prefetch is a hint. It never faults, and changes nothing that a program can observe.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}
