//! The `Select` builder, for threads and tasks.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use pin_project_lite::pin_project;
use smallbox::smallbox;
use smallvec::SmallVec;

use super::arm_buffer::{ArmBuffer, Inline};
use super::arms::{FallbackArm, RecvArm, SendArm};
use super::engine::{Arm, INLINE_ARMS, SelectOp, select_blocking, try_select};
use super::order::Order;
use super::registration::Target;
use super::source::{Outcome, SelectSource};
use crate::channel::{Receiver, Reservation, Sender};
use crate::error::{RecvError, SendError};
use crate::tuning::Budget;
use crate::wait::{Deadline, Operation, WaitContext};

/// Waits on several channels at once, and commits exactly one operation.
///
/// Each arm comes with a closure, and the winner's makes the result. Park a thread with
/// [`wait`](Self::wait) and its timed forms, or suspend a task with `.await`. Any mix of channels will
/// do, capacity 0 included, and [`on`](Self::on) takes the other kinds of receiver. An arm on a closed
/// channel is ready, with an error, unless it comes from [`recv_open`](Self::recv_open). With every arm off,
/// [`finished`](Self::finished) wins; without that, a select waits out its limit, or for ever.
///
/// A thread keeps the room for arms from one select to the next. After its first, up to four arms need no
/// allocation, unless a closure and its message together exceed about six words, or the thread has
/// another select alive.
///
/// At capacity 0, a [`select!`](crate::select) send arm has its value only once it has a receiver. A
/// thread's select waits for that, even in [`try_wait`](Self::try_wait). A task's cannot, so it counts such
/// a sender only when no other arm or sender is ready.
///
/// # Cancel safety
/// A select that is dropped has received nothing, and has sent nothing on a buffered channel. At capacity
/// 0 a send arm may have delivered; its `Option` is then `None`.
///
/// ```
/// use segchan::Select;
///
/// let (_data_tx, data) = segchan::unbounded::<u32>();
/// let (out, out_rx) = segchan::bounded(1);
/// let mut report = Some("report");
///
/// let event = Select::new()
///     .recv(&data, |message| format!("got {message:?}"))
///     .send(&out, &mut report, |result| format!("sent: {}", result.is_ok()))
///     .wait();
///
/// assert_eq!(event, "sent: true");
/// assert_eq!((report, out_rx.poll()), (None, Ok("report")));
/// ```
#[must_use = "a select does nothing until it is waited for"]
#[doc(alias = "Selector")]
pub struct Select<'a, R> {
    cases: ArmBuffer<BoxedCase<'a, R>>,
    order: Order,
}

impl<'a, R> Select<'a, R> {
    /// A select with no arms, which chooses among ready arms at random.
    #[inline]
    pub fn new() -> Self {
        Self {
            cases: ArmBuffer::new(),
            order: Order::Fair,
        }
    }

    /// Prefers arms in the order in which they are added.
    #[inline]
    pub fn biased(mut self) -> Self {
        self.order = Order::Biased;
        self
    }

    /// Adds an arm that receives from `rx`.
    #[inline]
    pub fn recv<T: Send>(
        self,
        rx: &'a Receiver<T>,
        then: impl FnOnce(Result<T, RecvError>) -> R + Send + 'a,
    ) -> Self {
        self.on(rx, then)
    }

    /// Adds an arm that receives from any kind of [source](SelectSource). If it loses, it takes nothing.
    ///
    /// ```
    /// use segchan::{BlockingQueue, Select, oneshot};
    ///
    /// let jobs = BlockingQueue::<u32>::new(8);
    /// let (stop, mut stopped) = oneshot::channel();
    /// std::thread::spawn(move || stop.send("shutting down"));
    ///
    /// let event = Select::new()
    ///     .on(&jobs, |job| format!("job {job:?}"))
    ///     .on(&mut stopped, |reason| reason.unwrap().to_owned())
    ///     .wait();
    /// assert_eq!(event, "shutting down");
    /// ```
    #[inline]
    pub fn on<S: SelectSource + Send + 'a>(
        self,
        source: S,
        then: impl FnOnce(S::Output) -> R + Send + 'a,
    ) -> Self {
        // SAFETY: the source is `Send`, which is what `IntoArm` asks for.
        unsafe { self.with_arm(S::into_arm(Some(source)), then) }
    }

    /// Adds an arm that receives from `rx`, and is off once that is closed and drained. So a channel that has
    /// finished does not win every select and starve the others.
    ///
    /// ```
    /// use segchan::Select;
    ///
    /// let ((control_tx, control), (data_tx, data)) = (segchan::bounded(1), segchan::unbounded());
    /// control_tx.put(100).unwrap();
    /// (1..=3).for_each(|n| data_tx.put(n).unwrap());
    /// drop((control_tx, data_tx));
    ///
    /// let next = || {
    ///     let select = Select::new().biased().recv_open(&control, Some).recv_open(&data, Some);
    ///     select.finished(|| None).wait()
    /// };
    /// assert_eq!(Vec::from_iter(std::iter::from_fn(next)), [100, 1, 2, 3]);
    /// ```
    #[inline]
    pub fn recv_open<T: Send>(
        self,
        rx: &'a Receiver<T>,
        then: impl FnOnce(T) -> R + Send + 'a,
    ) -> Self {
        let then = |result: Result<T, _>| then(result.expect("the arm wins only with a value"));
        // SAFETY: the arm holds a channel of `T` and a `T`, which is `Send`.
        unsafe { self.with_arm(RecvArm::while_open(rx), then) }
    }

    /// Adds the arm that wins when every other arm is off, or there is none. An arm is off if it comes from
    /// [`recv_open`](Self::recv_open) and its channel is finished, or from [`send`](Self::send) and has no value.
    /// Of several such arms, the first wins.
    ///
    /// ```
    /// let (tx, rx) = segchan::unbounded::<u32>();
    /// std::thread::spawn(move || drop(tx));
    /// assert_eq!(segchan::Select::new().recv_open(&rx, Some).finished(|| None).wait(), None);
    /// ```
    #[inline]
    pub fn finished(self, then: impl FnOnce() -> R + Send + 'a) -> Self {
        // SAFETY: the arm holds nothing.
        unsafe { self.with_arm(FallbackArm, |()| then()) }
    }

    /// # Safety
    /// The arm may be sent to another thread.
    #[inline]
    unsafe fn with_arm<A: Outcome + 'a>(
        mut self,
        arm: A,
        then: impl FnOnce(A::Output) -> R + Send + 'a,
    ) -> Self {
        let then = Some(then);
        self.cases.push(|| smallbox!(ArmThen { arm, then }));
        self
    }

    /// Adds an arm that sends `value` to `tx`. If it loses, the value stays where it is. `None` switches
    /// the arm off.
    #[inline]
    pub fn send<T: Send>(
        self,
        tx: &'a Sender<T>,
        value: &'a mut Option<T>,
        then: impl FnOnce(Result<(), SendError<T>>) -> R + Send + 'a,
    ) -> Self {
        // SAFETY: the arm holds a channel of `T`, a `T` and a reference to one, and `T` is `Send`.
        unsafe { self.with_arm(SendArm::taking_from(tx, value), then) }
    }

    /// Commits an arm if one is ready, without waiting.
    #[inline]
    pub fn try_wait(self) -> Option<R> {
        let winner = try_select(self.cases.as_slice(), self.order)?;
        Some(self.finish(winner))
    }

    /// Parks the thread until an arm commits.
    #[inline]
    pub fn wait(self) -> R {
        self.wait_until(Deadline::Never)
            .expect("only a deadline ends a select without a winner")
    }

    /// Like [`wait`](Self::wait), but gives up once `limit` has passed, and never before. A zero limit
    /// still tries once, and one too large to represent waits for ever.
    #[inline]
    pub fn wait_timeout(self, limit: Duration) -> Option<R> {
        self.wait_until(Deadline::After(limit))
    }

    /// Like [`wait`](Self::wait), but gives up at `at`. A deadline that has passed still tries once.
    #[inline]
    pub fn wait_deadline(self, at: Instant) -> Option<R> {
        self.wait_until(Deadline::At(at))
    }

    #[inline]
    fn wait_until(self, deadline: Deadline) -> Option<R> {
        let winner = select_blocking(self.cases.as_slice(), self.order, deadline)?;
        Some(self.finish(winner))
    }

    #[inline]
    fn finish(mut self, winner: usize) -> R {
        let result = self.cases.as_mut_slice()[winner].finish();
        // A value that is already being returned would leak if a loser's destructor panicked.
        drop(self);
        result
    }
}

impl<R> Default for Select<'_, R> {
    fn default() -> Self {
        Self::new()
    }
}

impl<R> fmt::Debug for Select<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Select")
            .field("arms", &self.cases.as_slice().len())
            .field("order", &self.order)
            .finish()
    }
}

impl<'a, R> IntoFuture for Select<'a, R> {
    type Output = R;
    type IntoFuture = SelectFuture<'a, R>;

    fn into_future(mut self) -> SelectFuture<'a, R> {
        // The arms move inline, or every waiting task would tie up a buffer.
        SelectFuture {
            op: SelectOp::new(self.cases.drain().collect(), self.order),
            budget: Budget::default(),
        }
    }
}

pin_project! {
    /// The future that awaiting a [`Select`] makes. Its cancel safety is described there.
    #[must_use = "futures do nothing unless polled"]
    pub struct SelectFuture<'a, R> {
        #[pin]
        op: SelectOp<BoxedCase<'a, R>, SmallVec<[BoxedCase<'a, R>; INLINE_ARMS]>>,
        budget: Budget,
    }
}

impl<R> Future for SelectFuture<'_, R> {
    type Output = R;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<R> {
        let mut this = self.project();
        let op = this.op.as_mut();
        let winner = ready!(
            this.budget
                .poll(cx, |cx| op.poll(WaitContext::Task(cx.waker())))
        );
        let cases = this.op.arms_mut();
        let result = cases[winner].finish();
        cases.clear();
        Poll::Ready(result)
    }
}

impl<R> fmt::Debug for SelectFuture<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SelectFuture").finish_non_exhaustive()
    }
}

type BoxedCase<'a, R> = Inline<dyn Case<R> + Send + 'a>;

/// An arm, and what to do if it wins.
trait Case<R>: Arm {
    fn finish(&mut self) -> R;
}

struct ArmThen<A, F> {
    arm: A,
    then: Option<F>,
}

// SAFETY: only `with_arm` makes one, and its caller vouches for the arm.
unsafe impl<A, F: Send> Send for ArmThen<A, F> {}

impl<A: Outcome, R, F: FnOnce(A::Output) -> R> Case<R> for ArmThen<A, F> {
    fn finish(&mut self) -> R {
        self.then.take().expect("an arm wins once")(self.arm.outcome())
    }
}

// The lint keeps a new method of `Arm` from falling back on its default here.
#[deny(clippy::missing_trait_methods)]
impl<A: Arm, F> Arm for ArmThen<A, F> {
    fn attempt(&self, may_block: bool, woken_behind: Option<usize>) -> bool {
        self.arm.attempt(may_block, woken_behind)
    }

    fn would_block(&self) -> bool {
        self.arm.would_block()
    }

    fn target(&self, is_thread: bool) -> Option<Target<'_>> {
        self.arm.target(is_thread)
    }

    fn is_ready(&self) -> bool {
        self.arm.is_ready()
    }

    fn deadline(&self) -> Option<Instant> {
        self.arm.deadline()
    }

    fn is_off(&self) -> bool {
        self.arm.is_off()
    }

    fn is_fallback(&self) -> bool {
        self.arm.is_fallback()
    }

    fn overtaken(&self) {
        self.arm.overtaken();
    }

    fn release_grant(&self) {
        self.arm.release_grant();
    }

    fn matched(&self, reservation: Reservation) {
        self.arm.matched(reservation);
    }
}
