//! The order in which a select tries its arms.

use crate::sys;

/// Which of several ready arms wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// Each with the same chance.
    Fair,
    /// The first.
    Biased,
}

/// The first index below `len` that `commit` accepts. A random starting point would favour an arm that
/// follows idle ones, so the fair order is a shuffle, drawn as far as it is needed.
#[inline]
pub(crate) fn find_in_order(
    len: usize,
    order: Order,
    mut commit: impl FnMut(usize) -> bool,
) -> Option<usize> {
    if order == Order::Biased || len < 2 {
        return (0..len).find(|&index| commit(index));
    }
    let count = u32::try_from(len).expect("a select has fewer than 2^32 arms");
    if count > 16 {
        return find_among_many(count, &mut commit);
    }
    // The untried indices, four bits each. The last of them moves into the place of the one drawn.
    let mut untried: u64 = 0xfedc_ba98_7654_3210;
    (0..count).rev().find_map(|last| {
        let place = 4 * random_up_to(last);
        let index = (untried >> place) & 0xf;
        untried ^= (index ^ ((untried >> (4 * last)) & 0xf)) << place;
        commit(index as usize).then_some(index as usize)
    })
}

/// One of the indices below `len` that qualify, each with the same chance.
#[inline]
pub(super) fn pick_any(len: usize, qualifies: impl Fn(usize) -> bool) -> Option<usize> {
    let mut pick = None;
    // Reservoir sampling: the nth replaces the pick with a chance of one in n.
    for (index, earlier) in (0..len).filter(|&index| qualifies(index)).zip(0..) {
        if random_up_to(earlier) == 0 {
            pick = Some(index);
        }
    }
    pick
}

#[inline]
fn random_up_to(max: u32) -> u32 {
    if max == 0 {
        0
    } else {
        sys::random_below(max + 1)
    }
}

/// The same shuffle on the heap, which is spared if the first arm drawn is ready.
#[cold]
fn find_among_many(count: u32, commit: &mut dyn FnMut(usize) -> bool) -> Option<usize> {
    let first = sys::random_below(count) as usize;
    if commit(first) {
        return Some(first);
    }
    let mut untried: Vec<usize> = (0..count as usize).collect();
    untried.swap_remove(first);
    (1..count).rev().find_map(|left| {
        let index = untried.swap_remove(sys::random_below(left) as usize);
        commit(index).then_some(index)
    })
}

#[cfg(all(test, not(any(segchan_loom, segchan_shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn a_fair_order_is_a_shuffle_in_which_any_index_can_take_any_place() {
        for len in [2, 3, 16, 17] {
            let mut seen = vec![vec![false; len]; len];
            for _ in 0..if cfg!(miri) { 3 } else { 1000 } {
                let mut order = Vec::new();
                find_in_order(len, Order::Fair, |index| {
                    seen[index][order.len()] = true;
                    order.push(index);
                    false
                });
                order.sort_unstable();
                assert!(order.into_iter().eq(0..len));
            }
            assert!(cfg!(miri) || !seen.concat().contains(&false));
        }
    }
}
