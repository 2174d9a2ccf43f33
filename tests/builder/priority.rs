//! The order of ranked messages, and which of them is evicted.

use std::cmp::Reverse;

use segchan::TrySendError;

use crate::harness::{Task, each};
use crate::support::{CENTURIES, Kind, bounded_kinds, ids, job, kinds, snapshot};

fn ranked() -> impl Iterator<Item = Kind> {
    bounded_kinds().filter(|kind| kind.is_ranked)
}

#[test]
fn the_highest_rank_leaves_first_and_equals_leave_in_the_order_sent() {
    each(kinds().filter(|kind| kind.is_ranked), |kind| {
        let ((tx, rx), mut rng) = (kind.build(3000), fastrand::Rng::with_seed(0));
        let mut rank = || rng.choice([i64::MIN, -1, 0, 1, i64::MAX]).unwrap();
        let mut jobs = Vec::from_iter((0..3000).map(|id| job(id).ranked(rank())));
        jobs.iter().for_each(|&job| tx.offer(job).unwrap());
        jobs.sort_by_key(|job| Reverse(job.rank));
        let mut received = Vec::new();
        rx.poll_many(&mut received, usize::MAX);
        assert!(received == jobs);
    });
}

#[test]
fn force_offer_evicts_the_oldest_of_the_lowest_rank() {
    each(ranked(), |kind| {
        let (tx, rx) = kind.build(3);
        let force = |id, rank| {
            tx.force_offer(job(id).ranked(rank))
                .unwrap()
                .map(|job| job.id)
        };
        assert_eq!([force(0, 5), force(1, 1), force(2, 1)], [None; 3]);
        assert_eq!(
            [force(3, 1), force(4, 9), force(5, 5), force(6, 5)],
            [1, 2, 3, 0].map(Some)
        );
        assert_eq!(ids(&rx), [4, 5, 6]);
    });
}

#[test]
fn a_message_that_evicts_itself_is_sent_and_discarded() {
    each(ranked(), |kind| {
        let ((tx, rx), lowest) = (kind.full(2), job(2).ranked(-1));
        assert_eq!(tx.force_offer(lowest), Ok(Some(lowest)));
        let seen = snapshot(&rx);
        assert_eq!((seen.sent, seen.discarded, ids(&rx)), (3, 1, vec![0, 1]));
    });
}

#[test]
fn without_ranks_force_offer_evicts_the_first_sent_whenever_it_is_due() {
    each(bounded_kinds().filter(|kind| !kind.is_ranked), |kind| {
        let ((tx, rx), distant) = (kind.build(2), job(0).ranked(9).due_in(CENTURIES));
        [distant, job(1)]
            .into_iter()
            .for_each(|job| tx.offer(job).unwrap());
        assert_eq!(tx.force_offer(job(2).ranked(-9)), Ok(Some(distant)));
        assert_eq!(ids(&rx), [1, 2]);
    });
}

#[test]
fn force_offer_cannot_evict_a_permit() {
    each(
        bounded_kinds().filter(|kind| !kind.is_bounded_by_weight()),
        |kind| {
            let (tx, _rx) = kind.build(1);
            let _permit = tx.try_reserve().unwrap();
            assert_eq!(tx.force_offer(job(0)), Err(TrySendError::Full(job(0))));
        },
    );
}

#[test]
fn waiting_senders_are_admitted_in_order_of_arrival_whatever_their_ranks() {
    each(ranked(), |kind| {
        let (tx, rx) = kind.full(1);
        let [low, high] = [1, 2].map(|id| Task::waiting(tx.send(job(id).ranked(id.into()))));
        rx.poll().unwrap();
        assert!(!high.is_woken() && low.finish().is_ok());
    });
}
