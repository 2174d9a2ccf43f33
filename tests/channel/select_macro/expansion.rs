//! What the macro expands to is safe code that anybody can call, also in ways that the macro does not.

use std::pin::pin;

use segchan::__expansion::{Limit, Order, Recv, select};

use crate::task::poll_once;

#[test]
fn an_arm_that_has_won_keeps_its_message_through_another_select() {
    for capacity in [0, 2] {
        let (tx, rx) = segchan::bounded(capacity);
        let mut sends = [pin!(tx.send(1)), pin!(tx.send(2))];
        for send in &mut sends {
            let _ = poll_once(send.as_mut());
        }

        let mut arm = Recv::new(Some(&rx));
        for _ in 0..2 {
            assert!(select([arm.entry()], Order::Biased, Limit::Now).next_won());
        }
        assert_eq!(arm.finish(true), Some(Ok(1)), "capacity {capacity}");
        assert_eq!(rx.poll(), Ok(2), "capacity {capacity}");
    }
}

#[test]
fn a_blanket_trait_with_a_method_named_source_does_not_capture_the_expansion() {
    trait Tagged: Sized {
        fn source(self, _: &str) -> Self {
            self
        }
    }
    impl<T> Tagged for T {}

    let (tx, rx) = segchan::unbounded();
    tx.put(1.source("a test")).unwrap();
    assert_eq!(segchan::select! { recv(rx) -> message => message }, Ok(1));
}
