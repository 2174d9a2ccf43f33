//! A channel that is closed and then drained goes from "has a message" straight to "closed". A call
//! that overlaps both must report one of the two, wherever it is stopped meanwhile.

use segchan::TryRecvError;

use crate::scheduler::{SteppedThread, at_every_stop};
use crate::subject::Kind;

/// Stops `call` after `stop` steps, and runs `meanwhile` there. Returns whether it was done by then.
fn interrupt(stop: usize, call: impl FnOnce() + Send + 'static, meanwhile: impl FnOnce()) -> bool {
    let caller = SteppedThread::spawn(call);
    caller.advance(stop);
    let was_done = caller.is_done();
    meanwhile();
    caller.release().join().unwrap();
    was_done
}

#[test]
fn a_poll_behind_a_broken_cell_never_says_empty() {
    for kind in [Kind::Bounded(8), Kind::Unbounded] {
        at_every_stop(move |stop| {
            let subject = kind.build();
            let theirs = subject.clone();
            let producer = SteppedThread::spawn(move || assert!(theirs.offer(7)));
            assert!(subject.until_it_claims(&producer));
            assert_eq!(subject.poll(), None, "this breaks the producer's cell");
            producer.release().join().unwrap();

            let (tx, rx) = subject.ends().clone();
            let call = move || assert_ne!(rx.poll(), Err(TryRecvError::Empty));
            interrupt(stop, call, move || {
                tx.close();
                subject.poll();
            })
        });
    }
}

#[cfg(feature = "compat")]
#[test]
fn a_receive_arm_stays_ready_while_its_channel_is_closed_and_drained() {
    use segchan::compat::crossbeam_channel::{Select, bounded, unbounded};

    for capacity in [Some(8), None] {
        at_every_stop(move |stop| {
            let (tx, rx) = capacity.map_or_else(unbounded, bounded);
            tx.send(7).unwrap();
            let theirs = rx.clone();
            let call = move || {
                let mut select = Select::new();
                let index = select.recv(&theirs);
                assert_eq!(select.try_ready(), Ok(index));
            };
            interrupt(stop, call, move || {
                drop(tx);
                assert_eq!(rx.try_recv(), Ok(7));
            })
        });
    }
}
