//! Built channels behind the drop-in modules' handles.

use std::thread;
use std::time::Instant;

use segchan::Builder;
use segchan::compat::{async_channel, crossbeam_channel, flume, futures_channel, std_mpsc};

use crate::harness::{HOUR, MOMENT, Task, each};
use crate::preallocate::assert_no_allocator;
use crate::support::{Ends, bounded_kinds, delayed, ids, job, wait_until};

#[test]
fn try_send_on_a_preallocated_channel_never_allocates() {
    macro_rules! check {
        ($sender:ty, $receiver:ty) => {
            let (tx, rx) = Builder::<u64>::new().capacity(500).preallocate().build();
            #[allow(
                unused_mut,
                clippy::unnecessary_fallible_conversions,
                reason = "the modules differ"
            )]
            let (tx, mut rx) = (
                <$sender>::try_from(tx).unwrap(),
                <$receiver>::try_from(rx).unwrap(),
            );
            assert_no_allocator(|| {
                for _ in 0..10 {
                    assert_eq!((0..).take_while(|&n| tx.try_send(n).is_ok()).count(), 500);
                    assert!(std::iter::from_fn(|| rx.try_recv().ok()).eq(0..500));
                }
            });
        };
    }
    check!(std_mpsc::SyncSender<u64>, std_mpsc::Receiver<u64>);
    check!(
        crossbeam_channel::Sender<u64>,
        crossbeam_channel::Receiver<u64>
    );
    check!(flume::Sender<u64>, flume::Receiver<u64>);
    check!(async_channel::Sender<u64>, async_channel::Receiver<u64>);
    #[cfg(feature = "tokio")]
    check!(
        segchan::compat::tokio_mpsc::Sender<u64>,
        segchan::compat::tokio_mpsc::Receiver<u64>
    );
}

#[test]
fn growing_lets_in_the_futures_of_flume_and_async_channel() {
    each(bounded_kinds(), |kind| {
        let (tx, rx) = kind.full(1);
        let (flume, other) = (
            flume::Sender::from(tx.clone()),
            async_channel::Sender::try_from(tx).unwrap(),
        );
        let first = Task::waiting(flume.send_async(job(1)));
        kind.resize(&rx, 2);
        assert!(first.finish().is_ok());
        let second = Task::waiting(other.send(job(2).ranked(1)));
        kind.resize(&rx, 3);
        assert!(second.finish().is_ok());
        let expected = if kind.is_ranked { [2, 0, 1] } else { [0, 1, 2] };
        assert!(
            flume::Receiver::from(rx)
                .drain()
                .map(|job| job.id)
                .eq(expected)
        );
    });
}

#[test]
fn crossbeams_select_waits_for_room() {
    each(
        itertools::iproduct!(bounded_kinds(), [true, false]),
        |(kind, only_watches)| {
            let (tx, rx) = kind.full(1);
            let tx = crossbeam_channel::Sender::from(tx);
            let sender = thread::spawn(move || {
                let mut select = crossbeam_channel::Select::new();
                select.send(&tx);
                match only_watches {
                    true => select.ready() == 0 && tx.try_send(job(1)).is_ok(),
                    false => select.select().send(&tx, job(1)).is_ok(),
                }
            });
            wait_until(&rx.monitor(), |seen| seen.waiting_senders == 1);
            rx.poll().unwrap();
            assert!(sender.join().unwrap() && ids(&rx) == [1]);
        },
    );
}

#[test]
fn blocking_drop_ins_wait_for_due_times() {
    each([()], |()| {
        let (tx, rx) = delayed();
        let (crossbeam, flume) = (
            crossbeam_channel::Receiver::from(rx.clone()),
            flume::Receiver::from(rx.clone()),
        );
        let (std, timer) = (std_mpsc::Receiver::from(rx), crossbeam_channel::after(HOUR));
        let select = || {
            let mut select = crossbeam_channel::Select::new();
            select.recv(&crossbeam);
            select.recv(&timer);
            select
        };
        let receives: [&dyn Fn() -> _; 5] = [
            &|| std.recv().ok(),
            &|| flume.recv_timeout(HOUR).ok(),
            &|| flume::Selector::new().recv(&flume, Result::ok).wait(),
            &|| select().select().recv(&crossbeam).ok(),
            &|| (select().ready() == 0).then(|| crossbeam.try_recv().unwrap()),
        ];
        for receive in receives {
            let sent = job(0).due_in(MOMENT);
            tx.offer(sent).unwrap();
            assert!(receive() == Some(sent) && Instant::now() >= sent.due);
        }
    });
}

#[test]
fn modules_that_count_slots_refuse_a_channel_with_functions() {
    let (tx, rx): Ends = delayed();
    assert!(futures_channel::mpsc::UnboundedSender::try_from(tx.clone()).is_err());
    assert!(futures_channel::mpsc::UnboundedReceiver::try_from(rx.clone()).is_err());
    #[cfg(feature = "tokio")]
    {
        use segchan::compat::tokio_mpsc;

        assert!(tokio_mpsc::UnboundedSender::try_from(tx).is_err());
        assert!(tokio_mpsc::UnboundedReceiver::try_from(rx).is_err());
        let (tx, rx): Ends = Builder::new().capacity(1).priority(|_| 0).build();
        assert!(tokio_mpsc::WeakSender::try_from(tx.downgrade()).is_err());
        assert!(
            tokio_mpsc::Sender::try_from(tx).is_err()
                && tokio_mpsc::Receiver::try_from(rx).is_err()
        );
    }
}

#[cfg(feature = "tokio")]
#[test]
fn tokios_senders_follow_a_resize_and_are_seen_waiting() {
    let (tx, rx) = segchan::bounded(2);
    let tx = segchan::compat::tokio_mpsc::Sender::try_from(tx).unwrap();
    (0..2).for_each(|id| tx.try_send(job(id)).unwrap());
    rx.set_capacity(1).unwrap();
    assert_eq!((tx.capacity(), tx.max_capacity()), (0, 1));
    let sends = [2, 3].map(|id| Task::waiting(tx.send(job(id))));
    assert_eq!(crate::support::snapshot(&rx).waiting_senders, 2);
    rx.set_capacity(4).unwrap();
    assert!(sends.into_iter().all(|send| send.finish().is_ok()));
    assert_eq!(ids(&rx), [0, 1, 2, 3]);
}
