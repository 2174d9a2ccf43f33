//! Receiving many values at once, into a vector.
//!
//! A batch claims its positions in one step and wakes the senders in one call. Where it has to wait, it waits
//! as a single receive does, and then takes whatever else there is.

use std::pin::{Pin, pin};
use std::task::Poll;
use std::time::Duration;

use pin_project_lite::pin_project;

use super::{Channel, Receiver, RecvOp};
use crate::error::RecvError;
use crate::wait::{self, Deadline, Operation, WaitContext};

impl<T> Receiver<T> {
    /// Appends up to `limit` messages to `values`, without waiting. Returns how many.
    ///
    /// ```
    /// let (tx, rx) = segchan::unbounded();
    /// (1..=3).for_each(|n| tx.put(n).unwrap());
    /// let mut values = Vec::new();
    /// assert_eq!(rx.poll_many(&mut values, 2), 2);
    /// assert_eq!(values, [1, 2]);
    /// ```
    #[doc(alias = "drain")]
    pub fn poll_many(&self, values: &mut Vec<T>, limit: usize) -> usize {
        self.channel.poll_many(values, limit, true)
    }

    /// Parks the thread until there is a message, then appends what is there, up to `limit`. Returns
    /// how many: 0 means that the channel is closed and drained, or that `limit` is 0.
    #[doc(alias = "blocking_recv_many")]
    pub fn take_many(&self, values: &mut Vec<T>, limit: usize) -> usize {
        wait::block_on(
            pin!(self.recv_many_op(values, limit, false)),
            Deadline::Never,
        )
        .unwrap_or(0)
    }

    /// Suspends the task until there is a message, then appends what is there, up to `limit`. Returns
    /// how many: 0 means that the channel is closed and drained, or that `limit` is 0.
    ///
    /// # Cancel safety
    /// Safe: messages are appended only in the poll that completes.
    pub fn recv_many(&self, values: &mut Vec<T>, limit: usize) -> impl Future<Output = usize> {
        wait::suspend(self.recv_many_op(values, limit, false), |_, count| count)
    }

    /// Parks the thread until there is a message, then keeps appending messages for `linger`, until
    /// there are `limit` of them or the channel closes. Returns how many.
    ///
    /// It fails if the channel is closed and drained. A limit of 0 gives `Ok(0)` at once.
    ///
    /// ```
    /// use std::time::Duration;
    ///
    /// let (tx, rx) = segchan::unbounded();
    /// tx.put("lonely").unwrap();
    /// let mut batch = Vec::new();
    /// assert_eq!(rx.take_batch(&mut batch, 100, Duration::from_millis(1)), Ok(1));
    /// ```
    pub fn take_batch(
        &self,
        values: &mut Vec<T>,
        limit: usize,
        linger: Duration,
    ) -> Result<usize, RecvError> {
        let mut count = first_part(self.take_many(values, limit), limit)?;
        let deadline = Deadline::After(linger).start();
        while !deadline.has_passed() {
            match wait::block_on(
                pin!(self.recv_many_op(values, limit - count, true)),
                deadline,
            ) {
                Some(more @ 1..) => count += more,
                _ => break,
            }
        }
        Ok(count)
    }

    /// Suspends the task until there is a message, then keeps appending messages for `linger`, until there
    /// are `limit` of them or the channel closes. Returns how many. See [timers](crate#timers) for the clock.
    ///
    /// It fails if the channel is closed and drained. A limit of 0 gives `Ok(0)` at once.
    ///
    /// # Cancel safety
    /// No message is lost: those received before the future was dropped are in `values`.
    ///
    /// # Panics
    /// If it has to linger in a tokio runtime whose timers are off, or outside one without the `timer` feature.
    #[cfg(any(feature = "tokio", feature = "timer"))]
    pub async fn recv_batch(
        &self,
        values: &mut Vec<T>,
        limit: usize,
        linger: Duration,
    ) -> Result<usize, RecvError> {
        let mut count = first_part(self.recv_many(values, limit).await, limit)?;
        let mut timer = pin!(wait::Timer::new(linger));
        while count < limit {
            // The clock is asked first, or a steady trickle could prolong the linger for ever.
            if std::future::poll_fn(|cx| Poll::Ready(timer.as_mut().poll(cx).is_ready())).await {
                break;
            }
            let op = self.recv_many_op(values, limit - count, true);
            match wait::suspend_until(timer.as_mut(), op, |_, more| more).await {
                Some(more @ 1..) => count += more,
                _ => break,
            }
        }
        Ok(count)
    }

    fn recv_many_op<'a, 'b>(
        &'a self,
        values: &'b mut Vec<T>,
        limit: usize,
        lingers: bool,
    ) -> RecvMany<'a, 'b, T> {
        RecvMany {
            first: self.recv_op(),
            values,
            limit,
            lingers,
            is_waiting: false,
        }
    }
}

fn first_part(count: usize, limit: usize) -> Result<usize, RecvError> {
    if count == 0 && limit != 0 {
        Err(RecvError)
    } else {
        Ok(count)
    }
}

pin_project! {
    /// Waits for one value, then takes what is there.
    struct RecvMany<'a, 'b, T> {
        #[pin]
        first: RecvOp<T, &'a Channel<T>>,
        values: &'b mut Vec<T>,
        limit: usize,
        // Whether closing ends the wait, even with permits still out.
        lingers: bool,
        is_waiting: bool,
    }
}

impl<T> RecvMany<'_, '_, T> {
    fn finish(self: Pin<&mut Self>) -> usize {
        let mut this = self.project();
        let Ok(value) = this.first.as_mut().collect() else {
            return 0;
        };
        this.values.push(value);
        1 + this
            .first
            .channel()
            .poll_many(this.values, *this.limit - 1, false)
    }
}

impl<T> Operation for RecvMany<'_, '_, T> {
    type Output = usize;

    fn poll(mut self: Pin<&mut Self>, cx: WaitContext<'_>) -> Poll<usize> {
        let mut this = self.as_mut().project();
        if *this.limit == 0 {
            return Poll::Ready(0);
        }
        // At a rendezvous a batch would pass over a `select!` arm whose turn it is.
        let channel = this.first.channel();
        if let (false, Some(buffered)) = (*this.is_waiting, channel.buffered()) {
            buffered.fifo.pace_consumer(*this.limit);
            let count = channel.poll_many(this.values, *this.limit, false);
            if count > 0 {
                return Poll::Ready(count);
            }
            *this.is_waiting = true;
        }
        match this.first.as_mut().poll(cx) {
            Poll::Ready(()) => Poll::Ready(self.finish()),
            Poll::Pending if *this.lingers && this.first.channel().is_closed() => {
                Poll::Ready(self.give_up().unwrap_or(0))
            }
            Poll::Pending => Poll::Pending,
        }
    }

    fn give_up(mut self: Pin<&mut Self>) -> Option<usize> {
        if self.limit == 0 {
            return Some(0);
        }
        self.as_mut().project().first.give_up()?;
        Some(self.finish())
    }
}
