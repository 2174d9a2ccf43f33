//! Messages that cannot be received before their instant.

use std::thread;
use std::time::{Duration, Instant};

use itertools::iproduct;
use segchan::{Builder, RecvTimeoutError, Select, TryRecvError};

use crate::harness::{HOUR, MOMENT, each};
use crate::support::{Bound, CENTURIES, Job, delayed, ids, job, kinds, wait_until};
use crate::verbs::{Recv, all_sends, immediate_receives, task_receives, thread_receives};

/// Those that can wait for a due time with the features that are on.
fn waiting_receives() -> Vec<Recv> {
    let has_timer = cfg!(any(feature = "tokio", feature = "timer"));
    let of_tasks = task_receives().into_iter().filter(|_| has_timer);
    thread_receives().into_iter().chain(of_tasks).collect()
}

#[track_caller]
fn assert_on_time(received: Option<Job>, sent: Job) {
    assert_eq!(received, Some(sent));
    assert!(Instant::now() >= sent.due, "it came early");
}

#[test]
fn a_message_that_is_not_due_counts_but_cannot_be_received() {
    each(
        iproduct!(kinds().filter(|kind| kind.has_due_times), all_sends()),
        |(kind, send)| {
            let (tx, rx) = kind.build(1);
            assert!(send.1(&tx, job(0).due_in(CENTURIES)));
            assert_eq!(
                (rx.len(), rx.is_empty(), tx.is_full()),
                (1, false, kind.bound != Bound::None)
            );
            assert!(
                immediate_receives()
                    .iter()
                    .all(|recv| recv.1(&rx).is_none())
            );
            tx.close();
            assert_eq!(
                (rx.poll(), rx.is_finished()),
                (Err(TryRecvError::Empty), false)
            );
        },
    );
}

#[test]
fn ready_messages_leave_by_rank_then_by_due_time_then_in_the_order_sent() {
    let (tx, rx) = Builder::<Job>::new()
        .priority(|job| job.rank)
        .due(|job| job.due)
        .build();
    let (past, soon) = (job(0).due, Instant::now() + MOMENT);
    let tags = [
        (0, soon),
        (0, past),
        (1, soon + MOMENT),
        (1, soon),
        (1, soon),
        (9, soon + HOUR),
        (0, past),
    ];
    for ((rank, due), id) in tags.into_iter().zip(0..) {
        tx.offer(job(id).ranked(rank).due_at(due)).unwrap();
    }
    thread::sleep(2 * MOMENT);
    assert_eq!(ids(&rx), [3, 4, 2, 1, 6, 0]);
}

#[test]
fn a_message_that_has_fallen_due_goes_before_one_that_was_sent_ready_with_a_later_time() {
    let (tx, rx) = delayed();
    (0..2).for_each(|id| tx.offer(job(id).due_in(MOMENT)).unwrap());
    thread::sleep(MOMENT);
    tx.offer(job(2).due_in(Duration::ZERO)).unwrap();
    assert_eq!(ids(&rx), [0, 1, 2]);
}

#[test]
fn every_receive_waits_for_a_due_time_even_on_a_closed_channel() {
    each(waiting_receives(), |recv| {
        let (tx, rx) = delayed();
        let jobs = [1, 2].map(|id| job(id).due_in(id * MOMENT));
        jobs.iter().rev().for_each(|&job| tx.offer(job).unwrap());
        drop(tx);
        jobs.iter()
            .for_each(|&job| assert_on_time(recv.1(&rx), job));
        assert_eq!(recv.1(&rx), None);
    });
}

#[test]
fn an_earlier_due_time_shortens_the_sleep_of_every_receive() {
    let cases = iproduct!(
        waiting_receives(),
        [None, Some(CENTURIES)],
        [Duration::ZERO, MOMENT]
    );
    each(cases, |(recv, queued, delay)| {
        let (tx, rx) = delayed();
        queued.inspect(|&delay| tx.offer(job(0).due_in(delay)).unwrap());
        let receiver = thread::spawn(move || (recv.1(&rx), Instant::now()));
        wait_until(&tx.monitor(), |seen| seen.waiting_receivers == 1);
        let sent = job(1).due_in(delay);
        tx.offer(sent).unwrap();
        let (received, at) = receiver.join().unwrap();
        assert!(received == Some(sent) && at >= sent.due);
    });
}

#[test]
fn each_of_several_sleepers_gets_a_message_and_the_rest_see_the_end() {
    each(waiting_receives(), |recv| {
        let (tx, rx) = delayed();
        let receivers = [(); 4]
            .map(|()| rx.clone())
            .map(|rx| thread::spawn(move || recv.1(&rx)));
        wait_until(&tx.monitor(), |seen| seen.waiting_receivers == 4);
        let soon = Instant::now() + MOMENT;
        for (id, due) in [(0, soon), (1, soon), (2, soon + MOMENT)] {
            tx.offer(job(id).due_at(due)).unwrap();
        }
        tx.close();
        let mut received = receivers.map(|thread| thread.join().unwrap().map(|job| job.id));
        received.sort();
        assert_eq!(received, [None, Some(0), Some(1), Some(2)]);
    });
}

#[test]
fn a_time_limit_before_the_due_time_runs_out() {
    let (tx, rx) = delayed();
    tx.offer(job(0).due_in(CENTURIES)).unwrap();
    assert_eq!(rx.take_timeout(MOMENT), Err(RecvTimeoutError::Timeout));
    assert_eq!(Select::new().recv(&rx, drop).wait_timeout(MOMENT), None);
}

#[test]
fn a_select_waits_for_the_earliest_of_its_channels() {
    let [(late_tx, late), (early_tx, early)] = [delayed(), delayed()];
    late_tx.offer(job(0).due_in(HOUR)).unwrap();
    let sent = job(1).due_in(MOMENT);
    early_tx.offer(sent).unwrap();
    assert_on_time(
        Select::new()
            .recv(&late, Result::ok)
            .recv(&early, Result::ok)
            .wait(),
        sent,
    );
}

#[test]
fn a_lingering_batch_collects_messages_as_they_fall_due() {
    let ((tx, rx), mut jobs) = (delayed(), Vec::new());
    (0..3).for_each(|id| tx.offer(job(id).due_in(id * MOMENT)).unwrap());
    assert_eq!(rx.take_batch(&mut jobs, 3, HOUR), Ok(3));
}

#[cfg(any(feature = "tokio", feature = "timer"))]
#[test]
fn a_task_that_waits_for_a_due_time_is_not_polled_meanwhile() {
    let ((tx, rx), mut polls) = (delayed(), 0);
    tx.offer(job(0).due_in(20 * MOMENT)).unwrap();
    let mut receive = std::pin::pin!(rx.recv());
    let received = crate::verbs::on_tokio(std::future::poll_fn(|cx| {
        polls += 1;
        receive.as_mut().poll(cx)
    }));
    assert!(received.is_ok() && polls < 10, "{polls} polls");
}

#[cfg(not(any(feature = "tokio", feature = "timer")))]
#[test]
#[should_panic = "`timer`"]
fn without_a_timer_a_task_that_has_to_wait_names_the_feature() {
    let (tx, rx) = delayed();
    tx.offer(job(0).due_in(HOUR)).unwrap();
    _ = crate::task::Task::new(rx.recv()).run();
}

#[cfg(feature = "timer")]
mod with_the_timer_feature {
    use futures::StreamExt;

    use super::*;
    use crate::task::{Task, WakeFlag};

    #[test]
    fn smol_tasks_wait_for_due_times() {
        let (tx, rx) = delayed();
        let jobs = [1, 2, 3].map(|id| job(id).due_in(id * MOMENT));
        jobs.iter().for_each(|&job| tx.offer(job).unwrap());
        smol::block_on(smol::spawn(async move {
            assert_on_time(rx.recv().await.ok(), jobs[0]);
            assert_on_time(rx.stream().next().await, jobs[1]);
            assert_on_time(Select::new().recv(&rx, Result::ok).await, jobs[2]);
        }));
    }

    #[tokio::test(start_paused = true)]
    async fn due_times_follow_the_real_clock_while_tokios_is_paused() {
        let ((tx, rx), sent) = (delayed(), job(0).due_in(5 * MOMENT));
        tx.offer(sent).unwrap();
        tokio::time::advance(HOUR).await;
        assert_on_time(rx.recv().await.ok(), sent);
    }

    #[test]
    fn a_receiver_that_is_dropped_or_never_polled_again_holds_up_no_other() {
        each([true, false], |keeps| {
            let (tx, rx) = delayed();
            let [first, second] = [(); 2].map(|()| Task::waiting(rx.recv()));
            let sent = job(0).due_in(10 * MOMENT);
            tx.offer(sent).unwrap();
            // A message that is due as it arrives wakes only one receiver, so then the first has to leave.
            let _kept = (keeps && Instant::now() < sent.due).then_some(first);
            assert_on_time(second.join().ok(), sent);
        });
    }

    #[test]
    fn the_timer_wakes_the_latest_waker() {
        each([true, false], |selects| {
            let ((tx, rx), sent) = (delayed(), job(0).due_in(10 * MOMENT));
            tx.offer(sent).unwrap();
            let mut receive = match selects {
                true => Task::new(Select::new().recv(&rx, |job| job)),
                false => Task::new(rx.recv()),
            };
            let early = (0..2).find_map(|_| match receive.poll_with_new_waker() {
                std::task::Poll::Ready(job) => Some(job),
                std::task::Poll::Pending => None,
            });
            assert_on_time(early.unwrap_or_else(|| receive.join()).ok(), sent);
        });
    }

    #[test]
    fn a_receive_that_has_ended_keeps_no_waker_in_its_timer() {
        let ((tx, rx), flag) = (delayed(), WakeFlag::default());
        tx.offer(job(0).due_in(CENTURIES)).unwrap();
        let mut stream = rx.stream();
        assert!(flag.enter(|cx| stream.poll_next_unpin(cx)).is_pending());
        tx.offer(job(1)).unwrap();
        assert!(flag.enter(|cx| stream.poll_next_unpin(cx)).is_ready());
        assert!(flag.poll(std::pin::pin!(rx.recv())).is_pending());
        // The timer's own thread lets go of a cancelled sleep.
        wait_until(&rx.monitor(), |_| flag.live_wakers() == 0);
    }
}
