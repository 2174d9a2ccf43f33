//! Which arm wins, and what the others leave behind.

use std::thread;

use itertools::iproduct;
use segchan::{RecvError, bounded, select, unbounded};

use crate::harness::*;
use crate::time::takes_a_moment;

const ROUNDS: usize = if cfg!(miri) { 30 } else { 3000 };

#[test]
fn ready_arms_share_the_wins_unless_biased() {
    let (tx, rx) = unbounded::<()>();
    let (_idle_tx, idle) = unbounded::<()>();
    tx.close();
    let (mut fair, mut biased) = ([0; 3], [0; 3]);
    for _ in 0..ROUNDS {
        fair[select! { recv(idle) -> _ => 0, recv(rx) -> _ => 1, send(tx, ()) -> _ => 2 }] += 1;
        biased[select! { biased; recv(idle) -> _ => 0, recv(rx) -> _ => 1, send(tx, ()) -> _ => 2 }] +=
            1;
    }
    assert_eq!((fair[0], biased), (0, [0, ROUNDS, 0]));
    let least = if cfg!(miri) { 1 } else { ROUNDS * 2 / 5 };
    assert!(fair[1].min(fair[2]) >= least, "{fair:?}");
}

#[test]
fn two_selects_exchange_every_value_once() {
    for capacity in [0, 1, 8] {
        let ((left_tx, left), (right_tx, right)) = (bounded(capacity), bounded(0));
        let sender = thread::spawn(move || {
            let mut values = 0..ROUNDS;
            while !values.is_empty() {
                select! {
                    send(left_tx, values.next().unwrap()) -> sent => sent.unwrap(),
                    send(right_tx, values.next().unwrap()) -> sent => sent.unwrap(),
                }
            }
        });
        let (mut seen, mut open) = (Vec::new(), [true; 2]);
        while open != [false; 2] {
            match select! {
                recv(left) -> value if open[0] => value.map_err(|RecvError| 0),
                recv(right) -> value if open[1] => value.map_err(|RecvError| 1),
            } {
                Ok(value) => seen.push(value),
                Err(side) => open[side] = false,
            }
        }
        sender.join().unwrap();
        seen.sort_unstable();
        assert!(seen.into_iter().eq(0..ROUNDS));
    }
}

#[test]
fn a_value_that_panics_leaves_its_receiver_to_the_next_sender() {
    let (tx, rx) = bounded(0);
    let receiver = thread::spawn(move || rx.take());
    let fails = || -> u8 { panic!("no value") };
    std::panic::catch_unwind(|| select! { send(tx, fails()) -> _ => {} }).unwrap_err();
    tx.put(1).unwrap();
    assert_eq!(receiver.join().unwrap(), Ok(1));
}

#[test]
fn default_does_not_win_while_the_message_moves_between_arms() {
    let ((first_tx, first), (second_tx, second)) = (unbounded(), unbounded());
    let turn = std::sync::Barrier::new(2);
    let mut defaults = 0;
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..ROUNDS {
                turn.wait();
                second_tx.put(()).unwrap();
                let _ = first.poll();
                turn.wait();
            }
        });
        for _ in 0..ROUNDS {
            first_tx.put(()).unwrap();
            turn.wait();
            select! { recv(first) -> _ => {}, recv(second) -> _ => {}, default => defaults += 1 }
            turn.wait();
            let _ = second.poll();
        }
    });
    assert_eq!(defaults, 0);
}

/// Dropping a permit wakes the select, and taking it again at once makes the select lose. After 32
/// losses it is granted the next free slot. The select may also win one of those races, hence
/// several runs.
#[test]
fn a_losing_send_arm_holds_no_grant_while_the_winner_runs() {
    for _ in 0..if cfg!(miri) { 1 } else { 20 } {
        let ((tx, _rx), (stop_tx, stop), (freed_tx, freed)) = (bounded(1), bounded(1), bounded(1));
        let mut permit = tx.try_reserve().ok();
        thread::scope(|scope| {
            let selector = scope.spawn(|| {
                select! {
                    biased;
                    recv(stop) -> _ => {
                        freed.take().unwrap();
                        assert_eq!(tx.offer(0), Ok(()));
                    }
                    send(tx, 1) -> _ => {}
                }
            });
            let asleep = || until(|| tx.stats().waiting_senders == 1 || selector.is_finished());
            for _ in 0..32 {
                asleep();
                drop(permit.take());
                permit = tx.try_reserve().ok();
            }
            asleep();
            stop_tx.put(()).unwrap();
            drop(permit.take());
            freed_tx.put(()).unwrap();
        });
    }
}

#[test]
fn arms_that_wait_on_one_rendezvous_share_the_wins() {
    let (tx, rx) = bounded(0);
    let mut wins = [0; 3];
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..ROUNDS / 10 {
                until(|| tx.stats().waiting_receivers == 3);
                tx.put(()).unwrap();
            }
        });
        for _ in 0..ROUNDS / 10 {
            wins[select! { recv(rx) -> _ => 0, recv(rx) -> _ => 1, recv(rx) -> _ => 2 }] += 1;
        }
    });
    assert!(wins.iter().all(|&wins| wins >= ROUNDS / 60), "{wins:?}");
}

#[test]
fn a_value_that_panics_gives_its_slot_back() {
    each(FILLABLE, |capacity| {
        let (tx, rx) = full(capacity);
        rx.poll().unwrap();
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
            let value = || -> u32 { std::panic::resume_unwind(Box::new(())) };
            select! { send(tx, value()) -> _ => () }
        }));
        assert!(outcome.is_err());
        assert_eq!(tx.offer(0), Ok(()));
    });
}

#[test]
fn guards_switch_arms_off_and_bias_orders_the_rest() {
    each(
        iproduct!([true, false], [true, false], 0..20),
        |(first, second, _)| {
            let ((_tx, rx), (tx, _rx)) = (full(1), channel(None));
            let winner = select! {
                biased;
                recv(rx) -> _ if first => "recv",
                send(tx, 1_u32) -> _ if second => "send",
                default => "neither",
            };
            let expected = [(first, "recv"), (second, "send"), (true, "neither")];
            assert_eq!(winner, expected.iter().find(|(on, _)| *on).unwrap().1);
            assert_eq!(
                (rx.is_empty(), tx.is_empty()),
                (winner == "recv", winner != "send")
            );
        },
    );
}

#[test]
fn each_unbiased_select_takes_one_message_from_either_ready_arm() {
    let ((_a_tx, a), (_b_tx, b)) = (full(200), full(200));
    for _ in 0..200 {
        select! {
            recv(a) -> _ => {}
            recv(b) -> _ => {}
        }
    }
    assert_eq!(a.len() + b.len(), 200);
    assert!((50..150).contains(&a.len()), "{}", a.len());
}

#[test]
fn a_select_with_every_arm_off_waits_out_its_limit() {
    let (tx, rx) = unbounded();
    tx.put(1).unwrap();
    let timed_out = takes_a_moment(|| {
        select! {
            recv(rx) -> _ if false => false,
            send(tx, 2) -> _ if false => false,
            default(MOMENT) => true,
        }
    });
    assert!(timed_out);
    assert_eq!(rx.len(), 1);
    assert_eq!(takes_a_moment(|| select! { default(MOMENT) => 1 }), 1);
}
