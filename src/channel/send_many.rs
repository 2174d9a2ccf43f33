//! Sending many values at once, from a deque.
//!
//! On the buffered flavour, a batch claims its positions in one step and wakes the receivers in one call. Where it has
//! to wait, it waits as a single send does, and then sends as much of the rest as there is room for.

use std::collections::VecDeque;
use std::pin::{Pin, pin};
use std::task::{Poll, ready};

use pin_project_lite::pin_project;

use super::{Channel, SendOp, Sender};
use crate::error::SendError;
use crate::wait::{self, Deadline, Operation, WaitContext};

impl<T> Sender<T> {
    /// Sends from the front of `values` as far as there is room, without waiting. Returns how many were
    /// sent; the rest stay in the deque. A closed channel takes none.
    ///
    /// A batch keeps its order, but counts as a run of single sends: other senders' values may come in
    /// between.
    ///
    /// ```
    /// use std::collections::VecDeque;
    ///
    /// let (tx, _rx) = segchan::bounded(2);
    /// let mut values = VecDeque::from([1, 2, 3]);
    /// assert_eq!(tx.offer_many(&mut values), 2);
    /// assert_eq!(values, [3]);
    /// ```
    pub fn offer_many(&self, values: &mut VecDeque<T>) -> usize {
        self.channel.offer_many(values)
    }

    /// Sends all of `values`, parking the thread whenever there is no room. If the channel closes, the
    /// unsent values stay in the deque.
    pub fn put_many(&self, values: &mut VecDeque<T>) -> Result<(), SendError<()>> {
        wait::block_on(pin!(SendMany::new(&self.channel, values)), Deadline::Never)
            .unwrap_or(Err(SendError(())))
    }

    /// Sends all of `values`, suspending the task whenever there is no room. If the channel closes, the
    /// unsent values stay in the deque.
    ///
    /// # Cancel safety
    /// Safe: after the future is dropped, the deque holds exactly the values that were not sent.
    pub fn send_many(
        &self,
        values: &mut VecDeque<T>,
    ) -> impl Future<Output = Result<(), SendError<()>>> {
        wait::suspend(SendMany::new(&self.channel, values), |op, result| {
            op.restore();
            result
        })
    }
}

pin_project! {
    struct SendMany<'a, 'b, T> {
        // Holds the front value while it waits, because an entry may not point at borrowed data.
        #[pin]
        front: SendOp<T, &'a Channel<T>>,
        is_waiting: bool,
        values: &'b mut VecDeque<T>,
    }

    impl<T> PinnedDrop for SendMany<'_, '_, T> {
        fn drop(this: Pin<&mut Self>) {
            this.restore();
        }
    }
}

impl<'a, 'b, T> SendMany<'a, 'b, T> {
    fn new(channel: &'a Channel<T>, values: &'b mut VecDeque<T>) -> Self {
        Self {
            front: SendOp::new(channel, None),
            is_waiting: false,
            values,
        }
    }

    /// Stops waiting, and puts an unsent value back.
    fn restore(self: Pin<&mut Self>) {
        let this = self.project();
        if std::mem::take(this.is_waiting) {
            if let Some(value) = this.front.with_value(Option::take) {
                this.values.push_front(value);
            }
        }
    }
}

impl<T> Operation for SendMany<'_, '_, T> {
    type Output = Result<(), SendError<()>>;

    fn poll(self: Pin<&mut Self>, mut cx: WaitContext<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        loop {
            if *this.is_waiting {
                ready!(this.front.as_mut().poll(cx))?;
                cx = cx.after_wait();
                *this.is_waiting = false;
            }
            if let Some(buffered) = this.front.channel().buffered() {
                buffered.fifo.pace_producer(this.values.len());
            }
            // If the channel is closed, the single send below says so.
            this.front.channel().offer_many(this.values);
            if this.values.is_empty() {
                return Poll::Ready(Ok(()));
            }
            this.front
                .as_mut()
                .with_value(|value| *value = this.values.pop_front());
            *this.is_waiting = true;
        }
    }
}
