//! `compat::crossbeam_channel` beside crossbeam-channel.

use std::cell::Cell;
use std::error::Error;
use std::iter::FusedIterator;
use std::marker::PhantomPinned;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::thread;
use std::time::{Duration, Instant};

use segchan::compat::crossbeam_channel as ours;

use crate::driver::{Value, differential, note, traits};

const NOW: Duration = Duration::ZERO;
const HOUR: Duration = Duration::from_secs(3600);
const ROUNDS: usize = if cfg!(miri) { 20 } else { 2000 };

/// Runs a script against the module and against its namesake, each under the name `chan`.
macro_rules! like_namesake {
    ($name:ident, $chan:ident, seeds = $seeds:expr, |$run:ident| $script:block) => {
        differential!(
            $name,
            $chan = segchan::compat::crossbeam_channel | ::crossbeam_channel,
            seeds = $seeds,
            |$run| $script
        );
    };
}

fn panic_of<R>(call: impl FnOnce() -> R) -> Option<String> {
    let payload = catch_unwind(AssertUnwindSafe(call)).err()?;
    let text = payload.downcast_ref::<&str>().map(ToString::to_string);
    text.or(payload.downcast_ref::<String>().cloned())
}

like_namesake!(random_calls_match, chan, seeds = 100, |run| {
    let capacity = run
        .rng
        .choice([None, Some(0), Some(1), Some(2), Some(40)])
        .unwrap();
    let (tx, rx) = capacity.map_or_else(chan::unbounded::<Value>, chan::bounded);
    let (mut senders, mut receivers, past) = (vec![tx], vec![rx], Instant::now());
    let sending = run.rng.u8(30..70);
    for _ in 0..if cfg!(miri) { 40 } else { 300 } {
        let (sends, call) = (run.rng.u8(..100) < sending, run.rng.u8(..40));
        let no_receiver = receivers.is_empty();
        let no_sender = senders.is_empty();
        match (
            sends,
            call,
            run.pick(&mut senders),
            run.pick(&mut receivers),
        ) {
            (true, 0, ..) => note!(run, run.remove(&mut senders)),
            (false, 0, ..) => note!(run, run.remove(&mut receivers)),
            (true, 1..3, Some(tx), _) => {
                let clone = tx.clone();
                note!(run, tx.same_channel(&clone));
                senders.push(clone);
            }
            (false, 1..3, _, Some(rx)) => {
                let clone = rx.clone();
                note!(run, rx.same_channel(&clone));
                receivers.push(clone);
            }
            (true, _, Some(tx), _) => {
                match call % 5 {
                    0 if no_receiver || !tx.is_full() => note!(run, tx.send(run.value())),
                    1 => note!(run, tx.send_timeout(run.value(), NOW)),
                    2 => note!(run, tx.send_deadline(run.value(), past)),
                    3 => note!(
                        run,
                        chan::select! { send(tx, run.value()) -> r => Some(r), default => None }
                    ),
                    _ => note!(run, tx.try_send(run.value())),
                }
                note!(run, (tx.len(), tx.is_empty(), tx.is_full(), tx.capacity()));
            }
            (false, _, _, Some(rx)) => {
                match call % 7 {
                    0 if no_sender || !rx.is_empty() => note!(run, rx.recv()),
                    1 if no_sender => note!(run, rx.iter().take(2).collect::<Vec<_>>()),
                    2 => note!(run, rx.recv_timeout(NOW)),
                    3 => note!(run, rx.recv_deadline(past)),
                    4 => note!(run, rx.try_iter().take(2).collect::<Vec<_>>()),
                    5 => note!(
                        run,
                        chan::select! { recv(rx) -> r => Some(r), default(NOW) => None }
                    ),
                    _ => note!(run, rx.try_recv()),
                }
                note!(run, (rx.len(), rx.is_empty(), rx.is_full(), rx.capacity()));
            }
            _ => {}
        }
    }
    drop(senders);
    note!(
        run,
        receivers.pop().map(|rx| rx.into_iter().take(1).count())
    );
});

like_namesake!(random_biased_selects_match, chan, seeds = 60, |run| {
    let (mut senders, mut receivers) = (Vec::new(), Vec::new());
    for capacity in [None, Some(0), Some(1), Some(3)] {
        let (tx, rx) = capacity.map_or_else(chan::unbounded::<Value>, chan::bounded);
        senders.push(tx);
        receivers.push(rx);
    }
    receivers.push(chan::never());
    let past = Instant::now();
    for _ in 0..if cfg!(miri) { 10 } else { 100 } {
        let (tx, rx) = (
            run.rng.usize(..senders.len()),
            run.rng.usize(..receivers.len()),
        );
        note!(
            run,
            chan::select_biased! {
                recv(receivers[rx]) -> message => format!("{message:?}"),
                send(senders[tx], run.value()) -> sent => format!("{sent:?}"),
                default => String::new(),
            }
        );

        let (mut select, mut added) = (chan::Select::new_biased(), Vec::new());
        for _ in 0..run.rng.u8(..7) {
            let sends = run.rng.u8(..3) == 0;
            let at = run.rng.usize(
                ..if sends {
                    senders.len()
                } else {
                    receivers.len()
                },
            );
            note!(
                run,
                if sends {
                    select.send(&senders[at])
                } else {
                    select.recv(&receivers[at])
                }
            );
            added.push((sends, at));
        }
        if !added.is_empty() && run.rng.bool() {
            select.remove(added.len() - 1);
        }
        let ready = select.clone().try_ready();
        note!(
            run,
            ready,
            select.ready_timeout(NOW),
            select.ready_deadline(past)
        );
        let selected = match run.rng.u8(..4) {
            0 if ready.is_ok() => {
                note!(run, select.ready());
                Ok(select.select())
            }
            1 => select
                .select_timeout(NOW)
                .map_err(|error| error.to_string()),
            2 => select
                .select_deadline(past)
                .map_err(|error| error.to_string()),
            _ => select.try_select().map_err(|error| error.to_string()),
        };
        note!(run, &selected);
        if let Ok(operation) = { selected } {
            note!(run, operation.index());
            match added[operation.index()] {
                (true, at) => note!(run, operation.send(&senders[at], run.value())),
                (false, at) => note!(run, operation.recv(&receivers[at])),
            }
        }

        match run.rng.u8(..50) {
            0 if senders.len() > 1 => note!(run, run.remove(&mut senders)),
            1 if receivers.len() > 1 => note!(run, run.remove(&mut receivers)),
            _ => {}
        }
    }
});

like_namesake!(timers_match, chan, seeds = 1, |run| {
    let start = Instant::now();
    let timers = || {
        [
            chan::at(start),
            chan::at(start + HOUR),
            chan::after(NOW),
            chan::after(HOUR),
            chan::after(Duration::MAX),
            chan::tick(NOW),
            chan::tick(HOUR),
            chan::tick(Duration::MAX),
            const { chan::never() },
        ]
    };
    type Way = fn(&chan::Receiver<Instant>) -> Option<Instant>;
    let ways: [Way; 5] = [
        |rx| rx.try_recv().ok(),
        |rx| rx.recv_timeout(Duration::from_millis(1)).ok(),
        |rx| (!rx.is_empty()).then(|| rx.recv().unwrap()),
        |rx| chan::select! { recv(rx) -> at => at.ok(), recv(chan::never::<u8>()) -> _ => None, default => None },
        |rx| {
            let mut select = chan::Select::new();
            select.recv(rx);
            let ready = select.try_ready().is_ok();
            let selected = select.try_select().ok();
            assert_eq!(ready, selected.is_some());
            selected.map(|operation| operation.recv(rx).unwrap())
        },
    ];
    for receive in ways {
        for (rx, twin) in timers().into_iter().zip(timers()) {
            note!(
                run,
                &rx,
                rx.same_channel(&rx.clone()),
                rx.same_channel(&twin)
            );
            for _ in 0..2 {
                note!(run, (rx.len(), rx.is_empty(), rx.is_full(), rx.capacity()));
                note!(
                    run,
                    receive(&rx.clone()).map(|at| (start..=Instant::now()).contains(&at))
                );
            }
        }
        note!(run, receive(&chan::at(start)) == Some(start));
    }
});

like_namesake!(texts_match, chan, seeds = 1, |run| {
    macro_rules! texts {
        ($($error:expr),+) => {$(
            let error: &dyn Error = &$error;
            note!(run, format!("{error} | {error:?} | {error:>60.50} | {:?}", error.source()));
        )+};
    }
    macro_rules! variants {
        ($type:ident $is:ident: $($error:expr),+) => {$(
            let error = chan::$type::from($error);
            texts!(error);
            note!(run, error.$is(), error.is_disconnected(), error == error.clone());
        )+};
    }
    texts!(
        chan::SendError(1),
        chan::RecvError,
        chan::TrySelectError,
        chan::SelectTimeoutError
    );
    variants!(TrySendError is_full: chan::TrySendError::Full(1), chan::SendError(1));
    variants!(SendTimeoutError is_timeout: chan::SendTimeoutError::Timeout(1), chan::SendError(1));
    variants!(TryRecvError is_empty: chan::TryRecvError::Empty, chan::RecvError);
    variants!(RecvTimeoutError is_timeout: chan::RecvTimeoutError::Timeout, chan::RecvError);
    note!(
        run,
        chan::SendError(1).into_inner(),
        chan::TrySendError::Disconnected(2).into_inner()
    );
    note!(run, chan::SendTimeoutError::Timeout(3).into_inner());
    note!(
        run,
        chan::TryReadyError,
        chan::ReadyTimeoutError,
        chan::Select::default()
    );
    let (tx, rx) = chan::unbounded::<()>();
    note!(
        run,
        tx,
        &rx,
        rx.iter(),
        rx.try_iter(),
        (&rx).into_iter(),
        rx.into_iter()
    );
});

like_namesake!(traits_match, chan, seeds = 1, |run| {
    macro_rules! carrying {
        ($($message:ty),+) => {$(
            note!(run, traits!(chan::Sender<$message>: Send, Sync, std::panic::UnwindSafe,
                std::panic::RefUnwindSafe, Clone, std::fmt::Debug));
            note!(run, traits!(chan::Receiver<$message>: Send, Sync, std::panic::UnwindSafe,
                std::panic::RefUnwindSafe, Clone, std::fmt::Debug));
            note!(run, traits!(chan::Iter<$message>), traits!(chan::TryIter<$message>));
            note!(run, traits!(chan::IntoIter<$message>: Send, Sync, FusedIterator));
            note!(run, traits!(chan::SendError<$message>), traits!(chan::TrySendError<$message>));
            note!(run, traits!(chan::SendTimeoutError<$message>));
        )+};
    }
    carrying!(u8, Cell<u8>, Rc<u8>, &'static mut u8, PhantomPinned);
    note!(
        run,
        traits!(chan::Sender<u8>),
        traits!(chan::Receiver<u8>),
        traits!(chan::IntoIter<u8>)
    );
    note!(
        run,
        traits!(chan::Iter<u8>: FusedIterator),
        traits!(chan::TryIter<u8>: FusedIterator)
    );
    note!(run, traits!(chan::Select), traits!(chan::SelectedOperation));
    note!(
        run,
        traits!(chan::TryReadyError: Copy, Eq),
        traits!(chan::ReadyTimeoutError: Copy, Eq)
    );

    // Both may stand in for one with a shorter life, and a list's borrows end at its last use.
    fn _shorter<'a>(
        pair: (chan::Select<'static>, chan::SelectedOperation<'static>),
    ) -> (chan::Select<'a>, chan::SelectedOperation<'a>) {
        pair
    }
    let mut select = chan::Select::new();
    let rx = chan::never::<u8>();
    select.recv(&rx);
    drop(rx);
});

like_namesake!(panics_match, chan, seeds = 1, |run| {
    let (tx, rx) = chan::bounded::<u8>(1);
    let mut select = chan::Select::new();
    note!(run, panic_of(|| chan::bounded::<u8>(usize::MAX)));
    note!(run, panic_of(|| chan::bounded::<u8>(usize::MAX / 8)));
    note!(
        run,
        panic_of(|| select.select()),
        panic_of(|| select.ready())
    );
    note!(run, panic_of(|| select.select_timeout(Duration::MAX)));
    note!(run, panic_of(|| select.ready_timeout(Duration::MAX)));
    select.recv(&rx);
    select.send(&tx);
    note!(run, panic_of(|| select.remove(2)));
    note!(
        run,
        panic_of(|| select.remove(0)),
        panic_of(|| select.remove(0))
    );
    note!(run, panic_of(|| drop(select.select())));
});

like_namesake!(
    a_panicking_destructor_leaks_the_rest_of_a_bounded_channel,
    chan,
    seeds = 1,
    |run| {
        struct Fragile<'a>(&'a Cell<u8>);

        impl Drop for Fragile<'_> {
            fn drop(&mut self) {
                self.0.set(self.0.get() + 1);
                assert!(self.0.get() != 2, "the second");
            }
        }

        let drops = Cell::new(0);
        let (tx, rx) = chan::bounded(4);
        (0..4).for_each(|_| tx.send(Fragile(&drops)).unwrap());
        note!(
            run,
            panic_of(|| drop(rx)),
            drops.get(),
            panic_of(|| drop(tx)),
            drops.get()
        );
    }
);

#[test]
fn completing_with_another_handle_panics_once_and_frees_the_slot() {
    let (tx, rx) = ours::bounded(1);
    let (mut sending, mut receiving) = (ours::Select::new(), ours::Select::new());
    sending.send(&tx);
    receiving.recv(&rx);

    let wrong_sender = Some("passed a sender that wasn't selected".into());
    let wrong_receiver = Some("passed a receiver that wasn't selected".into());
    assert_eq!(
        panic_of(|| sending.select().send(&tx.clone(), 1)),
        wrong_sender
    );
    assert_eq!(panic_of(|| sending.select().recv(&rx)), wrong_receiver);
    assert!(panic_of(|| drop(sending.select())).is_some());
    assert_eq!(tx.try_send(2), Ok(()));
    assert_eq!(
        panic_of(|| receiving.select().recv(&ours::never::<String>())),
        wrong_receiver
    );
}

#[test]
fn removing_an_operation_keeps_the_bias() {
    let (tx, _rx) = ours::unbounded::<()>();
    let mut select = ours::Select::new_biased();
    (0..3).for_each(|index| assert_eq!(select.send(&tx), index));
    select.remove(0);
    assert_eq!(select.ready(), 1);
}

#[test]
fn a_message_that_must_stay_on_its_thread_is_not_dropped_on_another() {
    struct Homebound<'a>(&'a Cell<bool>);

    impl Drop for Homebound<'_> {
        fn drop(&mut self) {
            self.0.set(true);
        }
    }

    let dropped = Cell::new(false);
    let (tx, rx) = ours::unbounded();
    tx.send(Homebound(&dropped)).unwrap();
    let mut select = ours::Select::new();
    select.recv(&rx);
    let stranger = thread::scope(|scope| scope.spawn(move || drop(select.select())).join());
    assert!(stranger.is_err() && rx.is_empty() && !dropped.get());
}

#[test]
fn two_phase_selects_exchange_messages_of_any_size_once() {
    #[derive(Debug, PartialEq)]
    #[repr(align(64))]
    struct Large([usize; 20], String);

    let large = |n: usize| Large([n; 20], n.to_string());
    for capacity in [0, 1] {
        let ((small_tx, small_rx), (large_tx, large_rx)) =
            (ours::bounded(capacity), ours::bounded(0));
        let sender = thread::spawn(move || {
            let mut select = ours::Select::new();
            let (small, _) = (select.send(&small_tx), select.send(&large_tx));
            for n in 0..ROUNDS {
                match select.select() {
                    operation if operation.index() == small => {
                        operation.send(&small_tx, n).unwrap()
                    }
                    operation => operation.send(&large_tx, large(n)).unwrap(),
                }
            }
        });
        let mut select = ours::Select::new();
        let (small, _) = (select.recv(&small_rx), select.recv(&large_rx));
        let (mut seen, mut open) = (Vec::new(), 2);
        while open > 0 {
            let operation = select.select();
            let index = operation.index();
            let number = if index == small {
                operation.recv(&small_rx)
            } else {
                let message = operation.recv(&large_rx);
                message
                    .inspect(|got| assert_eq!(*got, large(got.0[0])))
                    .map(|got| got.0[0])
            };
            seen.extend(number);
            if number.is_err() {
                select.remove(index);
                open -= 1;
            }
        }
        sender.join().unwrap();
        seen.sort_unstable();
        assert!(seen.into_iter().eq(0..ROUNDS));
    }
}

#[test]
fn a_timer_wakes_each_kind_of_wait_and_never_early() {
    let (_tx, idle) = ours::bounded::<()>(0);
    type Wait<'a> = &'a dyn Fn(&ours::Receiver<Instant>) -> Instant;
    let waits: [Wait; 4] = [
        &|timer| timer.recv_timeout(HOUR).unwrap(),
        &|timer| ours::select! { recv(idle) -> _ => unreachable!(), recv(timer) -> at => at.unwrap() },
        &|timer| {
            let mut select = ours::Select::new();
            select.recv(&idle);
            select.recv(timer);
            select.select_timeout(HOUR).unwrap().recv(timer).unwrap()
        },
        &|timer| {
            let mut select = ours::Select::new();
            assert_eq!(
                (select.recv(&idle), select.recv(timer), select.ready()),
                (0, 1, 1)
            );
            timer.try_recv().unwrap()
        },
    ];
    let period = Duration::from_millis(3);
    let mut earliest = Instant::now() + period;
    let ticks = ours::tick(period);
    for wait in waits {
        let at = wait(&ticks);
        assert!((earliest..=Instant::now()).contains(&at));
        earliest = at + period;
    }
}

#[test]
fn handles_convert_both_ways_except_timers() {
    let (tx, rx) = segchan::bounded(1);
    let (tx, rx) = (ours::Sender::from(tx), ours::Receiver::from(rx));
    let native_tx = segchan::Sender::from(tx.clone());
    let native_rx = segchan::Receiver::try_from(rx.clone()).unwrap();
    tx.send(1).unwrap();
    assert_eq!(futures::executor::block_on(native_rx.recv()), Ok(1));
    native_tx.put(2).unwrap();
    native_tx.close();
    assert_eq!((rx.recv(), rx.recv()), (Ok(2), Err(ours::RecvError)));

    let now = Instant::now();
    let timer = segchan::Receiver::<Instant>::try_from(ours::at(now)).unwrap_err();
    assert_eq!(timer.try_recv(), Ok(now));
    assert!(segchan::Receiver::<u8>::try_from(ours::never()).is_err());
}
