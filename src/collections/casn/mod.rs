//! Compare-and-swap on several words at once.
//!
//! ```
//! use segchan::collections::casn::{Word, casn};
//!
//! let (from, to) = (Word::new(100), Word::new(0));
//! loop {
//!     let (a, b) = (from.load(), to.load());
//!     if casn(&[(&from, a, a - 30), (&to, b, b + 30)]) {
//!         break;
//!     }
//! }
//! assert_eq!((from.load(), to.load()), (70, 30));
//! ```
//!
//! # How it works
//!
//! This is Harris, Fraser and Pratt's "A Practical Multi-Word Compare-and-Swap Operation" (2002).
//! An operation is written down in a descriptor, with a status. It takes each word by putting a
//! pointer to the descriptor in it, decides with one compare-and-swap on the status, and then puts
//! plain values back. Whoever finds a descriptor in its way finishes that operation first. Words
//! are taken in order of creation, so helping cannot go round in a circle.
//!
//! ```text
//!           it is as expected          still undecided            decided
//! Value ───────────────────▶ Claimed ───────────────▶ Owned ─────────────▶ Value (new or old)
//!   ▲                           │ already decided
//!   └───────────────────────────┘
//! ```
//!
//! The middle state is the paper's restricted double-compare single-swap: take the word only if it
//! has its expected value *and* the operation is undecided. Without it a slow helper could take a
//! word for an operation that had long since succeeded, and apply it twice.
//!
//! That form needs its control word to be one that no descriptor is ever put in, as a status is.
//! A [`Word`] may play either part, so [`dcss`] is a two-word `casn` that leaves one as it was.
//!
//! An operation that succeeds takes effect when its status is decided, and one that fails when some
//! thread reads the word that differs. Both are lock-free. A load is wait-free and helps nobody: a
//! descriptor tells it the word's value.
//!
//! ## Who frees what
//!
//! A slow helper can put a descriptor back in a word after its operation has returned, so the
//! caller cannot retire it. Instead, each pointer in a word is to a small record of its own, which
//! the thread that replaces it retires. Records share the descriptor by counting, and a descriptor
//! shares its words' cells likewise, so they outlive a `Word` that is dropped. The cycle from cell
//! to record to descriptor to cell is always broken: every helper ends by releasing the words.

mod cell;

use std::fmt;

use smallvec::SmallVec;

use self::cell::{Cell, Read, State};
use crate::collections::epoch::{self, Guard};
use crate::sys::Arc;
use crate::sys::atomic::AtomicU8;
use crate::sys::atomic::Ordering::SeqCst;

/// A 32-bit value that [`casn`] and [`dcss`] can change together with others.
pub struct Word(Arc<Cell>);

impl Word {
    /// Creates a word that holds `value`.
    pub fn new(value: u32) -> Self {
        Self(Arc::new(Cell::new(value)))
    }

    /// The current value. Never waits, and never sees half of an operation.
    pub fn load(&self) -> u32 {
        if let Some(value) = self.0.peek() {
            return value;
        }
        match self.0.read(&epoch::pin()).state() {
            State::Value(value) => value,
            State::Claimed(operation, index) => operation.entries[index].expected,
            State::Owned(operation, index) => operation.value_of(index),
        }
    }
}

impl Default for Word {
    fn default() -> Self {
        Self::new(0)
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Word").field(&self.load()).finish()
    }
}

/// Given `(word, expected, new)` entries: if every word holds its expected value, gives each its
/// new one, all at one instant, and returns `true`. Otherwise changes nothing and returns `false`.
///
/// The entries may be in any order. With none, it succeeds. It never fails spuriously.
///
/// # Panics
///
/// If the same word appears twice. Nothing has changed then.
#[track_caller]
pub fn casn(entries: &[(&Word, u32, u32)]) -> bool {
    let entry = |&(word, expected, new): &(&Word, _, _)| Entry {
        cell: word.0.clone(),
        expected,
        new,
    };
    let mut entries: SmallVec<[Entry; 4]> = entries.iter().map(entry).collect();
    entries.sort_unstable_by_key(|entry| entry.cell.rank);
    let distinct = entries
        .windows(2)
        .all(|pair| pair[0].cell.rank != pair[1].cell.rank);
    assert!(distinct, "the same `Word` appears twice in one operation");
    let (status, words) = (AtomicU8::new(UNDECIDED), entries.len());
    let succeeded = run(&Arc::new(Operation { status, entries }), &epoch::pin());
    epoch::keep_up(RECORDS_PER_WORD * words);
    succeeded
}

/// Double-compare single-swap: if `target` and `control` both hold their expected values, gives
/// `target` its new one and returns `true`.
///
/// ```
/// use segchan::collections::casn::{Word, dcss};
///
/// let (balance, frozen) = (Word::new(5), Word::new(0));
/// assert!(dcss((&balance, 5, 4), (&frozen, 0)));
/// assert!(!dcss((&balance, 4, 3), (&frozen, 1)));
/// assert_eq!(balance.load(), 4);
/// ```
///
/// # Panics
///
/// If the two are the same word.
#[track_caller]
pub fn dcss(target: (&Word, u32, u32), control: (&Word, u32)) -> bool {
    casn(&[target, (control.0, control.1, control.1)])
}

/// What an operation retires for each word: a large old value, the claim and the ownership.
const RECORDS_PER_WORD: usize = 3;

const UNDECIDED: u8 = 0;
const SUCCEEDED: u8 = 1;
const FAILED: u8 = 2;

/// The descriptor. Only its status changes, and only once.
struct Operation {
    /// `SeqCst`, in one order with the cells: a claim is made before this is read to settle it.
    status: AtomicU8,
    entries: SmallVec<[Entry; 4]>,
}

struct Entry {
    cell: Arc<Cell>,
    expected: u32,
    new: u32,
}

impl Operation {
    fn is_undecided(&self) -> bool {
        self.status.load(SeqCst) == UNDECIDED
    }

    /// The value of a word that this operation owns.
    fn value_of(&self, index: usize) -> u32 {
        let entry = &self.entries[index];
        match self.status.load(SeqCst) {
            SUCCEEDED => entry.new,
            _ => entry.expected,
        }
    }
}

/// Carries an operation through, for its caller or as a helper. Returns whether it succeeded.
fn run(operation: &Arc<Operation>, guard: &Guard) -> bool {
    let owns_all = (0..operation.entries.len()).all(|index| take(operation, index, guard));
    let verdict = if owns_all { SUCCEEDED } else { FAILED };
    let decided = operation
        .status
        .compare_exchange(UNDECIDED, verdict, SeqCst, SeqCst);
    for (index, entry) in operation.entries.iter().enumerate() {
        let read = entry.cell.read(guard);
        if matches!(read.state(), State::Owned(owner, _) if Arc::ptr_eq(owner, operation)) {
            read.replace(State::Value(operation.value_of(index)));
        }
    }
    decided.err().unwrap_or(verdict) == SUCCEEDED
}

/// Makes `operation` the owner of one of its words. False if the word differs, or it is too late.
fn take(operation: &Arc<Operation>, index: usize, guard: &Guard) -> bool {
    let entry = &operation.entries[index];
    while operation.is_undecided() {
        let read = entry.cell.read(guard);
        match read.state() {
            State::Value(value) if value != entry.expected => return false,
            State::Value(_) => {
                if let Some(claim) = read.replace(State::Claimed(operation.clone(), index)) {
                    settle(claim, operation, index);
                }
            }
            State::Claimed(claimant, index) => settle(read, claimant, index),
            State::Owned(owner, _) if Arc::ptr_eq(owner, operation) => return true,
            State::Owned(owner, _) => _ = run(owner, guard),
        }
    }
    false
}

/// The second comparison of the double-compare single-swap. Of all who try, one replaces the claim.
fn settle(claim: Read<'_>, claimant: &Arc<Operation>, index: usize) {
    claim.replace(if claimant.is_undecided() {
        State::Owned(claimant.clone(), index)
    } else {
        State::Value(claimant.entries[index].expected)
    });
}
