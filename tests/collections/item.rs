//! An element whose comparisons, hashes, clones and drops a test can take over.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, mpsc};
use std::thread;

use crate::support::{LiveTokens, OnDrop, Token};

/// Runs inside every `cmp`, `eq`, `hash` and `clone`. A key that it returns stands in for the item's.
type Hook = Box<dyn FnMut() -> Option<u32>>;

thread_local!(static HOOK: Cell<Option<Hook>> = const { Cell::new(None) });

/// This thread's hook, which is out of action until this is dropped.
struct Suspended(Option<Hook>);

impl Suspended {
    fn new() -> Self {
        Self(HOOK.try_with(Cell::take).ok().flatten())
    }
}

impl Drop for Suspended {
    fn drop(&mut self) {
        if let Some(hook) = self.0.take() {
            HOOK.set(Some(hook));
        }
    }
}

/// Runs `work` with `hook` installed on this thread. It is not called from inside itself.
pub fn with_hook<R>(hook: impl FnMut() -> Option<u32> + 'static, work: impl FnOnce() -> R) -> R {
    HOOK.set(Some(Box::new(hook)));
    let result = work();
    HOOK.set(None);
    result
}

/// Runs `work`, and `meanwhile` inside the `nth` hooked call that it makes, counting from 0.
pub fn interrupted<R>(
    nth: usize,
    meanwhile: impl FnOnce() + 'static,
    work: impl FnOnce() -> R,
) -> R {
    let (mut calls, mut meanwhile) = (0, Some(meanwhile));
    let hook = move || {
        if let Some(run) = meanwhile.take_if(|_| calls == nth) {
            run();
        }
        calls += 1;
        None
    };
    with_hook(hook, work)
}

/// Runs `meanwhile` while another thread is stopped inside the first hooked call of `work`.
pub fn while_stalled(work: impl FnOnce() + Send, meanwhile: impl FnOnce()) {
    let (arrived, has_arrived) = mpsc::channel();
    let (resume, resumed) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let stall = move || {
            arrived.send(()).unwrap();
            resumed.recv().unwrap_err();
        };
        scope.spawn(|| interrupted(0, stall, work));
        let _resume = resume;
        has_arrived.recv().unwrap();
        meanwhile();
    });
}

pub struct Item {
    /// On the heap, so that a sanitizer sees a comparison with an item that has been dropped.
    key: Box<u32>,
    _token: Option<Token>,
    _on_drop: Option<OnDrop>,
}

impl Item {
    /// For looking up. It holds no token.
    pub fn probe(key: u32) -> Self {
        Self {
            key: Box::new(key),
            _token: None,
            _on_drop: None,
        }
    }

    pub fn new(key: u32, live_tokens: &LiveTokens) -> Self {
        Self {
            _token: Some(live_tokens.token()),
            ..Self::probe(key)
        }
    }

    pub fn on_drop(self, action: impl FnOnce() + Send + Sync + 'static) -> Self {
        // The epochs may drop the item on another test's thread, whose hook is not meant for it.
        let action = || {
            let _hook = Suspended::new();
            action();
        };
        Self {
            _on_drop: Some(OnDrop::new(action)),
            ..self
        }
    }

    pub fn key(&self) -> u32 {
        *self.key
    }

    fn hooked_key(&self) -> u32 {
        let lie = Suspended::new().0.as_mut().and_then(|hook| hook());
        lie.unwrap_or(*self.key)
    }
}

impl Clone for Item {
    fn clone(&self) -> Self {
        Self {
            _token: self._token.clone(),
            ..Self::probe(self.hooked_key())
        }
    }
}

impl Ord for Item {
    fn cmp(&self, other: &Self) -> Ordering {
        self.hooked_key().cmp(&other.key)
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Item {}

impl Hash for Item {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.hooked_key().hash(state);
    }
}

/// Any set of items, with its iterator.
pub trait AnySet: segchan::collections::Set<Item> + Send + Sync {
    fn keys(&self) -> Box<dyn Iterator<Item = u32> + '_>;
}

impl<S: segchan::collections::Set<Item> + Send + Sync> AnySet for S {
    fn keys(&self) -> Box<dyn Iterator<Item = u32> + '_> {
        Box::new(self.iter().map(|item| item.key()))
    }
}

pub type Shared = Arc<dyn AnySet>;

/// Inserts and at once removes `count` items, with keys from 1000.
pub fn churn(set: &dyn AnySet, count: usize, live_tokens: &LiveTokens) {
    for key in (1000..).take(count) {
        assert!(set.insert(Item::new(key, live_tokens)));
        assert!(set.remove(&Item::probe(key)));
    }
}
