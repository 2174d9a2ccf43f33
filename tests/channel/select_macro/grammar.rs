//! What the macro accepts, and when it evaluates each part.

#![forbid(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::executor::block_on;
use itertools::iproduct;
use segchan::{Receiver, RecvError, SendError, Sender, TryRecvError, bounded, select, unbounded};

use crate::harness::*;

fn holding<T>(values: impl IntoIterator<Item = T>) -> Receiver<T> {
    let (tx, rx) = unbounded();
    values.into_iter().for_each(|value| tx.put(value).unwrap());
    rx
}

#[test]
fn commas_are_optional_after_blocks_and_at_the_end() {
    let (tx, rx) = bounded::<u8>(0);
    let outcome = select! {
        recv(rx,) -> _ => { 1 }
        default(Duration::ZERO,) => { 2 }
        send(tx, 0,) -> _ => { 3 },
        send(tx, 0) -> _ => { 4 }
        recv(rx) -> _ => { 2_i32 }.pow(3),
        recv(rx) -> (Ok(_) | Err(_)) => 6
    };
    assert_eq!(outcome, 2);
    assert_eq!(select! { default => 1 }, 1);
    assert_eq!(select! { biased; default() => 2, }, 2);
}

#[test]
fn handles_may_be_behind_pointers_or_temporary() {
    let (tx, rx) = unbounded();
    let (tx, rx) = (Arc::new(tx), Mutex::new(rx));
    select! { send(&&tx, 1) -> sent => sent.unwrap() }
    select! { send(Arc::clone(&tx), 2) -> sent if true => sent.unwrap() }
    assert_eq!(select! { recv(rx.lock().unwrap()) -> n => n }, Ok(1));
    assert_eq!(
        select! { recv(rx.lock().unwrap()) -> n if true => n },
        Ok(2)
    );
    let spare: Option<&Receiver<i32>> = std::hint::black_box(None);
    assert_eq!(
        select! { recv(spare.unwrap_or(&holding([3]))) -> n => n },
        Ok(3)
    );
}

#[test]
fn a_channel_may_be_borrowed_mutably_or_be_behind_any_deref() {
    fn through<T>(rx: impl Deref<Target: Deref<Target = Receiver<T>>>) -> Result<T, RecvError> {
        select! { recv(rx) -> n => n }
    }

    let mut rx = holding(1..=7);
    assert_eq!(select! { recv(&mut rx) -> n => n }, Ok(1));
    assert_eq!(select! { recv(&mut rx,) -> n if true => { n } }, Ok(2));
    assert_eq!(select! { recv(&mut rx as &Receiver<_>) -> n => n }, Ok(3));
    assert_eq!(
        select! { recv(&mut Arc::new(rx.clone())) -> n if true => n },
        Ok(4)
    );
    assert_eq!(through(Arc::new(&rx)), Ok(5));
    let erased: &dyn Deref<Target = Receiver<i32>> = &&rx;
    assert_eq!(select! { recv(*erased) -> n => n }, Ok(6));
    let borrowed = &mut rx;
    assert_eq!(select! { recv(borrowed) -> n => n }, Ok(7));
}

#[test]
fn an_arm_infers_that_a_handle_of_unknown_type_is_a_receiver() {
    let by_value = |rx| select! { recv(rx) -> n => n.ok() };
    assert_eq!(by_value(holding([1])), Some(1));

    let mut later = None;
    for expected in [None, Some(2)] {
        let got = select! {
            recv(later.as_ref().unwrap()) -> n if later.is_some() => n.ok(),
            default => None,
        };
        assert_eq!(got, expected);
        later = Some(holding([2]));
    }
}

#[test]
fn a_body_may_move_or_replace_the_handles() {
    let (tx, idle) = bounded::<u8>(0);
    let mut rx = holding([1]);
    select! {
        recv(rx) -> _ => {
            rx = holding([2]);
            drop(tx);
        }
        send(tx, 0) -> _ => unreachable!(),
    }
    assert_eq!((rx.poll(), idle.poll()), (Ok(2), Err(TryRecvError::Closed)));
}

#[test]
fn a_value_and_a_limit_may_borrow_the_owner_of_the_sender() {
    struct Counter(Sender<u64>, u64);

    impl Counter {
        fn step(&mut self) -> u64 {
            self.1 += 1;
            self.1
        }
    }

    let (tx, rx) = bounded(1);
    let mut counter = Counter(tx, 0);
    select! {
        send(counter.0, counter.step()) -> sent => sent.unwrap(),
        default(Duration::from_secs(counter.step())) => unreachable!(),
    }
    assert_eq!(rx.poll(), Ok(2));
}

#[test]
fn control_flow_leaves_the_select() {
    fn sum(rx: &Receiver<i32>) -> Result<i32, RecvError> {
        let mut sum = 0;
        loop {
            select! {
                recv(rx) -> n => match n? {
                    0 => break,
                    ..0 => return Ok(-1),
                    13 => continue,
                    n => sum += n,
                },
            }
            sum += 100;
        }
        Ok(sum)
    }

    assert_eq!(sum(&holding([1, 13, 2, 0, 4])), Ok(203));
    assert_eq!(sum(&holding([1, -5])), Ok(-1));
    assert_eq!(sum(&holding([1])), Err(RecvError));
}

#[test]
fn each_part_is_evaluated_once_and_only_if_needed() {
    let log = RefCell::new(Vec::new());
    macro_rules! noted {
        ($name:literal, $value:expr) => {{
            log.borrow_mut().push($name);
            $value
        }};
    }

    let ((full, _full_rx), (tx, rx)) = (bounded(0), bounded(1));
    select! {
        send(noted!("full", &full), noted!("losing value", 1)) -> _ => unreachable!(),
        send(noted!("off", &tx), noted!("off value", 2)) -> _ if noted!("guard", false) => unreachable!(),
        send(noted!("free", &tx), noted!("value", 3)) -> sent => noted!("body", sent.unwrap()),
        default(noted!("limit", Duration::MAX)) => unreachable!(),
    }
    assert_eq!(
        *log.borrow(),
        ["guard", "limit", "full", "free", "value", "body"]
    );
    assert_eq!(rx.poll(), Ok(3));
}

#[test]
fn a_value_that_jumps_away_frees_its_slot() {
    fn forward(tx: &Sender<u8>, value: Option<u8>) -> Option<()> {
        select! { send(tx, value?) -> sent => sent.ok(), default => unreachable!() }
    }

    let (tx, rx) = bounded(1);
    assert_eq!(
        (forward(&tx, None), forward(&tx, Some(1))),
        (None, Some(()))
    );
    assert_eq!(rx.poll(), Ok(1));
}

#[test]
fn a_closed_channel_wins_with_an_error() {
    for capacity in [0, 1] {
        let (tx, rx) = bounded(capacity);
        tx.close();
        assert_eq!(
            select! { send(tx, 7) -> r => r, default => Ok(()) },
            Err(SendError(7))
        );
        assert_eq!(
            select! { recv(rx) -> r => r, default => Ok(0) },
            Err(RecvError)
        );
    }
}

#[test]
fn the_macros_variables_do_not_hide_the_callers() {
    let (arm, limit, order) = (holding([1]), 2, 3);
    assert_eq!(
        select! { recv(arm) -> n => n.unwrap() + limit + order + arm.len() },
        6
    );
}

#[test]
fn a_hundred_arms_compile_and_each_can_win() {
    macro_rules! tens {
        ($rx:ident $($ten:literal)*) => {
            select! { $(
                recv($rx[$ten][0]) -> _ => ($ten, 0), recv($rx[$ten][1]) -> _ => ($ten, 1),
                recv($rx[$ten][2]) -> _ => ($ten, 2), recv($rx[$ten][3]) -> _ => ($ten, 3),
                recv($rx[$ten][4]) -> _ => ($ten, 4), recv($rx[$ten][5]) -> _ => ($ten, 5),
                recv($rx[$ten][6]) -> _ => ($ten, 6), recv($rx[$ten][7]) -> _ => ($ten, 7),
                recv($rx[$ten][8]) -> _ => ($ten, 8), recv($rx[$ten][9]) -> _ if true => { ($ten, 9) }
            )* }
        };
    }

    let (tx, rx): (Vec<_>, Vec<_>) = (0..100).map(|_| bounded(1)).unzip();
    let rx: Vec<_> = rx.chunks(10).collect();
    for (index, tx) in tx
        .iter()
        .enumerate()
        .step_by(if cfg!(miri) { 33 } else { 1 })
    {
        tx.put(()).unwrap();
        assert_eq!(tens!(rx 0 1 2 3 4 5 6 7 8 9), (index / 10, index % 10));
    }
}

#[test]
fn a_send_arms_value_is_evaluated_only_if_it_wins() {
    each(iproduct!(BOUNDED, CAPACITIES), |(losing, winning)| {
        let ((full_tx, _full_rx), (tx, rx)) = (full(losing), channel(winning));
        let receiver = spawn(&rx, |rx| rx.take());
        let evaluated = Cell::new(0);
        let sent = select! {
            send(full_tx, evaluated.replace(100)) -> _ => unreachable!(),
            send(tx, evaluated.replace(evaluated.get() + 1)) -> sent => sent,
        };
        assert_eq!((sent, evaluated.get()), (Ok(()), 1));
        assert_eq!(receiver.join().unwrap(), Ok(0));
    });
}

#[test]
fn a_channel_expression_is_evaluated_once() {
    let (_tx, rx) = full(0);
    let evaluated = Cell::new(0);
    let pick = || {
        evaluated.set(evaluated.get() + 1);
        &rx
    };
    select! {
        recv(pick()) -> _ => unreachable!(),
        default(MOMENT) => assert_eq!(evaluated.get(), 1),
    }
}

#[test]
fn several_arms_may_move_the_same_value() {
    each(BOUNDED, |capacity| {
        let ((full_tx, _full_rx), (tx, rx)) = (channel(0), channel(capacity));
        drop(rx);
        let text = String::from("once");
        let sent = select! {
            send(full_tx, text) -> sent => sent,
            send(tx, text) -> sent => sent,
        };
        assert_eq!(sent, Err(SendError("once".to_owned())));
    });
}

#[test]
fn bodies_share_the_callers_variables_and_control_flow() {
    fn sum(capacity: Option<u32>) -> Result<u32, RecvError> {
        let ((tx, numbers), (stop_tx, stop)) = (channel(capacity), channel(0));
        std::thread::spawn(move || {
            (1..=10).for_each(|n| tx.put(n).unwrap());
            until(|| tx.is_empty());
            stop_tx.put(100).unwrap();
            // Closing any sooner would make the other arm ready too.
            block_on(tx.closed());
        });
        let mut sum = 0;
        loop {
            select! {
                recv(stop) -> bonus => {
                    sum += bonus?;
                    break Ok(sum);
                }
                recv(&numbers) -> n => {
                    if n? % 2 == 1 {
                        continue;
                    }
                    sum += n?;
                },
            }
        }
    }
    each(CAPACITIES, |capacity| assert_eq!(sum(capacity), Ok(130)));
}
