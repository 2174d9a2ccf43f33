//! The spin of a drop-in sender that waits outside the wait loop.

use crate::channel::Buffered;
use crate::tuning::Spin;

/// Spins until `is_done`, for as long as a native task would for room in `channel`, and while it `may_go_on`.
/// Returns whether it was done.
#[inline]
pub(in crate::compat) fn spin_for_room<T>(
    channel: &Buffered<T>,
    may_go_on: impl Fn() -> bool,
    mut is_done: impl FnMut() -> bool,
) -> bool {
    let (mut spin, record) = (Spin::task(), Some(channel.queues.senders.spin()));
    while may_go_on() && spin.has_time(record) {
        spin.pause(1, || 0);
        if is_done() {
            spin.succeeded(record);
            return true;
        }
    }
    false
}
