//! The orderings of cells, headers and the pool, one pair at a time.

use super::cell::Cell;
use super::*;
use crate::sys::atomic::AtomicBool;
use crate::sys::litmus::{handshake, publishes, race};
use crate::tuning::Size;

/// A body of one cell.
struct Body(*mut Cell<u8>);

impl Body {
    fn unused() -> Self {
        Self(Cell::allocate(1))
    }

    fn cell(&self) -> CellRef<'_, u8> {
        // SAFETY: the cell lives as long as `self`.
        unsafe { CellRef::new(self.0) }
    }

    fn publish_too_late(&self) {
        // SAFETY: each model does this once.
        assert!(!unsafe { self.cell().publish(&1) });
    }

    fn break_and_leave(&self) {
        // SAFETY: each model does this once.
        let _full = unsafe { self.cell().full_or_break() };
    }

    fn reset(&self) -> bool {
        // SAFETY: the cell lives as long as `self`.
        Cell::reset_while_done(std::slice::from_ref(unsafe { &*self.0 })) == 1
    }

    fn after(self, step: fn(&Self)) -> Self {
        step(&self);
        self
    }
}

impl Drop for Body {
    fn drop(&mut self) {
        // SAFETY: it came from `allocate(1)`.
        unsafe { Cell::free(self.0, 1) }
    }
}

#[test]
fn a_broken_cell_is_reset_only_after_all_that_its_claimants_did() {
    let broken = || Body::unused().after(Body::break_and_leave);
    publishes(broken, Body::publish_too_late, Body::reset);

    let skipped = || {
        let body = Body::unused().after(|body| assert_eq!(body.cell().copy_or_break(), None));
        body.after(Body::publish_too_late)
    };
    publishes(skipped, Body::break_and_leave, Body::reset);

    publishes(Body::unused, Body::break_and_leave, |body| {
        // SAFETY: this is the one producer.
        !unsafe { body.cell().publish(&1) } && body.reset()
    });
}

/// A header with no body, which therefore needs no freeing.
fn header() -> Header<u8> {
    Header::first(1, Size::NONE)
}

#[test]
fn a_range_comes_with_the_body_that_was_set_before_it() {
    publishes(header, |it| it.set_first(2), |it| it.span().first() == 2);
}

#[test]
fn a_thread_that_loses_the_race_to_set_a_range_sees_the_winners_body() {
    race(
        || (header(), AtomicBool::new(false)),
        |(header, prepared)| {
            prepared.store(true, Relaxed);
            header.set_first(2);
        },
        |(header, prepared)| {
            header.set_first(3);
            prepared.load(Relaxed)
        },
        |(header, _), (), saw_it| assert!(saw_it || header.span().first() == 3),
    );
}

#[test]
fn a_back_link_or_the_register_leads_to_a_whole_header() {
    publishes(
        || (header(), header()),
        |(next, last)| next.enter_service(last),
        |(next, _)| next.prev().is_some(),
    );
    publishes(
        || Pool::<u8>::new(1, Sizing::fixed(1)).0,
        |pool| _ = pool.obtain(2, false),
        |pool| pool.headers().count() == 2,
    );
}

#[test]
fn a_body_is_cleared_only_after_all_that_was_done_under_a_pin() {
    publishes(
        || {
            let header: &Header<u8> = Box::leak(Box::new(Header::bare()));
            (header, std::cell::Cell::new(Some(header.pin())))
        },
        |(_, pin)| drop(pin.take()),
        // SAFETY: no hint is on the header, and nobody else clears it.
        |(header, _)| unsafe { header.try_clear() },
    );
}

#[test]
fn nobody_sleeps_through_the_linking_of_a_segment() {
    handshake(
        || {
            let segments: &Segments<u8> = Box::leak(Box::new(Segments::new(1, Sizing::fixed(1))));
            (segments, segments.pin(End::Tail))
        },
        |(segments, last)| _ = segments.append(last),
        |(_, last)| last.next().is_some(),
    );
}
