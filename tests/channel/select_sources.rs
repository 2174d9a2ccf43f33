//! Selects over queues and oneshots, and arms that are off once their channel is finished.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::thread;
use std::time::Instant;

use itertools::iproduct;
use segchan::{BlockingQueue, Receiver, RecvError, Select, TryRecvError, oneshot, select};

use crate::harness::*;
use crate::task::WakeFlag;

#[test]
fn each_kind_of_source_wakes_a_task_and_the_losers_keep_their_values() {
    each(iproduct!(BUFFERED, 0..3), |(capacity, first)| {
        let ((tx, rx), queue) = (channel(capacity), BlockingQueue::new(1));
        let (reply, mut answer) = oneshot::channel();
        let mut reply = Some(reply);
        let mut send = |arm| match arm {
            0 => tx.offer(0).unwrap(),
            1 => queue.offer(1).unwrap(),
            _ => reply.take().unwrap().send(2).unwrap(),
        };
        let select = Select::new().biased().on(&rx, Result::ok);
        let task = Task::waiting(select.on(&queue, Result::ok).on(&mut answer, Result::ok));
        send(first);
        assert!(task.is_woken());
        (first + 1..3).for_each(&mut send);
        assert_eq!(task.finish(), Some(first));
        let left = [rx.poll(), queue.poll(), answer.try_recv()].map(Result::ok);
        assert_eq!(left, [0, 1, 2].map(|arm| (arm > first).then_some(arm)));
    });
}

#[test]
fn a_oneshot_wakes_a_thread_with_its_value_or_its_end() {
    each(iproduct!(CAPACITIES, [true, false]), |(capacity, sends)| {
        let ((_tx, idle), (reply, mut answer)) = (channel::<u32>(capacity), oneshot::channel());
        let selector = asleep(&idle, move |idle| {
            select! {
                recv(idle) -> _ => unreachable!(),
                recv(&mut answer) -> got => (got, answer.try_recv()),
            }
        });
        let expected = sends.then(move || reply.send(7).map(|()| 7).unwrap());
        let outcome = (expected.ok_or(RecvError), Err(TryRecvError::Closed));
        assert_eq!(selector.join().unwrap(), outcome);
    });
}

#[test]
fn a_oneshot_that_is_spent_or_closed_is_ready_with_an_error() {
    let (reply, mut spent) = oneshot::channel();
    reply.send(1).unwrap();
    assert_eq!(spent.try_recv(), Ok(1));
    let (_reply, mut closed) = oneshot::channel();
    closed.close();
    for rx in [&mut spent, &mut closed] {
        let got = select! { recv(&mut *rx) -> got => got, default => Ok(0) };
        assert_eq!(got, Err(RecvError));
    }
}

#[test]
fn a_oneshot_can_be_awaited_before_and_after_a_select() {
    let (reply, mut answer) = oneshot::channel();
    let (before, after) = (WakeFlag::default(), WakeFlag::default());
    assert!(before.poll(Pin::new(&mut answer)).is_pending());
    drop(Task::waiting(Select::new().on(&mut answer, drop)));
    assert!(after.poll(Pin::new(&mut answer)).is_pending());
    reply.send(1).unwrap();
    assert!(after.is_woken() && before.live_wakers() == 0);
    assert_eq!(answer.try_recv(), Ok(1));
}

#[test]
fn a_select_and_the_senders_closed_future_do_not_complete_each_other() {
    let (reply, mut answer) = oneshot::channel::<()>();
    let closed = Task::waiting(reply.closed());
    drop(Task::waiting(Select::new().on(&mut answer, drop)));
    assert!(!closed.is_woken());
    answer.close();
    closed.finish();
}

#[test]
fn the_macro_takes_a_queue_behind_pointers_and_values_that_are_not_send() {
    let mut queue = Arc::new(BlockingQueue::unbounded());
    (1..=4).for_each(|n| queue.put(n).unwrap());
    assert_eq!(select! { recv(queue) -> n => n }, Ok(1));
    assert_eq!(select! { recv(*queue) -> n if true => n }, Ok(2));
    assert_eq!(select! { recv(&*queue) -> n => n }, Ok(3));
    assert_eq!(select! { recv(&mut queue) -> n => n }, Ok(4));

    let (reply, answer) = oneshot::channel();
    reply.send(Rc::new(5)).unwrap();
    let mut pending = Some(answer);
    for expected in [Some(5), None] {
        let got = select! {
            recv(&mut *pending.as_mut().unwrap()) -> n if pending.is_some() => {
                pending = None;
                Some(*n.unwrap())
            }
            default => None,
        };
        assert_eq!(got, expected);
    }
}

fn either<'a>(a: &'a Receiver<u32>, b: &'a Receiver<u32>) -> Select<'a, Option<u32>> {
    let select = Select::new().biased().finished(|| None);
    select.recv_open(a, Some).recv_open(b, Some)
}

#[test]
fn a_finished_channel_does_not_starve_an_open_one() {
    each(iproduct!(CAPACITIES, CAPACITIES), |(first, second)| {
        let ((control_tx, control), (data_tx, data)) = (channel(first), channel(second));
        let mut task = Task::waiting(either(&control, &data));
        drop(control_tx);
        assert!(task.is_woken() && task.run().is_none());
        assert_eq!(either(&control, &data).try_wait(), None);
        assert_eq!(either(&control, &data).wait_timeout(MOMENT), None);
        data_tx.offer(1).unwrap();
        assert_eq!(task.finish(), Some(1));

        let task = Task::waiting(either(&control, &data));
        drop(data_tx);
        assert_eq!(task.finish(), None);
        assert_eq!(either(&control, &data).try_wait(), Some(None));
    });
}

#[test]
fn a_thread_drains_every_open_arm_before_it_finishes() {
    each(CAPACITIES, |capacity| {
        let [a, b] = [0, LARGE].map(|start| {
            let (tx, rx) = channel(capacity);
            thread::spawn(move || (start..start + LARGE).try_for_each(|n| tx.put(n)));
            rx
        });
        let mut got = Vec::from_iter(std::iter::from_fn(|| either(&a, &b).wait()));
        got.sort_unstable();
        assert!(got.into_iter().eq(0..2 * LARGE));
    });
}

#[test]
fn a_closed_channel_stays_on_while_a_permit_may_deliver() {
    each(iproduct!(BUFFERED, [None, Some(1)]), |(capacity, sent)| {
        let (tx, rx) = channel(capacity);
        let permit = tx.try_reserve().unwrap();
        tx.close();
        let task = Task::waiting(either(&rx, &rx));
        match sent {
            Some(value) => permit.send(value).unwrap(),
            None => drop(permit),
        }
        assert_eq!(task.finish(), sent);
    });
}

#[test]
fn finished_wins_only_if_every_other_arm_is_off() {
    fn finished<'a>() -> Select<'a, &'static str> {
        Select::new().finished(|| "first").finished(|| "second")
    }

    assert_eq!(finished().wait(), "first");
    assert_eq!(Task::ready(finished()), "first");

    let (tx, rx) = channel::<u32>(0);
    let send = |mut value| finished().send(&tx, &mut value, |_| "sent").try_wait();
    assert_eq!((send(None), send(Some(1))), (Some("first"), None));
    tx.close();
    assert_eq!(finished().recv(&rx, |_| "closed").wait(), "closed");
    assert_eq!(
        Select::new().recv_open(&rx, drop).wait_timeout(MOMENT),
        None
    );
}

#[test]
fn a_message_that_falls_due_wakes_every_kind_of_receive_arm() {
    each(0..3 + u8::from(cfg!(feature = "timer")), |kind| {
        let (tx, rx) = segchan::Builder::new().due(|&at: &Instant| at).build();
        let due = Instant::now() + 5 * MOMENT;
        tx.offer(due).unwrap();
        let got = match kind {
            0 => Select::new().recv(&rx, Result::ok).wait(),
            1 => Select::new().recv_open(&rx, Some).wait(),
            2 => select! { recv(rx) -> got => got.ok() },
            _ => Task::scheduled(Select::new().on(&rx, Result::ok)).join(),
        };
        assert!(got == Some(due) && Instant::now() >= due);
    });
}
