//! The `Select` builder over several arms. The tables in `verbs` cover a select with one.

use std::sync::{Arc, Barrier};
use std::thread;

use futures::executor::block_on;
use itertools::iproduct;
use segchan::{RecvError, Select, SendError, TryRecvError};

use crate::harness::*;
use crate::time::takes_a_moment;

#[derive(Clone, Copy, Debug)]
enum Wait {
    Park,
    Timed,
    Await,
}

const WAITS: [Wait; 3] = [Wait::Park, Wait::Timed, Wait::Await];

impl Wait {
    fn on<R>(self, select: Select<'_, R>) -> R {
        match self {
            Self::Park => select.wait(),
            Self::Timed => select.wait_timeout(HOUR).unwrap(),
            Self::Await => block_on(select.into_future()),
        }
    }
}

#[test]
fn any_arm_can_end_a_select_and_the_others_unregister() {
    each(iproduct!(WAITS, 0..20_usize), |(wait, winner)| {
        // More arms than fit inline.
        let channels = CAPACITIES.into_iter().cycle().take(20).map(channel::<u32>);
        let (senders, receivers): (Vec<_>, Vec<_>) = channels.unzip();
        let selector = spawn(&receivers, move |receivers| {
            let arms = receivers.iter().enumerate();
            wait.on(arms.fold(Select::new(), |select, (arm, rx)| {
                select.recv(rx, move |got| (arm, got))
            }))
        });
        until(|| receivers.iter().all(|rx| rx.sleepers() == 1));
        senders[winner].put(7).unwrap();
        assert_eq!(selector.join().unwrap(), (winner, Ok(7)));
        assert!(receivers.iter().all(|rx| rx.sleepers() == 0));
    });
}

#[test]
fn exactly_one_of_two_ready_arms_commits() {
    each(iproduct!(CAPACITIES, CAPACITIES, WAITS), |(a, b, wait)| {
        let ((a_tx, a_rx), (b_tx, b_rx)) = (channel(a), channel(b));
        let (mut sender, mut receiver) = (Task::new(a_tx.send(1_u32)), Task::waiting(b_rx.recv()));
        sender.run();
        let mut value = Some("two");
        let select = Select::new().recv(&a_rx, |got| got.ok());
        match wait.on(select.send(&b_tx, &mut value, |sent| sent.map(|()| None).unwrap())) {
            Some(got) => assert_eq!((got, value, receiver.run()), (1, Some("two"), None)),
            None => {
                assert_eq!((value, receiver.finish()), (None, Ok("two")));
                assert_eq!(a_rx.poll(), Ok(1));
            }
        }
    });
}

#[test]
fn ready_arms_share_the_wins_unless_biased() {
    const ROUNDS: u32 = 600;
    each(iproduct!(WAITS, [false, true]), |(wait, biased)| {
        let ((_idle_tx, idle), (_tx, a), (_other_tx, b)) = (full(0), full(ROUNDS), full(ROUNDS));
        let (tx, _rx) = channel(None);
        let mut wins = [0; 4];
        for _ in 0..ROUNDS {
            let select = if biased {
                Select::new().biased()
            } else {
                Select::new()
            };
            // Arms that are not ready must not pass their share to their neighbour.
            let select = (0..5).fold(select, |select, _| select.recv(&idle, |_| 3));
            let select = select.recv(&a, |_| 0).recv(&b, |_| 1);
            wins[wait.on::<usize>(select.send(&tx, &mut Some(()), |_| 2))] += 1;
        }
        if biased {
            assert_eq!(wins, [ROUNDS, 0, 0, 0]);
        } else {
            // Each ready arm should win 200 times, and 120 is seven standard deviations below that.
            assert!(wins[..3].iter().all(|&wins| wins > 120), "{wins:?}");
        }
    });
}

#[test]
fn a_closed_channel_makes_its_arm_ready() {
    each(iproduct!(BOUNDED, CAPACITIES), |(capacity, other)| {
        let ((tx, rx), (idle_tx, idle)) = (full(capacity), channel::<u32>(other));
        let mut value = Some(7);
        let select = Select::new().recv(&idle, |_| unreachable!());
        let selector = Task::waiting(select.send(&tx, &mut value, |sent| sent));
        drop(rx);
        assert_eq!(selector.finish(), Err(SendError(7)));
        assert_eq!(value, None);

        let selector = Task::waiting(Select::new().recv(&idle, |got| got));
        drop(idle_tx);
        assert_eq!(selector.finish(), Err(RecvError));
    });
}

#[test]
fn a_select_with_no_live_arm_waits_out_its_limit() {
    each(CAPACITIES, |capacity| {
        let (tx, rx) = channel::<u32>(capacity);
        drop(rx);
        assert_eq!(Select::<()>::new().try_wait(), None);
        assert_eq!(
            takes_a_moment(|| Select::<()>::new().wait_timeout(MOMENT)),
            None
        );
        let mut off = None;
        let select = Select::new().send(&tx, &mut off, drop);
        assert_eq!(takes_a_moment(|| select.wait_timeout(MOMENT)), None);
        drop(Task::waiting(Select::new().send(&tx, &mut off, drop)));
    });
}

#[test]
fn a_dropped_select_gives_its_value_back_unless_it_was_taken() {
    each(iproduct!(BOUNDED, [false, true]), |(capacity, received)| {
        let (tx, rx) = full(capacity);
        let mut value = Some(capacity);
        let selector = Task::waiting(Select::new().send(&tx, &mut value, drop));
        let mut got = Vec::from_iter(received.then(|| rx.poll().unwrap()));
        drop(selector);
        assert_eq!(value.is_none(), received && capacity == 0);
        got.extend(rx.try_iter().chain(value));
        assert_eq!(got, Vec::from_iter(0..=capacity));
    });
}

#[test]
fn a_losing_receive_arm_passes_its_wake_up_on() {
    each(iproduct!(CAPACITIES, CAPACITIES), |(a, b)| {
        let ((a_tx, a_rx), (b_tx, b_rx)) = (channel(a), channel(b));
        let selector = Task::waiting(Select::new().recv(&a_rx, |got| got).recv(&b_rx, |got| got));
        let (a_next, b_next) = (Task::waiting(a_rx.recv()), Task::waiting(b_rx.recv()));
        a_tx.offer(1_u32).unwrap();
        b_tx.offer(2).unwrap();
        match selector.finish().unwrap() {
            1 => assert_eq!(b_next.finish(), Ok(2)),
            got => assert_eq!((got, a_next.finish()), (2, Ok(1))),
        }
    });
}

#[test]
fn a_losing_send_arm_passes_its_wake_up_on() {
    each(iproduct!(FILLABLE, BOUNDED), |(a, b)| {
        let ((a_tx, a_rx), (b_tx, b_rx)) = (full(a), full(b));
        let (mut to_a, mut to_b) = (Some(a), Some(b));
        let select = Select::new().send(&a_tx, &mut to_a, |_| 'a');
        let selector = Task::waiting(select.send(&b_tx, &mut to_b, |_| 'b'));
        let (a_next, b_next) = (Task::waiting(a_tx.send(0)), Task::waiting(b_tx.send(0)));
        assert_eq!([a_rx.poll(), b_rx.poll()], [Ok(0), Ok(0)]);
        match selector.finish() {
            'a' => assert_eq!((to_a, to_b, b_next.finish()), (None, Some(b), Ok(()))),
            _ => assert_eq!((to_a, to_b, a_next.finish()), (Some(a), None, Ok(()))),
        }
    });
}

#[test]
fn two_rendezvous_peers_cannot_both_commit_one_select() {
    once(|| {
        let ((a_tx, a_rx), (b_tx, b_rx)) = (full(0), full(0));
        let (mut to_a, mut to_b) = (Some(1), Some(2));
        let select = Select::new().send(&a_tx, &mut to_a, |_| 'a');
        let selector = Task::waiting(select.send(&b_tx, &mut to_b, |_| 'b'));
        assert_eq!(
            [b_rx.poll(), a_rx.poll()],
            [Ok(2), Err(TryRecvError::Empty)]
        );
        assert_eq!((selector.finish(), to_a, to_b), ('b', Some(1), None));
    });
}

#[test]
fn a_select_never_pairs_with_itself() {
    once(|| {
        let (tx, rx) = full(0);
        let mut value = Some(1);
        let both = Select::new().send(&tx, &mut value, drop).recv(&rx, drop);
        assert_eq!(both.wait_timeout(MOMENT), None);
        let both = Select::new().recv(&rx, drop).send(&tx, &mut value, drop);
        assert_eq!(Task::waiting(both).run(), None);
        assert_eq!(value, Some(1));
    });
}

#[test]
fn two_selects_with_both_arms_pair_with_each_other() {
    const ROUNDS: u32 = scaled(100);
    each(iproduct!(WAITS, WAITS), |(a, b)| {
        let threads = {
            let shared = (full(0), Arc::new(Barrier::new(2)));
            [a, b].map(|wait| {
                spawn(&shared, move |((tx, rx), lockstep)| {
                    let round = |n| {
                        // A sender that ran ahead could overtake a task and get its own value back.
                        lockstep.wait();
                        let select = Select::new().recv(rx, Result::ok);
                        wait.on(select.send(tx, &mut Some(n), |_| None))
                    };
                    Vec::from_iter((0..ROUNDS).map(round))
                })
            })
        };
        let [a, b] = threads.map(|thread| thread.join().unwrap());
        for (pair, n) in a.into_iter().zip(b).zip(0..) {
            assert!(
                pair == (Some(n), None) || pair == (None, Some(n)),
                "{pair:?} at {n}"
            );
        }
    });
}

#[test]
fn two_arms_may_name_one_channel() {
    each(iproduct!(CAPACITIES, WAITS), |(capacity, wait)| {
        let (tx, rx) = channel(capacity);
        let sender = thread::spawn(move || (0..20_u32).try_for_each(|n| tx.put(n)));
        let next = || wait.on(Select::new().recv(&rx, Result::ok).recv(&rx, Result::ok));
        assert!(std::iter::from_fn(next).eq(0..20));
        assert_eq!(sender.join().unwrap(), Ok(()));
    });
}

#[test]
fn only_the_winning_closure_runs_and_it_may_use_the_channels() {
    each(iproduct!(CAPACITIES, WAITS), |(capacity, wait)| {
        let ((tx, rx), (idle_tx, idle)) = (channel(capacity), full(0));
        let drop_counts = DropCounts::new(1);
        let captured = (drop_counts.message(0), [0_u8; 500]);
        let sender = spawn(&tx, |tx| tx.put(1_u32));
        let select = Select::new().recv(&idle, move |_| panic!("{} ran", { captured }.0.id));
        let got = wait.on(select.recv(&rx, |got| {
            assert!(idle_tx.offer(0).is_err(), "the losing arm has left by now");
            rx.close();
            got
        }));
        assert_eq!((got, sender.join().unwrap()), (Ok(1), Ok(())));
        drop_counts.assert_each_dropped_once();
    });
}

#[test]
fn a_select_that_waits_for_a_paired_senders_value_holds_no_other_wake_up() {
    once(|| {
        let ((tx, rx), (side_tx, side_rx)) = (channel::<u32>(0), channel::<u32>(1));
        std::thread::scope(|scope| {
            let select = Select::new().recv(&rx, |got| got).recv(&side_rx, |got| got);
            let selector = scope.spawn(|| select.wait());
            until(|| rx.sleepers() == 1 && side_rx.sleepers() == 1);
            let behind = Task::waiting(side_rx.recv());
            let value = || {
                side_tx.offer(1).unwrap();
                behind.join().unwrap() + 1
            };
            segchan::select! { send(tx, value()) -> sent => sent.unwrap() }
            assert_eq!(selector.join().unwrap(), Ok(2));
        });
    });
}

#[test]
fn arms_that_become_ready_during_a_wait_share_the_wins_unless_biased() {
    each(
        itertools::iproduct!([false, true], [false, true]),
        |(one_channel, biased)| {
            let ((a_tx, a), (b_tx, b), (_idle_tx, idle)) = (channel(1), channel(1), channel(1));
            let mut wins = [0; 2];
            for _ in 0..200 {
                let select = Select::new().recv(&idle, |_: Result<(), _>| unreachable!());
                let second = if one_channel { &a } else { &b };
                let select = select.recv(&a, |_| 0).recv(second, |_| 1);
                let task = Task::waiting(if biased { select.biased() } else { select });
                assert!(b_tx.offer(()).is_ok() && a_tx.offer(()).is_ok());
                wins[task.finish()] += 1;
                assert_eq!(drain(&a).len() + drain(&b).len(), 1);
            }
            match biased {
                true => assert_eq!(wins, [200, 0]),
                false => assert!(wins.iter().all(|&wins| wins > 40), "{wins:?}"),
            }
        },
    );
}
