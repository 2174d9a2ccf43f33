//! Runs one script against a drop-in module and against its namesake, and compares the transcripts.
//!
//! A script draws its calls from a seeded generator and notes every result. The values that it sends
//! note their own drops, so when a message dies is compared too.

use std::fmt::{self, Debug};
use std::sync::{Arc, Mutex};

/// Defines the test `$name`. Its script is compiled twice, with `$alias` naming each module in turn.
///
/// ```ignore
/// differential!(names_match, chan = segchan::compat::flume | ::flume, seeds = 1, |run| {
///     note!(run, chan::bounded::<u8>(1));
/// });
/// ```
macro_rules! differential {
    ($name:ident, $alias:ident = $ours:path | $theirs:path, seeds = $seeds:expr, |$run:ident| $script:block) => {
        #[test]
        fn $name() {
            fn ours($run: &mut $crate::driver::Run) {
                use $ours as $alias;
                $script
            }
            fn theirs($run: &mut $crate::driver::Run) {
                use $theirs as $alias;
                $script
            }
            $crate::driver::compare($seeds, ours, theirs);
        }
    };
}
pub(crate) use differential;

/// Evaluates each call, notes its source and its result, and drops the result.
macro_rules! note {
    ($run:ident, $($call:expr),+ $(,)?) => {{
        $({
            let result = $call;
            $run.note(stringify!($call), &result);
        })+
    }};
}
pub(crate) use note;

/// The names of the listed traits that a type implements: `traits!(Sender<u8>: Send, Sync)`. Without a
/// list, it asks about the auto traits, `Clone` and `Debug`.
macro_rules! traits {
    ($type:ty) => {
        $crate::driver::traits!($type: Send, Sync, Unpin, std::panic::UnwindSafe,
            std::panic::RefUnwindSafe, Clone, std::fmt::Debug)
    };
    ($type:ty: $($bound:path),+) => {
        [$({
            // An inherent constant wins over a trait's, but exists only where the bound holds.
            struct Probe<T>(T);
            #[allow(dead_code)]
            trait Otherwise {
                const NAME: Option<&'static str> = None;
            }
            impl<T> Otherwise for Probe<T> {}
            #[allow(dead_code)]
            impl<T: $bound> Probe<T> {
                const NAME: Option<&'static str> = Some(stringify!($bound));
            }
            <Probe<$type>>::NAME
        }),+].into_iter().flatten().collect::<Vec<_>>()
    };
}
pub(crate) use traits;

/// Panics at the first line where the two transcripts of some seed differ.
pub fn compare(seeds: u64, ours: fn(&mut Run), theirs: fn(&mut Run)) {
    for seed in 0..if cfg!(miri) { seeds.min(2) } else { seeds } {
        let (ours, theirs) = (transcript(seed, ours), transcript(seed, theirs));
        assert!(!theirs.is_empty(), "the script noted nothing");
        let same = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
        assert!(
            ours == theirs,
            "seed {seed} differs after\n{}\n  ours: {:?}\ntheirs: {:?}",
            ours[same.saturating_sub(40)..same].join("\n"),
            ours.get(same),
            theirs.get(same),
        );
    }
}

fn transcript(seed: u64, script: fn(&mut Run)) -> Vec<String> {
    let mut run = Run {
        rng: fastrand::Rng::with_seed(seed),
        lines: Lines::default(),
        values: 0,
    };
    script(&mut run);
    std::mem::take(&mut run.lines.lock().unwrap())
}

type Lines = Arc<Mutex<Vec<String>>>;

/// One run of a script.
pub struct Run {
    pub rng: fastrand::Rng,
    lines: Lines,
    values: u32,
}

impl Run {
    pub fn note(&self, call: &str, result: &impl Debug) {
        let line = format!("{call} -> {result:?}");
        self.lines.lock().unwrap().push(line);
    }

    /// A message with a number of its own.
    pub fn value(&mut self) -> Value {
        self.values += 1;
        Value(self.values, self.lines.clone())
    }

    /// One of `items` at random, if there is any.
    pub fn pick<'a, T>(&mut self, items: &'a mut [T]) -> Option<&'a mut T> {
        self.rng.choice(items)
    }

    /// Removes one of `items` at random, if there is any.
    pub fn remove<T>(&mut self, items: &mut Vec<T>) -> Option<T> {
        self.rng.choice(0..items.len()).map(|at| items.remove(at))
    }
}

/// A message that notes when it is dropped.
pub struct Value(pub u32, Lines);

impl Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}", self.0)
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        self.1.lock().unwrap().push(format!("drop {self:?}"));
    }
}
