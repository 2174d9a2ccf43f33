//! Channels made to order.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use super::custom::Functions;
use super::shared::Flavour;
use super::{Buffered, Channel, Custom, Receiver, Sender, Shared, handles};
use crate::queue::Fifo;

/// Makes a channel that is bounded by bytes, ordered by priority, delayed, preallocated or named.
///
/// The result is the ordinary [`Sender`] and [`Receiver`], so every call works on it. Options combine, and the last
/// of a repeated one wins. With no option the channel is [`unbounded`](crate::unbounded), and with only a
/// [`capacity`](Self::capacity) it is [`bounded`](crate::bounded).
///
/// ```
/// struct Upload { urgent: bool, body: Vec<u8> }
///
/// let (tx, rx) = segchan::Builder::new()
///     .weight_limit(1 << 20, |upload: &Upload| upload.body.len() as u64)
///     .priority(|upload| upload.urgent.into())
///     .name("uploads")
///     .build();
/// tx.put(Upload { urgent: false, body: vec![0; 1000] }).unwrap();
/// tx.put(Upload { urgent: true, body: vec![0; 2 << 20] }).unwrap();
/// assert!(tx.is_full());
/// assert!(rx.take().unwrap().urgent);
/// ```
///
/// # The functions
/// The functions given to [`weight_limit`](Self::weight_limit), [`priority`](Self::priority) and [`due`](Self::due)
/// run in the sender's call and outside any lock. A send that has to wait may ask more than once. The last answer
/// is kept with the message, and is not asked for again. A panic in one unwinds through the send, and leaves the
/// channel as it was.
///
/// A channel with any of the three keeps its messages under a short lock. So, unlike the others, it can be held up
/// by a thread that is descheduled in the middle of a call.
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<T> {
    capacity: Option<usize>,
    preallocates: bool,
    weight_limit: Option<u64>,
    functions: Functions<T>,
    name: Option<(Arc<str>, Register<T>)>,
}

/// Lists a channel in `monitor::all`, which takes bounds on `T` that `build` does not have.
type Register<T> = fn(&Shared<T>);

impl<T> Builder<T> {
    /// A builder with no options.
    pub fn new() -> Self {
        Self {
            capacity: None,
            preallocates: false,
            weight_limit: None,
            functions: Functions {
                weigh: None,
                rank: None,
                due: None,
            },
            name: None,
        }
    }

    /// Holds at most this many messages, permits included. [`set_capacity`](Sender::set_capacity) changes it later.
    pub fn capacity(mut self, messages: usize) -> Self {
        self.capacity = Some(messages);
        self
    }

    /// Allocates room for the whole capacity in `build`, for audio and other real-time threads.
    ///
    /// [`offer`](Sender::offer) and [`poll`](Receiver::poll) then never allocate or free memory, except in waking
    /// others: what a task's waker does is up to its executor, and a call that wakes more than 32 streams or sinks
    /// allocates a list of them. [`set_capacity`](Sender::set_capacity) allocates to grow, and frees nothing.
    ///
    /// A thread that is descheduled in the middle of a call keeps a segment of that room from being reused. There
    /// are six to spare. While stalled threads hold more, `offer` may say `Full` early. A permit or a waiting send
    /// cannot be refused for that, and adds a segment. So does [`force_offer`](Sender::force_offer), which sends on a
    /// permit when `offer` is refused.
    ///
    /// ```
    /// let (tx, rx) = segchan::Builder::new().capacity(256).preallocate().build();
    /// tx.offer([0.0_f32; 64]).unwrap();
    /// assert_eq!(rx.poll(), Ok([0.0; 64]));
    /// ```
    pub fn preallocate(mut self) -> Self {
        self.preallocates = true;
        self
    }

    /// Bounds the queued bytes, or any other cost: a send is admitted while the queued weight is *below* `limit`.
    ///
    /// So a message heavier than the limit goes through, and small ones cannot starve it. The weight passes the
    /// limit by less than one message, plus one for each permit held, which a [`capacity`](Self::capacity) bounds.
    /// A send that has been overtaken repeatedly bars all others until it is polled or dropped.
    ///
    /// ```
    /// let bytes = |text: &&str| text.len() as u64;
    /// let (tx, rx) = segchan::Builder::new().weight_limit(8, bytes).build();
    /// assert!(tx.offer("seven b").is_ok());
    /// assert!(tx.offer("passes the limit").is_ok());
    /// assert!(tx.offer("").is_err());
    /// # drop(rx);
    /// ```
    pub fn weight_limit(
        mut self,
        limit: u64,
        weigh: impl Fn(&T) -> u64 + Send + Sync + 'static,
    ) -> Self {
        self.weight_limit = Some(limit);
        self.functions.weigh = Some(Box::new(weigh));
        self
    }

    /// The message of the highest rank leaves first, and equals leave in the order sent.
    ///
    /// [`force_offer`](Sender::force_offer) evicts the oldest of the lowest rank, which may be the new message.
    /// Senders that wait for room are admitted in order of arrival, whatever their messages' ranks.
    ///
    /// ```
    /// let (tx, rx) = segchan::Builder::new().priority(|job: &(i64, char)| job.0).build();
    /// [(1, 'a'), (5, 'b'), (1, 'c')].into_iter().for_each(|job| tx.put(job).unwrap());
    /// assert_eq!(rx.try_iter().map(|job| job.1).collect::<String>(), "bac");
    /// ```
    pub fn priority(mut self, rank: impl Fn(&T) -> i64 + Send + Sync + 'static) -> Self {
        self.functions.rank = Some(Box::new(rank));
        self
    }

    /// A message cannot be received before its instant. Ready messages leave by rank, then by due time, then in the
    /// order sent.
    ///
    /// Meanwhile it counts towards `len`, `is_empty` and the bounds, so `poll` can say `Empty` although `is_empty`
    /// is false. A closed channel still delivers each message when it falls due. Every receiver that is waiting
    /// then wakes up to look for it. To be rid of messages that are not yet due, drop every receiver.
    ///
    /// ```
    /// use std::time::{Duration, Instant};
    ///
    /// let (tx, rx) = segchan::Builder::new().due(|retry: &(Instant, &str)| retry.0).build();
    /// let soon = Instant::now() + Duration::from_millis(5);
    /// tx.put((soon, "again")).unwrap();
    /// assert_eq!(rx.take().unwrap().1, "again");
    /// assert!(Instant::now() >= soon);
    /// ```
    ///
    /// # Timers
    /// Due times follow the real clock. Threads need no feature. A task waits on the `timer` feature's timer if
    /// that is on, and otherwise on tokio's. **Tests that pause tokio's clock need `timer`.**
    ///
    /// A task that has to wait for a due time panics if it has neither: with both features off, or with only `tokio`
    /// outside a runtime whose timers are enabled.
    pub fn due(mut self, when: impl Fn(&T) -> Instant + Send + Sync + 'static) -> Self {
        self.functions.due = Some(Box::new(when));
        self
    }

    /// Makes the channel.
    ///
    /// # Panics
    /// On options that cannot hold together, which the message names:
    ///
    /// - a weight limit of 0;
    /// - `weight_limit`, `priority` or `due` with a capacity of 0, or with `preallocate`;
    /// - `preallocate` without a capacity above 0, or for more than 4 GiB of messages (1 GiB on 32-bit targets).
    #[must_use]
    #[track_caller]
    pub fn build(self) -> (Sender<T>, Receiver<T>) {
        assert!(
            self.weight_limit != Some(0),
            "a `weight_limit` of 0 would admit nothing"
        );
        let mut channel = match (self.first_function(), self.preallocates, self.capacity) {
            (None, false, capacity) => Channel::new(capacity),
            (Some(option), true, _) => panic!("`preallocate` cannot be combined with `{option}`"),
            (None, true, None | Some(0)) => panic!("`preallocate` needs a `capacity` above 0"),
            (None, true, Some(capacity)) => match Fifo::preallocated(capacity) {
                Ok(fifo) => Channel::of(Flavour::Buffered(Buffered::new(fifo))),
                Err(error) => panic!("cannot `preallocate` a `capacity` of {capacity}: {error}"),
            },
            (Some(option), false, Some(0)) => {
                panic!("`{option}` cannot be combined with a `capacity` of 0, which queues nothing")
            }
            (Some(_), false, capacity) => {
                let custom = Custom::new(capacity, self.weight_limit, self.functions);
                Channel::of(Flavour::Custom(custom))
            }
        };
        let register = self.name.map(|(name, register)| {
            channel.name = Some(Box::new(crate::monitor::Name::new(name)));
            register
        });
        let (sender, receiver) = handles(|| channel);
        register.inspect(|register| register(&sender.channel));
        (sender, receiver)
    }

    /// The name of an option that takes a function, if any is set.
    fn first_function(&self) -> Option<&'static str> {
        let Functions { weigh, rank, due } = &self.functions;
        (weigh.as_ref().map(|_| "weight_limit"))
            .or(rank.as_ref().map(|_| "priority"))
            .or(due.as_ref().map(|_| "due"))
    }
}

impl<T: Send + 'static> Builder<T> {
    /// Names the channel in its [`Snapshot`](crate::monitor::Snapshot)s, and lists it in
    /// [`monitor::all`](crate::monitor::all). Names need not be unique.
    ///
    /// ```
    /// let (tx, _rx) = segchan::Builder::new().name("jobs").build();
    /// tx.put(1).unwrap();
    /// let listed = segchan::monitor::all();
    /// assert!(listed.iter().any(|seen| seen.name.as_deref() == Some("jobs") && seen.len == 1));
    /// ```
    pub fn name(mut self, name: impl Into<Arc<str>>) -> Self {
        self.name = Some((name.into(), crate::monitor::register));
        self
    }
}

impl<T> Default for Builder<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("capacity", &self.capacity)
            .field("preallocate", &self.preallocates)
            .field("weight_limit", &self.weight_limit)
            .field("priority", &self.functions.rank.is_some())
            .field("due", &self.functions.due.is_some())
            .field("name", &self.name.as_ref().map(|(name, _)| name))
            .finish()
    }
}
