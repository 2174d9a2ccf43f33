//! A monitor's totals, compared with what the calls of a finished run returned.

use segchan::monitor::Snapshot;

use super::Step;
use crate::linearize::Call;

/// No call is under way when `seen` is taken.
pub fn assert_exact(seen: &Snapshot, calls: &[Call<Step>]) {
    let (mut sent, mut maybe_sent, mut received, mut evicted) = (0, 0, 0, 0);
    for step in calls.iter().flat_map(|call| &call.steps) {
        match step {
            Step::Offer(..) | Step::Put(..) | Step::PermitSend(..) => sent += 1,
            Step::MaybePut(..) => maybe_sent += 1,
            Step::Force(_, victim) => {
                sent += 1;
                evicted += u64::from(victim.is_some());
            }
            Step::Evict(..) => evicted += 1,
            Step::Take(..) => received += 1,
            _ => {}
        }
    }
    assert_eq!((seen.received, seen.permits), (received, 0), "{seen}");
    assert!(
        (sent..=sent + maybe_sent).contains(&seen.sent),
        "{sent} were sent: {seen}"
    );
    assert_eq!(seen.sent, seen.received + seen.discarded + seen.len as u64);
    match seen.receivers {
        0 => assert_eq!((seen.len, seen.weight.unwrap_or(0)), (0, 0), "{seen}"),
        _ => assert_eq!(seen.discarded, evicted, "{seen}"),
    }
}
