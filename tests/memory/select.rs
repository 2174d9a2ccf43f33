//! A select over a few arms stays off the heap.

use std::hint::black_box;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use segchan::{Select, bounded, select, unbounded};

use crate::allocator::allocations;
use crate::task::poll_once;
use crate::{CAPACITIES, WARM_UP, assert_steady, channel};

#[test]
fn the_macro_with_four_arms_does_not_allocate() {
    let ((meeting_tx, meeting), (_idle_tx, idle)) = (bounded::<[u64; 32]>(0), unbounded::<u8>());
    let (full, full_rx) = bounded(1);
    full.put(()).unwrap();
    let winner = || {
        select! {
            recv(meeting) -> _ => 0,
            send(meeting_tx, [0; 32]) -> _ => 1,
            recv(idle) -> _ => 2,
            send(full, ()) -> _ => 3,
            default(Duration::from_millis(2)) => 4,
        }
    };
    // A thread's first sleep allocates its waker.
    let sleeper = std::thread::scope(|scope| {
        scope.spawn(|| {
            while full.stats().waiting_senders == 0 {
                std::thread::yield_now();
            }
            full_rx.poll()
        });
        full.put(())
    });
    assert_eq!(sleeper, Ok(()));

    assert_eq!(allocations(|| drop(black_box(Box::new(1)))), 1);
    assert_eq!(allocations(|| assert_eq!(winner(), 4)), 0);
    full_rx.poll().unwrap();
    assert_eq!(allocations(|| assert_eq!(winner(), 3)), 0);
}

#[test]
fn a_select_over_a_few_arms_does_not_allocate() {
    for capacity in CAPACITIES {
        let ((tx, rx), (idle_tx, idle)) = (channel(capacity), channel(Some(0)));
        assert_steady("a task's select", capacity, WARM_UP / 2, || {
            let mut value = Some(0);
            let select = Select::new().recv(&idle, Result::ok).recv(&rx, Result::ok);
            let mut waiting = pin!(select.send(&idle_tx, &mut value, |_| None).into_future());
            assert!(poll_once(waiting.as_mut()).is_pending());
            tx.offer(1).unwrap();
            assert_eq!(poll_once(waiting), Poll::Ready(Some(1)));
        });
        assert_steady("a thread's select", capacity, 10, || {
            let select = Select::new().recv(&idle, Result::ok).recv(&rx, Result::ok);
            assert_eq!(select.wait_timeout(Duration::from_micros(500)), None);
            segchan::select! {
                recv(rx) -> _ => unreachable!(),
                send(idle_tx, 0) -> _ => unreachable!(),
                default(Duration::from_micros(500)) => {}
            }
        });
    }
}

/// On a 32-bit target this alignment is more than a pointer's.
#[test]
fn a_select_whose_messages_and_closures_are_8_aligned_does_not_allocate() {
    #[derive(Clone, Copy, Debug, PartialEq)]
    #[repr(align(8))]
    struct Aligned(u8);

    let ((tx, rx), (idle_tx, _idle)) = (bounded(1), bounded(0));
    assert_steady("8-aligned arms", Some(1), WARM_UP / 2, || {
        let (captured, mut value) = (black_box(Aligned(1)), Some(Aligned(2)));
        tx.offer(Aligned(3)).unwrap();
        let select = Select::new()
            .send(&idle_tx, &mut value, |_| None)
            .recv(&rx, move |got| Some((captured, got)));
        assert_eq!(select.wait(), Some((Aligned(1), Ok(Aligned(3)))));
    });
}
