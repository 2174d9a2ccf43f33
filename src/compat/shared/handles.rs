//! Pieces of a handle that wraps a native one in its field `native`.

/// Implements `Debug` as a fixed text: `debug_as!(Iter<'_, T> => "Iter { .. }")`.
macro_rules! debug_as {
    ($type:ty => $text:literal) => {
        impl<T> std::fmt::Debug for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str($text)
            }
        }
    };
}
pub(crate) use debug_as;

/// Implements `From` both ways, for a handle whose only field is `native`. With a condition on the
/// native handle, the way from it is a `TryFrom`.
macro_rules! converts {
    ($handle:ident <=> $native:ident, if $fits:expr, $otherwise:literal) => {
        #[doc = concat!("Hands the native handle back if its channel ", $otherwise, ".")]
        impl<T> TryFrom<$crate::$native<T>> for $handle<T> {
            type Error = $crate::$native<T>;

            fn try_from(native: $crate::$native<T>) -> Result<Self, Self::Error> {
                let fits: fn(&$crate::$native<T>) -> bool = $fits;
                if fits(&native) { Ok(Self { native }) } else { Err(native) }
            }
        }

        $crate::compat::shared::converts!($handle => $native);
    };
    ($handle:ident <=> $native:ident) => {
        impl<T> From<$crate::$native<T>> for $handle<T> {
            fn from(native: $crate::$native<T>) -> Self {
                Self { native }
            }
        }

        $crate::compat::shared::converts!($handle => $native);
    };
    ($handle:ident => $native:ident) => {
        impl<T> From<$handle<T>> for $crate::$native<T> {
            fn from(handle: $handle<T>) -> Self {
                handle.native
            }
        }
    };
}
pub(crate) use converts;

/// Implements `Clone` without `T: Clone`, for handles whose only field is `native`.
macro_rules! clones {
    ($($handle:ident),+) => {$(
        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                Self {
                    native: self.native.clone(),
                }
            }
        }
    )+};
}
pub(crate) use clones;

/// The methods `len`, `is_empty`, `is_full` and `capacity`, inside an `impl`. The fields given lead to a
/// native handle. Without any it is `native`, and `same_channel` comes too.
macro_rules! size_queries {
    () => {
        $crate::compat::shared::size_queries!(native);
        $crate::compat::shared::same_channel!(native);
    };
    ($($field:tt).+) => {
        /// The number of queued messages.
        pub fn len(&self) -> usize {
            self.$($field).+.len()
        }

        /// Whether no message is queued.
        pub fn is_empty(&self) -> bool {
            self.$($field).+.is_empty()
        }

        /// Whether every slot is taken.
        pub fn is_full(&self) -> bool {
            self.$($field).+.is_full()
        }

        /// The channel's capacity, or `None` if it is unbounded.
        pub fn capacity(&self) -> Option<usize> {
            self.$($field).+.capacity()
        }
    };
}
pub(crate) use size_queries;

/// The method `same_channel`, inside an `impl`. The fields given lead to a native handle.
macro_rules! same_channel {
    ($($field:tt).+) => {
        /// Whether `other` belongs to the same channel.
        pub fn same_channel(&self, other: &Self) -> bool {
            self.$($field).+.same_channel(&other.$($field).+)
        }
    };
}
pub(crate) use same_channel;

/// The methods `sender_count` and `receiver_count`, inside an `impl`.
macro_rules! handle_counts {
    () => {
        /// The number of senders, leaving weak ones out.
        pub fn sender_count(&self) -> usize {
            self.native.sender_count()
        }

        /// The number of receivers, leaving weak ones out.
        pub fn receiver_count(&self) -> usize {
            self.native.receiver_count()
        }
    };
}
pub(crate) use handle_counts;
