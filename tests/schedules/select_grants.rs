//! A select that waits for a paired sender's value holds no grant on another channel meanwhile.

use std::sync::{Arc, OnceLock};

use segchan::{Receiver, Select, Sender, select};

use crate::scheduler::{SteppedThread, directed};

/// Enough steps for a select to park.
const UNTIL_PARKED: usize = 10_000;

/// Selects between a send on the first channel and a receive from the second.
type SendOrRecv = fn(Sender<u32>, Receiver<u32>);

const SELECTS: &[(&str, SendOrRecv)] = &[
    ("Select", |tx, rx| {
        Select::new()
            .send(&tx, &mut Some(0), drop)
            .recv(&rx, drop)
            .wait();
    }),
    (
        "select!",
        |tx, rx| select! { send(tx, 0) -> _ => {}, recv(rx) -> _ => {} },
    ),
    #[cfg(feature = "compat")]
    ("the crossbeam module", |tx, rx| {
        use segchan::compat::crossbeam_channel::{Receiver, Select, Sender};

        let (tx, rx) = (Sender::from(tx), Receiver::from(rx));
        let mut select = Select::new();
        let send = select.send(&tx);
        select.recv(&rx);
        match select.select() {
            winner if winner.index() == send => _ = winner.send(&tx, 0),
            winner => _ = winner.recv(&rx),
        }
    }),
    #[cfg(feature = "compat")]
    ("the flume module", |tx, rx| {
        use segchan::compat::flume::{Receiver, Selector, Sender};

        let (tx, rx) = (Sender::from(tx), Receiver::from(rx));
        Selector::new().send(&tx, 0, drop).recv(&rx, drop).wait();
    }),
];

#[derive(Debug, PartialEq)]
enum Ending {
    Finished,
    Deadlocked,
    /// The send arm was granted a slot before it had lost that often.
    Granted,
}

/// The select's send arm loses `losses` slots. Its receive arm is then paired with a `select!` whose
/// value expression sends on the first channel, where a slot has been freed meanwhile.
fn pair_after(losses: usize, capacity: usize, send_or_recv: SendOrRecv) -> Ending {
    let ((tx, rx), (meeting_tx, meeting_rx)) = (segchan::bounded(capacity), segchan::bounded(0));
    (0..capacity).for_each(|_| tx.offer(1).unwrap());
    let ends = (tx.clone(), meeting_rx.clone());
    let selector = SteppedThread::spawn(move || send_or_recv(ends.0, ends.1));
    selector.advance(UNTIL_PARKED);
    for _ in 0..losses {
        if tx.offer(rx.poll().unwrap()).is_err() {
            selector.release().join().unwrap();
            return Ending::Granted;
        }
        selector.advance(UNTIL_PARKED);
    }

    let is_paired = Arc::new(OnceLock::new());
    let (peer_tx, paired) = (tx.clone(), is_paired.clone());
    let peer = SteppedThread::spawn(move || {
        let value = || {
            paired.set(()).unwrap();
            shuttle::thread::yield_now();
            peer_tx.put(2).map_or(0, |()| 1)
        };
        select! { send(meeting_tx, value()) -> sent => sent.unwrap() }
    });
    while is_paired.get().is_none() {
        peer.advance(1);
    }
    rx.poll().unwrap();
    selector.advance(UNTIL_PARKED);
    peer.advance(UNTIL_PARKED);
    let has_finished = peer.is_done();

    // Closing ends a deadlock, so that the threads can be joined.
    tx.close();
    let threads = [selector.release(), peer.release()];
    threads
        .into_iter()
        .for_each(|thread| thread.join().unwrap());
    if has_finished {
        Ending::Finished
    } else {
        Ending::Deadlocked
    }
}

#[test]
fn a_paired_senders_value_may_send_on_a_channel_where_the_select_has_a_grant() {
    let mut deadlocks = Vec::new();
    for &(name, send_or_recv) in SELECTS {
        for capacity in [1, 3] {
            let ending = |losses| {
                let case = format!("{name} at capacity {capacity} after {losses} losses");
                directed(case, move || pair_after(losses, capacity, send_or_recv))
            };
            let endings = (0..100)
                .map(ending)
                .take_while(|end| *end != Ending::Granted);
            let endings = Vec::from_iter(endings);
            assert!(endings.len() < 100, "{name} never earned a grant");
            deadlocks.extend(
                endings
                    .contains(&Ending::Deadlocked)
                    .then_some((name, capacity)),
            );
        }
    }
    assert!(deadlocks.is_empty(), "these deadlocked: {deadlocks:?}");
}
