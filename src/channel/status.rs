//! The queries and closing calls that every kind of handle has.

/// A look at a channel, for metrics. Its fields are read one after the other, not at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Messages queued.
    pub len: usize,
    /// Threads and tasks asleep until there is room.
    pub waiting_senders: usize,
    /// Threads and tasks asleep until there is a message.
    pub waiting_receivers: usize,
}

/// Gives a handle with a `channel` field the methods that both ends share.
macro_rules! status_methods {
    ($handle:ident) => {
        impl<T> $handle<T> {
            /// Closes the channel for every handle. Returns true for the one call that closed it.
            ///
            /// New sends are refused and every waiter is woken. Receivers still get what is queued, and
            /// what permits taken earlier deliver.
            ///
            /// ```
            /// let (tx, rx) = segchan::unbounded();
            /// tx.put(1).unwrap();
            /// assert!(rx.close());
            /// assert!(tx.put(2).is_err());
            /// assert_eq!(rx.iter().collect::<Vec<_>>(), [1]);
            /// ```
            pub fn close(&self) -> bool {
                self.channel.close()
            }

            /// Whether [`close`](Self::close) has been called, or the last handle of either kind has
            /// been dropped. Messages may still be queued.
            #[doc(alias = "is_disconnected")]
            pub fn is_closed(&self) -> bool {
                self.channel.is_closed()
            }

            /// Waits until the channel is closed.
            ///
            /// # Cancel safety
            /// Safe: it changes nothing.
            pub fn closed(&self) -> impl Future<Output = ()> {
                $crate::wait::suspend(self.channel.closed(), |_, ()| ())
            }

            /// The number of queued messages, which leaves permits out. It is always 0 at capacity 0.
            /// While other threads are at work it is an estimate, which includes sends in flight.
            pub fn len(&self) -> usize {
                self.channel.len()
            }

            /// Whether no message is queued. It is always true at capacity 0.
            ///
            /// After `false`, the only receiver's next `poll` does not say `Empty`, unless a
            /// [`force_offer`](crate::Sender::force_offer) has evicted the message and has yet to send its own, or
            /// the message is not yet [due](crate::Builder::due).
            pub fn is_empty(&self) -> bool {
                self.channel.is_empty()
            }

            /// Whether messages and permits take up every slot, or the weight limit has been reached. It is always
            /// true at capacity 0.
            pub fn is_full(&self) -> bool {
                self.channel.is_full()
            }

            /// The current capacity, or `None` if the number of messages is not bounded.
            pub fn capacity(&self) -> Option<usize> {
                self.channel.capacity()
            }

            /// The number of senders, leaving weak ones out.
            pub fn sender_count(&self) -> usize {
                self.channel.senders.count()
            }

            /// The number of receivers.
            pub fn receiver_count(&self) -> usize {
                self.channel.receivers.count()
            }

            /// Whether `other` is a handle of the same channel.
            pub fn same_channel(&self, other: &Self) -> bool {
                $crate::sys::Arc::ptr_eq(&self.channel, &other.channel)
            }

            /// The length, and how many are waiting on each side.
            pub fn stats(&self) -> $crate::Stats {
                let (waiting_senders, waiting_receivers) = self.channel.waiting(true);
                $crate::Stats {
                    len: self.len(),
                    waiting_senders,
                    waiting_receivers,
                }
            }
        }

        impl<T: Send + 'static> $handle<T> {
            /// A view of the channel that has no type parameter, and counts as neither end. See
            /// [`Monitor`](crate::monitor::Monitor) for an example.
            pub fn monitor(&self) -> $crate::monitor::Monitor {
                $crate::monitor::Monitor::new(&self.channel)
            }
        }

        impl<T> std::fmt::Debug for $handle<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($handle))
                    .field("len", &self.len())
                    .field("capacity", &self.capacity())
                    .field("closed", &self.is_closed())
                    .finish_non_exhaustive()
            }
        }
    };
}
pub(super) use status_methods;
